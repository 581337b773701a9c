"""What one sweep may ask for: typed conditions, and its own voltages, pace and limit."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES, REAR_IRRADIANCE, Quantity
from analysis.table import Table

Direction = Literal["down", "up", "both"]
# The ranges were chosen by judgement. A minute is the longest dwell of an EA load's list.
Points = Annotated[int, Field(ge=10, le=1000)]
SettleTime = Annotated[float, Field(ge=0, le=60)]
Voltage = Annotated[float, Field(ge=-1500, le=1500)]
# 1 nA is the lowest limit that the Keithley source-meters take.
CurrentLimit = Annotated[float, Field(ge=1e-9, le=1000)]
LIGHT_QUANTITIES = (IRRADIANCE.name, REAR_IRRADIANCE.name)


def _plausible(quantity: Quantity) -> AfterValidator:
    # Only a sensor's offset gives light below zero.
    low = 0 if quantity.name in LIGHT_QUANTITIES else quantity.low

    def check(value: float) -> float:
        if not low <= value <= quantity.high:
            raise ValueError(f"give {low:g} to {quantity.high:g} {quantity.unit}")
        return value

    return AfterValidator(check)


class SweepOptions(Table):
    """One sweep's own choices. What is left out comes from the sensors and from [sweep].

    Attributes:
        irradiance, rear_irradiance, module_temp: Typed conditions, in W/m² and °C. They overrule
            the sensors.
        start_voltage, stop_voltage: The sweep's ends, in V, in place of Voc and 0 V.
        points, direction, settle_time: As in `SweepSettings`.
        dark: Whether the string is covered, so that its dark curve is measured.
        current_limit: The most current that may flow either way, in A.
        area: The string's area in cm², in place of that of its modules.
    """

    irradiance: Annotated[float, _plausible(IRRADIANCE)] | None = None
    module_temp: Annotated[float, _plausible(MODULE_TEMP)] | None = None
    rear_irradiance: Annotated[float, _plausible(REAR_IRRADIANCE)] | None = None
    start_voltage: Voltage | None = None
    stop_voltage: Voltage | None = None
    points: Points | None = None
    direction: Direction | None = None
    settle_time: SettleTime | None = None
    dark: bool = False
    current_limit: CurrentLimit | None = None
    area: float | None = Field(default=None, gt=0, le=1e10)

    @model_validator(mode="after")
    def _dark_has_no_light(self) -> Self:
        if self.dark and (self.irradiance or self.rear_irradiance):
            raise ValueError("a dark curve has no irradiance; give one or the other")
        return self

    @property
    def typed_conditions(self) -> dict[str, float]:
        """The conditions that were typed, by the quantity's name."""
        return {name: value for name, value in self if name in QUANTITIES and value is not None}

    def describe_options(self) -> list[str]:
        """Return each option that was given, in words."""
        typed = self.typed_conditions.items()
        texts = [
            text.format(value)
            for key, text in _WORDS.items()
            if (value := getattr(self, key)) is not None and value is not False
        ]
        return texts + [
            f"{QUANTITIES[name].words} {v:g} {QUANTITIES[name].unit}" for name, v in typed
        ]


_WORDS = {
    "dark": "dark",
    "start_voltage": "from {:g} V",
    "stop_voltage": "to {:g} V",
    "direction": "direction {}",
    "points": "{} points",
    "settle_time": "{:g} s a point",
    "current_limit": "at most {:g} A",
    "area": "{:g} cm²",
}
NO_OPTIONS = SweepOptions()
