"""The subscriber that stores what the bench measures. It comes first, and is waited for."""

from bench.control.disk import OnDisk
from bench.store.stores import Stores
from sequences.events import Event, SnapshotTaken, SweepStarted, TraceTaken


class StoreWriter:
    """Puts each trace and snapshot on disk before any other subscriber gets it."""

    def __init__(self, stores: Stores, on_disk: OnDisk) -> None:
        self._stores, self._on_disk = stores, on_disk

    def on_event(self, event: Event) -> None:
        """Store a measurement, or refuse a sweep that the disk has no room for."""
        if isinstance(event, SweepStarted | TraceTaken | SnapshotTaken):
            self._on_disk(lambda: self._store(event))

    def _store(self, event: Event) -> None:
        match event:
            case SweepStarted():
                self._stores.traces.require_free_space()
            case TraceTaken():
                self._stores.traces.add([event.trace])
                self._stores.traces.merge()
            case SnapshotTaken():
                self._stores.points.add(event.snapshot)
