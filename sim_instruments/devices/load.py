"""How any electronic load behaves at its terminals, whatever its commands."""

from dataclasses import dataclass

from scipy.optimize import brentq

from sim_instruments.plant.array import Source


@dataclass
class LoadStage:
    """Ratings and levels are in V, A and W. It settles wherever the first level stops it."""

    rated_voltage: float
    rated_current: float
    rated_power: float
    lowest_voltage_at_full_current: float
    is_on: bool = False
    voltage: float = 0.0
    current: float = 0.0
    power: float = 0.0

    def operating_point(self, source: Source) -> tuple[float, float]:
        if not self.is_on or self.voltage >= source.v_oc:
            return source.v_oc, 0.0
        # A load cannot pull its input to 0 V: fully on, it is a small resistor.
        floor = source.current_at(0.0) * self.lowest_voltage_at_full_current / self.rated_current
        voltage = min(max(self.voltage, floor), source.v_oc)
        if source.current_at(voltage) > self.current:
            voltage = source.voltage_at(self.current)
        if voltage * source.current_at(voltage) > self.power + 1e-6:
            voltage = brentq(
                lambda v: v * source.current_at(v) - self.power - 1e-6, voltage, source.v_oc
            )
        return voltage, source.current_at(voltage)

    def overloads(self, voltage: float, current: float) -> list[str]:
        passed = {
            f"the load is past its {self.rated_voltage:g} V": voltage > self.rated_voltage,
            f"the load is past its {self.rated_power:g} W": voltage * current
            > 1.05 * self.rated_power,
        }
        return [detail for detail, is_passed in passed.items() if is_passed]
