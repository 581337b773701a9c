"""The [sensors] table of bench.toml. docs/sensors.md describes each key."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.quantities import QUANTITIES
from analysis.table import StringNames, Table
from bench.config.monitor import Channel
from instruments.sensor import RegisterType

_RegisterAddress = Annotated[int, Field(ge=0, le=65535)]
_SOURCE_KEYS = ("value", "channel", "input_register", "holding_register", "output")
# Keys that mean something only with one of these others.
_GOES_WITH = {
    "signal": ("channel",),
    "sensitivity": ("channel",),
    "type": ("input_register", "holding_register"),
    "word_order": ("input_register", "holding_register"),
}
_SIGNAL_KEYS = {
    "wires": ("pt100", "pt1000"),
    "range": ("4-20mA",),
    "shunt_ohm": ("4-20mA",),
    "sensitivity": ("voltage",),
}
_THERMOMETERS = ("thermocouple", "pt100", "pt1000")


def _check_quantity(name: str) -> str:
    if name not in QUANTITIES:
        raise ValueError(f"{name!r} is not a quantity; use one of {', '.join(QUANTITIES)}")
    return name


class Input(Table):
    """An entry of `inputs`: where one quantity comes from, for all strings or for some.

    It is a constant `value`, a switch unit's `channel`, a Modbus register, or a sensor's named
    `output`. The reading is multiplied by `gain`, and then `offset` is added.

    Attributes:
        sensitivity: A pyranometer's or a reference cell's µV for each W/m².
        range: The values at 4 mA and at 20 mA.
        shunt_ohm: The resistor that turns a loop's current into a voltage, if there is one.
        missing: What the instrument gives, before `gain`, when it has no reading.
        response_time: The seconds that the sensor takes to cover 95 % of a step.
        stale_after: The seconds after which an unchanged reading is stale. 0 means never.
    """

    measures: Annotated[str, AfterValidator(_check_quantity)]
    strings: StringNames | None = None
    value: float | None = None
    instrument: str | None = None
    output: str | None = None
    channel: Channel | None = None
    signal: Literal["voltage", "thermocouple", "pt100", "pt1000", "4-20mA"] = "voltage"
    wires: Literal[2, 4] = 4
    sensitivity: float | None = Field(default=None, ge=0.1, le=1e6)
    range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    shunt_ohm: float | None = Field(default=None, gt=0, le=10_000)
    input_register: _RegisterAddress | None = None
    holding_register: _RegisterAddress | None = None
    type: RegisterType = "uint16"
    word_order: Literal["big", "little"] = "big"
    gain: float = 1.0
    offset: float = 0.0
    missing: list[float] = Field(default_factory=list)
    response_time: float | None = Field(default=None, ge=0, le=120)
    stale_after: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = self.model_fields_set
        if len(sources := [key for key in _SOURCE_KEYS if key in given]) > 1:
            raise ValueError(f"has both {sources[0]} and {sources[1]}; give one")
        if not (sources or self.instrument):
            raise ValueError("give a value, a channel, or the instrument that measures it")
        for key, needed in _GOES_WITH.items():
            if key in given and given.isdisjoint(needed):
                raise ValueError(f"{key} goes with {' or '.join(needed)}; add that, or remove it")
        if self.gain == 0:
            raise ValueError("gain must not be 0; for a constant, give value")
        return self

    @model_validator(mode="after")
    def _constant_is_plausible(self) -> Self:
        if self.value is None:
            return self
        if others := sorted(self.model_fields_set - {"measures", "strings", "value"}):
            raise ValueError(f"a constant value takes no {others[0]}; remove one of them")
        if not (quantity := QUANTITIES[self.measures]).is_plausible(self.value):
            limits = f"{quantity.low:g} to {quantity.high:g} {quantity.unit}"
            raise ValueError(f"value is {self.value:g}; give {limits}")
        return self

    @model_validator(mode="after")
    def _signal_suits_quantity(self) -> Self:
        for key, signals in _SIGNAL_KEYS.items():
            if key in self.model_fields_set and self.signal not in signals:
                raise ValueError(f'{key} goes with signal = "{signals[0]}"; add that, or remove it')
        if self.channel is None:
            return self
        unit = QUANTITIES[self.measures].unit
        if self.signal in _THERMOMETERS and unit != "°C":
            raise ValueError(f"a {self.signal} gives a temperature, not {self.measures}")
        if self.sensitivity and unit != "W/m²":
            raise ValueError("sensitivity is in µV per W/m²; for this quantity give gain")
        if self.signal == "4-20mA" and (self.range is None or self.range[0] == self.range[1]):
            raise ValueError(f"give range = [low, high], the {unit} at 4 mA and at 20 mA")
        if self.signal == "voltage" and self.model_fields_set.isdisjoint({"gain", "sensitivity"}):
            other = 'a signal such as "pt100"' if unit == "°C" else "sensitivity in µV per W/m²"
            raise ValueError(f"a voltage needs its scale; give gain in {unit} per V, or {other}")
        return self


class Sensors(Table):
    """[sensors]: where the conditions come from, and how a switch unit's inputs are read.

    `instrument` is the switch unit of each input channel that names none, if there are several.
    """

    instrument: str | None = None
    reference_cell: Channel | None = None
    volts_per_sun: float = Field(default=0.1, gt=0, le=300)
    thermocouple_type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "T"
    wetting_voltage: float = Field(default=24, ge=1, le=300)
    inputs: list[Input] = Field(default_factory=list)
