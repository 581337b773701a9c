"""What is physically there: the plant's own account of its wiring."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from analysis.monitoring.snapshots import Tap
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault


@dataclass(frozen=True)
class Contactor:
    """Joins `string` to the tracer or the inverter, or gives it `fault`. It can break DC up to
    `breaking_voltage` and `breaking_current`."""

    string: str
    purpose: Literal["tracer", "inverter", "fault"]
    drive: int
    aux: int | None
    operate_time: float
    breaking_voltage: float
    breaking_current: float
    fault: Fault | None = None

    def __hash__(self) -> int:
        return self.drive


@dataclass(frozen=True)
class Layout:
    """A string with no tracer contactor is wired straight to the tracer. `capacitance` is each
    string's, in F."""

    strings: Mapping[str, StringDesign]
    contactors: Sequence[Contactor]
    reference_cell: int | None
    volts_per_sun: float
    thermocouples: Sequence[int]
    wetting_voltage: float
    matrix_slots: Collection[int] = ()
    capacitance: float = 0.0
    taps: Sequence[Tap] = ()
