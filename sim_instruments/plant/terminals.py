"""One instrument's channels of the simulated plant, by the instrument's own numbers."""

from functools import cached_property

from sim_instruments.plant.layout import CHANNELS_PER_INSTRUMENT, Panel, Sensor
from sim_instruments.plant.plant import Plant


class Terminals:
    """The drives and inputs of the named instrument, or else of the bench's first switch.

    `drives` and `auxiliaries` are the channels that are wired to a contactor, and `taps` are the
    monitor's.
    """

    def __init__(self, plant: Plant, instrument: str | None = None) -> None:
        self._plant, layout = plant, plant.layout
        self.panel = layout.panels.get(instrument or next(iter(layout.panels), ""), Panel())
        first = self._first = self.panel.first_channel
        self._own = range(first, first + CHANNELS_PER_INSTRUMENT)
        self.drives = {c.drive - first for c in layout.contactors if c.drive in self._own}
        inputs = (c.aux for c in layout.contactors if c.aux is not None)
        self.auxiliaries = {aux - first for aux in inputs if aux in self._own}
        self.taps = {tap.channel - first for tap in layout.taps if tap.channel in self._own}

    @cached_property
    def sensors(self) -> dict[int, Sensor]:
        """The sensor on each input that has one."""
        sensors = self._plant.layout.sensors
        return {n - self._first: sensor for n, sensor in sensors.items() if n in self._own}

    @property
    def energised(self) -> set[int]:
        """The drive channels that are on."""
        return {n - self._first for n in self._plant.energised if n in self._own}

    def set_drive(self, channel: int, energised: bool) -> None:
        """Turn a drive channel on or off."""
        self._plant.set_drive(self._first + channel, energised)

    def release_drives(self) -> None:
        """Turn each of its drive channels off, as when it is reset or loses its power."""
        self._plant.release_drives(self._own)

    def voltage(self, channel: int) -> float:
        """Return the voltage on an input, in V."""
        return self._plant.input_voltage(self._first + channel)

    def temperature(self, channel: int) -> float | None:
        """Return a thermocouple's reading in °C, or None if none is connected."""
        return self._plant.input_temperature(self._first + channel)

    def is_open(self, channel: int) -> bool:
        """Return whether an input's sensor has come off."""
        return self._first + channel in self._plant.open_inputs

    def signal(self, channel: int, kind: str) -> float | None:
        """Return the signal of a sensor of this kind, or None if none is connected."""
        return self._plant.input_signal(self._first + channel, kind)
