"""The simulated plant's own description of its wiring, independent of the rig's."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from analysis.monitoring.snapshots import Tap
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault

Purpose = Literal["tracer", "inverter", "fault"]
SensorKind = Literal["voltage", "thermocouple", "rtd", "current", "register"]

# The plant numbers all channels in one series, in which each instrument has a block of this size.
CHANNELS_PER_INSTRUMENT = 1_000_000
# A Modbus register's channel is its address, plus this for a holding register of a generic device.
FIRST_HOLDING_CHANNEL = 100_000
# Stands for a string's name, to mean the site's plane with no string.
SITE = ""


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
class Sensor:
    """A sensor of one quantity, at the string `string`. The quantity is `gain` × signal + `offset`.

    Attributes:
        kind: What its signal is: V, A, a register's number, or °C for a thermocouple or an RTD.
        response_time: The seconds that it takes to cover 95 % of a step.
        limits: The least and the most signal that it can give.
        ohm, wires: An RTD's resistance at 0 °C, and how many wires reach the instrument.
    """

    quantity: str
    kind: SensorKind
    string: str = SITE
    gain: float = 1.0
    offset: float = 0.0
    response_time: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)
    ohm: float = 100.0
    wires: int = 4


@dataclass(frozen=True)
class Exposure:
    """Where a string stands: its (tilt, azimuth) in degrees, if that is not the site's.

    `steady` has the quantities that never change there, as under a lamp, by name.
    """

    plane: tuple[float, float] | None = None
    steady: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Panel:
    """One instrument's place in the plant, whose number for its channel n is `first_channel` + n.

    `matrix_slots` hold a matrix card. `other_drives` switch something other than a contactor.
    """

    first_channel: int = 0
    matrix_slots: Collection[int] = ()
    other_drives: Collection[int] = ()


@dataclass(frozen=True)
class Layout:
    """The strings, contactors and sensors of the plant. Channels have the plant's numbers.

    Attributes:
        sensors: The sensors, by their channel.
        panels: The switches and the sensing instruments, by name. The first starts at channel 0.
        exposures: By the string's name, and for `SITE`.
        capacitance: Each string's, in F.
        rear_fraction: The light on the back of the modules, as a fraction of that on the front.
        sun_effects: Whether the modules feel the angle of incidence and the air mass.
        has_pyranometer: Whether the irradiance sensors feel neither, unlike reference cells.
        inverter_limit: The most DC power that the inverter takes, in W.
    """

    strings: Mapping[str, StringDesign]
    contactors: Sequence[Contactor]
    sensors: Mapping[int, Sensor]
    wetting_voltage: float
    panels: Mapping[str, Panel]
    exposures: Mapping[str, Exposure]
    capacitance: float = 0.0
    taps: Sequence[Tap] = ()
    rear_fraction: float = 0.0
    sun_effects: bool = False
    has_pyranometer: bool = False
    inverter_limit: float = math.inf

    @cached_property
    def hard_wired_strings(self) -> set[str]:
        """The strings that have no tracer contactor, and so are wired straight to the tracer."""
        return set(self.strings) - {c.string for c in self.contactors if c.purpose == "tracer"}
