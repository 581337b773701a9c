"""Estimates how long the rig's operations take, for dry runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from instruments.instrument import Instrument
from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.sensor import Sensor
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import SweepTime

# A sweep measures the conditions at its start, just before switching, and at its end.
_CONDITION_SCANS_PER_SWEEP = 3
# Typical seconds to turn the tracer off and confirm it. Set from the simulators.
_TURN_OFF_SECONDS = 0.04


@dataclass(frozen=True)
class RigTiming:
    """Typical durations in seconds, from the drivers' figures and the contactors' settle times.

    `models` has each instrument's driver class, by name. `tracer` is the tracer's own share of
    one sweep.
    """

    wiring: Wiring
    models: Mapping[str, type[Instrument]]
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

    def conditions(self, string: StringWiring | None = None) -> float:
        """Return the seconds to measure a string's conditions, or else the first string's."""
        inputs = (string or next(iter(self.wiring.strings.values()))).inputs.values()
        seconds = 0.0
        for name, count in Counter(each.instrument for each in inputs if each.instrument).items():
            model = self.models[name]
            if issubclass(model, SwitchUnit):
                seconds += self._scan(name, count) + count * model.seconds_a_sensor
            elif issubclass(model, Sensor):
                seconds += model.seconds_a_reading
        return seconds

    def sweep(self, string: StringWiring) -> SweepTime:
        """Return the seconds to sweep one string, without the moves of its contactors."""
        sensors = _CONDITION_SCANS_PER_SWEEP * self.conditions(string)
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
        channels = (channel for card in self.wiring.drive_cards for channel in card)
        return sum(self._switch(channel.switch).seconds_a_drive for channel in channels)

    def _read_auxiliaries(self, contacts: Sequence[Contact]) -> float:
        counts = Counter(contact.aux_switch for contact in contacts if contact.aux is not None)
        return sum(self._scan(name, count) for name, count in counts.items())

    def _scan(self, name: str, channel_count: int) -> float:
        switch = self._switch(name)
        return switch.seconds_a_scan + channel_count * switch.seconds_a_channel

    def _switch(self, name: str) -> type[Switch]:
        model = self.models[name]
        assert issubclass(model, Switch), "bench.toml has been checked"
        return model
