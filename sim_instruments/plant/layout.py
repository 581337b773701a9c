"""The simulated plant's own description of its wiring, independent of the rig's."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from analysis.monitoring.snapshots import Tap
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault

Purpose = Literal["tracer", "inverter", "fault"]


@dataclass(frozen=True)
class Contactor:
    """A contactor that joins `string` to the tracer or the inverter, or gives it `fault`.

    It moves `operate_time` seconds after its `drive` channel, and `aux` is the input that shows
    its position. It withstands `max_voltage` (V), and can break DC up to `breaking_voltage` (V)
    and `breaking_current` (A).
    """

    string: str
    purpose: Purpose
    drive: int
    aux: int | None
    operate_time: float
    max_voltage: float
    breaking_voltage: float
    breaking_current: float
    fault: Fault | None = None

    @property
    def name(self) -> str:
        """The contact's name, for messages."""
        return f"the {self.purpose} contact of {self.string}"

    def __hash__(self) -> int:
        return self.drive


@dataclass(frozen=True)
class Layout:
    """The strings, contactors and sensor channels of the plant.

    `matrix_slots` are the slots that hold a matrix card. `capacitance` is each string's, in F.
    """

    strings: Mapping[str, StringDesign]
    contactors: Sequence[Contactor]
    reference_cell: int | None
    volts_per_sun: float
    thermocouples: Sequence[int]
    wetting_voltage: float
    matrix_slots: Collection[int] = ()
    capacitance: float = 0.0
    taps: Sequence[Tap] = ()

    @cached_property
    def hard_wired_strings(self) -> set[str]:
        """The strings that have no tracer contactor, and so are wired straight to the tracer."""
        return set(self.strings) - {c.string for c in self.contactors if c.purpose == "tracer"}
