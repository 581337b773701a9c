"""The monitor, run over what is stored."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from analysis.monitoring.monitor import Alarm, Seen
from analysis.monitoring.snapshots import Snapshots
from bench.analysing.monitoring import Watching


@dataclass
class Review:
    """Go through `seen` first; `alarms` and the monitor's tally are then complete. Without
    `is_timed`, a time is a trace's number."""

    watching: Watching
    parts: Iterable[Snapshots]
    of_traces: bool
    is_timed: bool = True
    alarms: list[Alarm] = field(default_factory=list)

    def seen(self) -> Iterator[Seen]:
        for part in self.parts:
            seen = self.watching.monitor.see(part)
            self.alarms += sorted(seen.begun, key=lambda alarm: alarm.start)
            yield seen
