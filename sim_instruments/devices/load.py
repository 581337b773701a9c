"""How any electronic load behaves at its terminals, whatever its commands."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from scipy.optimize import brentq

from sim_instruments.devices.tracer import TracerDevice
from sim_instruments.plant.array import Source
from sim_instruments.plant.plant import Plant

# Of full scale. No manual gives the noise; this is a plausible one.
_VOLTAGE_NOISE, _CURRENT_NOISE = 4e-5, 5e-5


class LoadDevice(TracerDevice, ABC):
    """`alarm_bits` gives each cause of a trip its bit in the model's status register."""

    lowest_voltage_at_full_current: ClassVar[float]
    alarm_bits: ClassVar[Mapping[str, int]]

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.alarms = 0

    @abstractmethod
    def levels(self) -> tuple[float, float, float]:
        """The voltage that it will not pull below, and the current and power it will not pass."""

    def trip_levels(self) -> tuple[float, float, float]:
        return 1.1 * self.rated_voltage, 1.1 * self.rated_current, 1.05 * self.rated_power

    def operating_point(self, source: Source) -> tuple[float, float]:
        least_voltage, most_current, most_power = self.levels()
        if not self.is_on or least_voltage >= source.v_oc:
            return source.v_oc, 0.0
        # A load cannot pull its input to 0 V: fully on, it is a small resistor.
        floor = source.current_at(0.0) * self.lowest_voltage_at_full_current / self.rated_current
        voltage = min(max(least_voltage, floor), source.v_oc)
        if source.current_at(voltage) > (limit := min(most_current, self.current_ceiling)):
            voltage = source.voltage_at(limit)
        if voltage * source.current_at(voltage) > (power := most_power + 1e-6):
            voltage = brentq(lambda v: v * source.current_at(v) - power, voltage, source.v_oc)
        return voltage, source.current_at(voltage)

    def trip(self, cause: str) -> None:
        self.alarms |= self.alarm_bits[cause]
        self.is_on = False

    def before_message(self) -> None:
        self.protect()

    def protect(self) -> None:
        voltage, current = self.plant.tracer_point()
        values = {"overvoltage": voltage, "overcurrent": current, "overpower": voltage * current}
        for (cause, value), level in zip(values.items(), self.trip_levels(), strict=True):
            if value > level:
                self.trip(cause)

    def sample(self) -> tuple[float, float]:
        voltage, current = self.plant.tracer_sample()
        return (
            max(self.plant.noise.normal(voltage, _VOLTAGE_NOISE * self.rated_voltage), 0.0),
            max(
                self.plant.noise.normal(current, _CURRENT_NOISE * min(self.rated_current, 40)), 0.0
            ),
        )
