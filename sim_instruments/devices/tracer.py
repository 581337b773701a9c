"""The base class of the simulated loads and source-meters."""

import math
from abc import ABC, abstractmethod
from typing import Self

from sim_instruments.mishaps import Mishap
from sim_instruments.plant.array import Source
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi.device import Device

# Up to this multiple of the rated power is not recorded as damage. Chosen by judgement.
_POWER_TOLERANCE = 1.05


class TracerDevice(Device, ABC):
    """An instrument on the tracer bus, which draws current from the plant.

    Ratings are in V, A and W.
    """

    rated_voltage: float
    rated_current: float
    rated_power: float

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        plant.tracer = self
        self.is_on = False
        # Mishaps set these.
        self.current_ceiling = math.inf
        self.always_aborts_on_limit = self.ignores_mode = False

    @abstractmethod
    def operating_point(self, source: Source) -> tuple[float, float]:
        """Return the voltage (V), and the current (A) out of `source`."""

    @abstractmethod
    def trip(self, cause: str) -> None:
        """Turn off for overvoltage, overcurrent, overpower or overtemperature."""

    def overloads(self, voltage: float, current: float) -> list[str]:
        """Describe each rating that this operating point exceeds."""
        overloads = []
        if abs(voltage) > self.rated_voltage:
            overloads.append(f"the tracer is past its {self.rated_voltage:g} V")
        if abs(voltage * current) > _POWER_TOLERANCE * self.rated_power:
            overloads.append(f"the tracer is past its {self.rated_power:g} W")
        return overloads

    def restarted(self) -> Self:
        device = super().restarted()
        # A power cycle does not mend these.
        device.current_ceiling, device.ignores_mode = self.current_ceiling, self.ignores_mode
        device.always_aborts_on_limit = self.always_aborts_on_limit
        return device

    def press_input_key(self) -> None:
        """Toggle the input from the front panel. This ends a list that is running."""
        self.is_on = not self.is_on

    def apply_mishap(self, mishap: Mishap) -> None:
        """Act out a mishap of the tracer. Other kinds are ignored."""
        if mishap.kind == "trip":
            self.trip("overtemperature")
        elif mishap.kind == "hand_input":
            self.plant.damage.note_hand_on_input()
            self.press_input_key()
        elif mishap.kind == "ignored_mode":
            self.ignores_mode = True
        elif mishap.kind in ("compliance", "compliance_abort"):
            self.current_ceiling = mishap.amps
            self.always_aborts_on_limit = mishap.kind == "compliance_abort"
