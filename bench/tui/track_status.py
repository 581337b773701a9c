"""What the app shows of a `track` step that is under way."""

from bench.report import formatting
from sequences.events import OperatingPointsTaken, TrackStarted
from sequences.track.records import OperatingPoint

# A step may last for months, so its history is thinned to this many points. Chosen by judgement.
_MAX_POINTS = 600


class TrackStatus:
    """A step's progress, its `latest` operating point, and an evenly thinned `history` of them."""

    def __init__(self, started: TrackStarted) -> None:
        self.string, self.seconds = started.string, started.seconds
        self.seconds_done = started.seconds_done
        self.latest: OperatingPoint | None = None
        self.history: list[OperatingPoint] = []
        self._seen, self._stride = 0, 1

    def add(self, event: OperatingPointsTaken) -> None:
        """Take in new points."""
        self.seconds_done = event.seconds_done
        for point in event.points:
            if self._seen % self._stride == 0:
                self.history.append(point)
            self.latest, self._seen = point, self._seen + 1
            if len(self.history) > _MAX_POINTS:
                self.history, self._stride = self.history[::2], 2 * self._stride

    def describe(self) -> str:
        """Return one line with the power and the time left."""
        text = f"Tracking {self.string}"
        if point := self.latest:
            power, voltage = map(formatting.significant, (point.power, point.voltage))
            text += f": {power} W at {voltage} V"
        return f"{text}, {formatting.duration(max(self.seconds - self.seconds_done, 0))} left"
