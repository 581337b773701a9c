"""Sensors that read zero or repeat their last reading."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Failure:
    is_frozen: bool
    ends_at: float


class SensorFaults:
    """Passes on each input's readings, and falsifies those of a sensor that has failed."""

    def __init__(self) -> None:
        self._failures: dict[int, list[_Failure]] = {}
        # By channel and unit, since an input can be read as a voltage or as a temperature.
        self._last_readings: dict[tuple[int, str], float] = {}

    def add(self, channel: int, is_frozen: bool, ends_at: float) -> None:
        """Make an input freeze, or else read zero, until the Unix time `ends_at`."""
        self._failures.setdefault(channel, []).append(_Failure(is_frozen, ends_at))

    def reading(self, channel: int, unit: str, time: float, healthy: float) -> float:
        """Return what an input reads at `time`, when a sound sensor would read `healthy`.

        A sensor that freezes before it was ever read keeps its first reading.
        """
        value = healthy
        for failure in self._failures.get(channel, ()):
            if time < failure.ends_at:
                last = self._last_readings.get((channel, unit), healthy)
                value = last if failure.is_frozen else 0.0
        self._last_readings[channel, unit] = value
        return value
