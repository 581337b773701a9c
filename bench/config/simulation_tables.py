"""The [simulation] tables of bench.toml. `bench.control.simulation` builds the bench from them."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from analysis.physics.faults import Fault
from analysis.quantities import IRRADIANCE, MODULE_TEMP
from analysis.table import Table

# The kinds that only a load or source-meter can have.
TRACER_MISHAPS = ("trip", "compliance", "compliance_abort", "ignored_mode", "hand_input")
SENSOR_MISHAPS = ("open_thermocouple", "zero_sensor", "frozen_sensor")
DRIVE_MISHAPS = ("welded_contact", "stuck_contact", "hand_move")
# The kinds that happen to the wiring. These and the tracer's need no `instrument`.
_WIRING_MISHAPS = ("emergency_stop", *DRIVE_MISHAPS, *SENSOR_MISHAPS)
_YEAR_SECONDS = 366 * 86400
_REQUIRED_KEYS = {
    "late_reply": "seconds",
    "split_reply": "seconds",
    "slow_release": "seconds",
    "strict_gap": "seconds",
    "compliance": "amps",
    "compliance_abort": "amps",
}


class Mishap(Table):
    """A failure that begins when `instrument` receives message number `at_message`, from 1.

    With `at_hour`, it begins that many hours after the simulation's clock starts instead.
    docs/instruments.md gives the effect of each kind.
    """

    kind: Literal[
        "late_reply",
        "split_reply",
        "garbled_reply",
        "dropped_link",
        "frozen",
        "slow_release",
        "strict_gap",
        "trip",
        "compliance",
        "compliance_abort",
        "ignored_mode",
        "open_thermocouple",
        "welded_contact",
        "stuck_contact",
        "emergency_stop",
        "power_cycle",
        "reset",
        "hand_move",
        "hand_input",
        "zero_sensor",
        "frozen_sensor",
    ]
    instrument: str | None = None
    at_message: int = Field(default=1, ge=1)
    at_hour: float | None = Field(default=None, ge=0)
    seconds: float = Field(default=0, ge=0, le=_YEAR_SECONDS)
    amps: float = Field(default=0, ge=0)
    channel: int | None = Field(default=None, ge=0, le=65535)

    @model_validator(mode="after")
    def _has_right_keys(self) -> Self:
        if (key := _REQUIRED_KEYS.get(self.kind)) and not getattr(self, key):
            raise ValueError(f"{self.kind} needs the key {key}; add it")
        # With no channel, a sensor's mishap happens to all that its instrument measures.
        needs_channel = self.kind in SENSOR_MISHAPS and not self.instrument
        if self.channel is None and (needs_channel or self.kind in DRIVE_MISHAPS):
            raise ValueError(f"{self.kind} needs the key channel; add it")
        if self.instrument is None and self.kind not in TRACER_MISHAPS + _WIRING_MISHAPS:
            raise ValueError(f"{self.kind} needs the key instrument; add it")
        if self.at_hour is not None and self.at_message != 1:
            raise ValueError("give either at_message or at_hour")
        return self


class _Period(Table):
    """A period that begins `from_hour` hours after the simulation's clock starts."""

    from_hour: float = Field(ge=0)
    hours: float = Field(gt=0)

    def span(self, clock_start: float) -> tuple[float, float]:
        """Return when the period starts and ends, in seconds since 1970 like `clock_start`."""
        start = clock_start + 3600 * self.from_hour
        return start, start + 3600 * self.hours


class Outage(_Period):
    """A period when an instrument is off the network. It keeps its state."""

    instrument: str


class NaturalFault(_Period):
    """A period when a string has a fault that the controller does not know of."""

    string: str
    fault: Fault


class RecurringShade(Table):
    """A fault that a string has while the sun is in one part of the sky, in degrees.

    `sun_azimuth` runs clockwise from its first value to its second, east of north.
    """

    string: str
    fault: Fault
    sun_azimuth: list[Annotated[float, Field(ge=0, le=360)]] = Field(min_length=2, max_length=2)
    below_elevation: float = Field(default=90, gt=0, le=90)

    def covers(self, azimuth: float, elevation: float) -> bool:
        """Return whether the sun at this position casts the shade."""
        first, last = self.sun_azimuth
        is_within = first <= azimuth <= last if first <= last else not last < azimuth < first
        return is_within and 0 < elevation < self.below_elevation


class Simulation(Table):
    """[simulation]: the simulated weather and failures.

    Attributes:
        capacitance: Each string's, in F.
        rear_fraction: The light on the back of the modules, as a fraction of that on the front.
        irradiance, module_temp: Steady values, day and night, as under a solar simulator.
        sun_effects: Whether the modules feel the angle of incidence and the air mass. They always
            do beside a pyranometer.
        inverter_limit: The most DC power that the inverter takes, in W.
        degradation_pct_per_year: The current that every module loses, from `start` on.
    """

    seed: int = Field(default=1, ge=0)
    start: date = Field(default=date(2026, 4, 15), ge=date(1971, 1, 1), le=date(2200, 1, 1))
    cloud_cover: float = Field(default=0.15, ge=0, le=1)
    capacitance: float = Field(default=0, ge=0, le=1)
    rear_fraction: float = Field(default=0.1, ge=0, le=1)
    irradiance: float | None = Field(default=None, ge=0, le=IRRADIANCE.high)
    module_temp: float | None = Field(default=None, ge=MODULE_TEMP.low, le=MODULE_TEMP.high)
    sun_effects: bool = False
    irradiance_sensor: Literal["reference_cell", "pyranometer"] = "reference_cell"
    inverter_limit: float | None = Field(default=None, gt=0, le=1e9)
    degradation_pct_per_year: float = Field(default=0, ge=0, le=50)
    shades: list[RecurringShade] = Field(default_factory=list)
    mishaps: list[Mishap] = Field(default_factory=list)
    outages: list[Outage] = Field(default_factory=list)
    faults: list[NaturalFault] = Field(default_factory=list)
