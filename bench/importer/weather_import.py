"""The part of an import that concerns weather logs: which are new, and how they fit the traces."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import chain

from analysis.curves.trace import Trace
from analysis.weather.clock_offset import MAX_OFFSET, ClockOffset
from bench.importer.convert.weather import ReadLog
from bench.store.query import Query
from bench.store.traces import TraceStore
from bench.store.weather_file import LogHeader
from bench.store.weather_join import may_be_joined
from bench.store.weather_match import WeatherMatch, match_weather


@dataclass(frozen=True)
class ImportedLog:
    """What an import took from one weather log.

    `columns` has the heading of each quantity's column, `stamps` what its times mark, and `unused`
    the other headings. `clock_offset` is in seconds. No `strings` means all. `replaces` names the
    files of the earlier logs that it corrects.
    """

    file: str
    format: str
    rows: int
    first: datetime
    last: datetime
    zone: str
    clock_offset: float
    strings: list[str]
    columns: dict[str, str]
    stamps: dict[str, str]
    unused: list[str]
    replaces: list[str]
    already_stored: bool


class WeatherImport:
    """The weather logs of one import, which may be none. Messages give times in `zone`."""

    def __init__(
        self, store: TraceStore, logs: Sequence[ReadLog], zone: tzinfo, warn: Callable[[str], None]
    ) -> None:
        self._store, self._weather, self._zone, self._warn = store, store.weather, zone, warn
        self._logs = [each.log for each in logs]
        self._new = self._weather.select_new(self._logs)
        self.imported = [_describe(each, self._new.get(each.log)) for each in logs]

    def storing(self) -> contextlib.AbstractContextManager[None]:
        """Store the new logs, and take them out again if the `with` block fails."""
        return self._weather.adding(self._new)

    def join(self, added: list[Trace]) -> list[Trace]:
        """Return the added traces as they will be read."""
        return list(self._weather.join(added, list(self._new)))

    def match(self, added: Sequence[Trace]) -> WeatherMatch:
        """Hold this import's logs against all traces, or else its traces against stored logs."""
        match = self._match_logs(added) if self._logs else self._match_traces(added)
        if match.clock:
            self._warn(self._describe_clock(*match.clock))
        return match

    def _match_logs(self, added: Sequence[Trace]) -> WeatherMatch:
        spans = [log.header.span for log in self._logs]
        first, last = min(first for first, _ in spans), max(last for _, last in spans)
        stored = self._store.read_unjoined(Query(since=first - MAX_OFFSET, until=last + MAX_OFFSET))
        match = match_weather(self._logs, chain(stored, added), self._weather.on_damage)
        if not match.within and (added or next(self._store.read_unjoined(), None)):
            header = self._logs[0].header
            of_strings = f" of {', '.join(header.strings)}" if header.strings else ""
            zone = "the zone that it names" if header.is_zone_stated else "--timezone"
            self._warn(
                f"{header.file}: no trace{of_strings} falls within the log, which runs "
                f"{self._span(first, last)}; check {zone}, --dates and --string"
            )
        return match

    def _match_traces(self, added: Sequence[Trace]) -> WeatherMatch:
        timed = [trace for trace in added if may_be_joined(trace)]
        seconds = [trace.time.timestamp() for trace in timed if trace.time]
        if not (seconds and self._store.has_weather()):
            return WeatherMatch()
        first, last = min(seconds), max(seconds)
        logs = self._weather.logs(first - MAX_OFFSET, last + MAX_OFFSET)
        match = match_weather(logs, timed, self._weather.on_damage)
        if not match.within and any(trace.irradiance is None for trace in timed):
            self._warn(
                f"no trace falls within a stored weather log: they run {self._span(first, last)}; "
                "check both sides' --timezone and --string, or import their log"
            )
        return match

    def _describe_clock(self, header: LogHeader, offset: ClockOffset) -> str:
        size = _duration(abs(offset.seconds)).removeprefix("+")
        side = "behind" if offset.seconds > 0 else "ahead of"
        cure = f"--clock-offset={_duration(header.clock_offset + offset.seconds)}"
        if offset.seconds % 1800 == 0 and not header.is_zone_stated:
            cure += ", or with the right --timezone"
        return (
            f"{header.file}: the currents of the traces {self._span(offset.first, offset.last)} "
            f"suggest that the log's clock is {size} {side} theirs, unless its sensor faces "
            f"another way; import the log again with {cure}"
        )

    def _span(self, first: float, last: float) -> str:
        since, until = (datetime.fromtimestamp(time, self._zone) for time in (first, last))
        return f"from {since:%Y-%m-%d %H:%M} to {until:%Y-%m-%d %H:%M %Z}"


def _duration(seconds: float) -> str:
    """Format seconds as --clock-offset takes them: `+1h`, `-2m30s`."""
    minutes, rest = divmod(abs(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest), "hms", strict=True)
    text = "".join(f"{amount:g}{unit}" for amount, unit in parts if amount)
    return f"{'-' if seconds < 0 else '+'}{text}" if text else "0"


def _describe(read: ReadLog, replaces: list[str] | None) -> ImportedLog:
    header = read.log.header
    first, last = (datetime.fromtimestamp(time, UTC) for time in header.span)
    return ImportedLog(
        header.file,
        read.format,
        read.rows,
        first,
        last,
        header.zone,
        header.clock_offset,
        list(header.strings),
        {name: column.title for name, column in header.columns.items()},
        {name: column.stamps for name, column in header.columns.items()},
        read.unused,
        replaces or [],
        already_stored=replaces is None,
    )
