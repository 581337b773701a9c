"""Estimates how long the rig's operations take, for dry runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import SweepTime

# A sweep measures the conditions at its start, just before switching, and at its end.
_CONDITION_SCANS_PER_SWEEP = 3
# Typical seconds to turn the tracer off and confirm it. Set from the simulators.
_TURN_OFF_SECONDS = 0.04


@dataclass(frozen=True)
class RigTiming:
    """Typical durations in seconds, from the drivers' figures and the contactors' settle times.

    `tracer` is the tracer's own share of one sweep.
    """

    wiring: Wiring
    switch: type[SwitchUnit] | None
    tracer: SweepTime

    def safe_state(self) -> float:
        """Return the seconds to confirm the safe state, when nothing has to move."""
        return _TURN_OFF_SECONDS + self.read_positions(self.wiring.contacts)

    def read_positions(self, contacts: Sequence[Contact]) -> float:
        """Return the seconds to read the positions of these contactors."""
        return self._read_drives() + self._read_auxiliaries(contacts)

    def move(self, contact: Contact) -> float:
        """Return the seconds to move one contactor and confirm it."""
        # The drives are read before the command, and again while the contactor moves.
        drives = self._read_drives()
        return drives + max(contact.settle_time, drives) + self._read_auxiliaries([contact])

    def conditions(self) -> float:
        """Return the seconds to measure irradiance and module temperature."""
        if self.switch is None:
            return 0.0
        has_thermocouple = any(string.thermocouple for string in self.wiring.strings.values())
        has_reference_cell = self.wiring.sensors.reference_cell is not None
        sensor_count = sum([has_thermocouple, has_reference_cell])
        return self._scan(sensor_count) + sensor_count * self.switch.seconds_a_sensor

    def sweep(self, string: StringWiring) -> SweepTime:
        """Return the seconds to sweep one string, without the moves of its contactors."""
        sensors = _CONDITION_SCANS_PER_SWEEP * self.conditions()
        interlocks = self.read_positions(self.wiring.contacts_checked_for(string))
        afterwards = self._read_auxiliaries(list(string.faults.values()))
        if string.tracer:
            # The fault relays are read while the tracer contact opens.
            afterwards = max(afterwards - string.tracer.settle_time, 0.0)
            afterwards += self._read_auxiliaries([string.tracer])
        return SweepTime(
            self.tracer.overhead + (sensors + interlocks), self.tracer.connected + afterwards
        )

    def _read_drives(self) -> float:
        channel_count = sum(map(len, self.wiring.drive_cards))
        return channel_count * self.switch.seconds_a_drive if self.switch else 0.0

    def _read_auxiliaries(self, contacts: Sequence[Contact]) -> float:
        return self._scan(sum(contact.aux is not None for contact in contacts))

    def _scan(self, channel_count: int) -> float:
        if not (self.switch and channel_count):
            return 0.0
        return self.switch.seconds_a_scan + channel_count * self.switch.seconds_a_channel
