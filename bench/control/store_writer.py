"""The subscriber that stores what the bench measures. It comes first, and is waited for."""

from bench.control.disk import OnDisk
from bench.store.stores import Stores
from sequences.events import (
    Event,
    OperatingPointsTaken,
    SnapshotTaken,
    SweepStarted,
    TraceTaken,
    TrackStarted,
)


class StoreWriter:
    """Puts each trace and operating point on disk before any other subscriber gets it."""

    def __init__(self, stores: Stores, on_disk: OnDisk) -> None:
        self._stores, self._on_disk = stores, on_disk

    def on_event(self, event: Event) -> None:
        """Store a measurement, or refuse work that the disk has no room for."""
        is_start = isinstance(event, SweepStarted | TrackStarted)
        if is_start or isinstance(event, TraceTaken | SnapshotTaken | OperatingPointsTaken):
            self._on_disk(lambda: self._store(event))

    def _store(self, event: Event) -> None:
        match event:
            case SweepStarted() | TrackStarted():
                self._stores.traces.require_free_space()
            case TraceTaken():
                self._stores.traces.add([event.trace])
                self._stores.traces.merge()
            case SnapshotTaken():
                self._stores.points.add(event.snapshot)
            case OperatingPointsTaken():
                self._stores.points.add_tracked(event.points)
