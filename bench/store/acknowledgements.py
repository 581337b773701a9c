"""Which events someone has seen. They have a log of their own, since the schedule may be adding to
the events' log at the same time."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from bench.store.log import Entry, Log, utc


class Acknowledgements:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._log = Log(root, "acknowledged", warn)

    def add(self, event: Entry, now: float) -> None:
        """It is filed under the event's time, so that one span reads both."""
        entry = {"kind": "acknowledged", "time": event["time"], "event": _key_of(event)}
        self._log.add([entry | {"at": utc(now)}])

    def marking(self, events: Iterable[Entry], since: float, until: float) -> Iterator[Entry]:
        seen = {entry["event"]: entry["at"] for entry in self._log.read(since, until)}
        for event in events:
            at = seen.get(_key_of(event))
            yield event | {"acknowledged": at} if at else event


def _key_of(event: Entry) -> str:
    return f"{event['time']} {event['kind']} {event.get('string', '')}".strip()
