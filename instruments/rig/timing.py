"""How long the rig's work takes, from the drivers' paces and the contactors' travel."""

from collections.abc import Sequence
from dataclasses import dataclass

from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import SweepTime

_CONDITIONS_A_SWEEP = 3
_TO_MAKE_DEAD = 0.04


@dataclass(frozen=True)
class RigTiming:
    """All in seconds."""

    wiring: Wiring
    switch: type[SwitchUnit] | None
    tracer: SweepTime

    def safe_state(self) -> float:
        return _TO_MAKE_DEAD + self.survey(self.wiring.contacts)

    def survey(self, contacts: Sequence[Contact]) -> float:
        return self._scan(sum(contact.aux is not None for contact in contacts))

    def move(self, contact: Contact) -> float:
        return contact.settle_time + self.survey([contact])

    def conditions(self) -> float:
        has_thermocouple = any(string.thermocouple for string in self.wiring.strings.values())
        sensors = has_thermocouple + bool(self.wiring.sensors.reference_cell)
        return self._scan(sensors) + sensors * (self.switch.seconds_a_sensor if self.switch else 0)

    def sweep(self, wired: StringWiring) -> SweepTime:
        """Without the moves of its contacts."""
        on_bus = {string.tracer for string in self.wiring.strings.values() if string.tracer}
        checks = _CONDITIONS_A_SWEEP * self.conditions() + self.survey(
            [*on_bus.union(wired.contacts)]
        )
        return SweepTime(self.tracer.aside + checks, self.tracer.connected)

    def _scan(self, channels: int) -> float:
        if not (self.switch and channels):
            return 0.0
        return self.switch.seconds_a_scan + channels * self.switch.seconds_a_channel
