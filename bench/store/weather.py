"""The store of weather logs. They are laid over traces as those are read, and change no trace."""

import contextlib
import math
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.curves.trace import Trace
from analysis.weather import series
from analysis.weather.clock_offset import MAX_OFFSET
from bench.store import names
from bench.store.errors import DamagedFileError, FileRemovedError, StoreWarnings
from bench.store.weather_file import STAMP, TIME, LogHeader, Replaced, WeatherLog
from bench.store.weather_join import LoggedConditions, strings_and_times

# Traces are joined this many at a time, or fewer if they are large. Chosen by judgement.
_TRACES_PER_BATCH, _POINTS_PER_BATCH = 512, 200_000


class WeatherStore:
    """A folder with a file for each imported log. A later file overrules an earlier one."""

    def __init__(self, folder: Path, warnings: StoreWarnings) -> None:
        self._folder, self.on_damage = folder, warnings.damaged_file
        self._opened: dict[str, WeatherLog] = {}

    def logs(self, since: float = -math.inf, until: float = math.inf) -> list[WeatherLog]:
        """Return the logs that bear on a span of seconds since 1970, oldest first."""
        return self._open(names.summaries(self._folder), since, until)

    def join(
        self,
        traces: Iterable[Trace],
        unsaved: Sequence[WeatherLog] = (),
        without: Container[str] = (),
    ) -> Iterator[Trace]:
        """Yield each trace, with those conditions that it lacks and a log has.

        The `unsaved` logs count as the newest, and the files named in `without` do not count.
        """
        files = {n: each for n, each in names.summaries(self._folder).items() if n not in without}
        if not (files or unsaved):
            yield from traces
            return
        for batch in _batches(traces):
            strings, times = strings_and_times(batch)
            known = times[~np.isnan(times)]
            logs = self._open(files, known.min(), known.max()) if known.size else []
            logged = LoggedConditions([*logs, *unsaved], strings, times, self.on_damage)
            yield from (logged.join(row, trace) for row, trace in enumerate(batch))

    def select_new(self, incoming: Sequence[WeatherLog]) -> dict[WeatherLog, list[str]]:
        """Return the logs that are not in force yet, each with the files that it replaces.

        What it replaces is noted in each one's header.
        """
        logs, new = self.logs() if incoming else [], {}
        for number, log in enumerate(incoming):
            # Those that follow in this import overrule it anyway.
            following = {later.header.id for later in incoming[number + 1 :]}
            if _is_in_force(log.header, [each.header for each in logs], following):
                continue
            spans = {each: span for each in logs if (span := _replaced_span(each, log.header))}
            log.header = replace(log.header, replaces=tuple(dict.fromkeys(spans.values())))
            new[log] = list(dict.fromkeys(each.header.file for each in spans))
            logs.append(log)
        return new

    @contextlib.contextmanager
    def adding(self, logs: Iterable[WeatherLog]) -> Iterator[None]:
        """Store logs, and take them out again if that or the `with` block fails."""
        written: list[Path] = []
        try:
            for log in logs:
                timestamp = names.next_timestamp(names.list_files(self._folder)[-1:])
                written.append(log.save(self._folder, timestamp))
            yield
        except BaseException:
            for path in written:
                with contextlib.suppress(OSError):
                    path.unlink()
            raise

    def _open(
        self, files: dict[str, names.FileSummary], since: float, until: float
    ) -> list[WeatherLog]:
        logs = []
        for name, summary in files.items():
            if summary.last >= since and summary.first <= until:
                try:
                    if name not in self._opened:
                        self._opened[name] = WeatherLog.open(self._folder / name)
                    logs.append(self._opened[name])
                except DamagedFileError as error:
                    self.on_damage(error)
                except FileRemovedError:
                    continue  # The user has taken the log away.
        return logs


def _batches(traces: Iterable[Trace]) -> Iterator[list[Trace]]:
    batch, points = [], 0
    try:
        for trace in traces:
            batch.append(trace)
            points += trace.voltage.size
            if len(batch) >= _TRACES_PER_BATCH or points >= _POINTS_PER_BATCH:
                yield batch
                batch, points = [], 0
    except Exception:
        # A reader gets every trace up to the file that ends the reading, as it does with no log.
        yield batch
        raise
    yield batch


def _is_in_force(log: LogHeader, stored: Sequence[LogHeader], ignored: set[str]) -> bool:
    """Whether this very log is stored, and no later one but those `ignored` overrules any of it."""
    for other in reversed(stored):
        if other.id == log.id:
            return True
        if other.id not in ignored and _share_strings(log, other):
            is_replaced = any(each.id == log.id for each in other.replaces)
            overlaps = _overlap(log.span, other.span) and log.columns.keys() & other.columns.keys()
            if is_replaced or overlaps:
                return False
    return False


def _replaced_span(earlier_log: WeatherLog, later: LogHeader) -> Replaced | None:
    """Return the part of an earlier log of which the later one is a corrected copy, if any.

    Rows are matched by their times as written, which a new zone or offset does not change.
    """
    earlier = earlier_log.header
    if not _share_strings(earlier, later):
        return None
    first, last = later.stamp_span
    is_same_file = earlier.file == later.file and earlier.columns.keys() == later.columns.keys()
    is_same_logger = earlier.logger == later.logger or is_same_file
    if not is_same_logger:
        return None
    # The times may have been corrected in the file itself.
    has_same_readings = bool(later.readings) and later.readings == earlier.readings
    if has_same_readings and abs(first - earlier.stamp_span[0]) <= MAX_OFFSET:
        return Replaced(earlier.id, *earlier.covered)
    if not _overlap(earlier.stamp_span, later.stamp_span):
        return None
    if first <= earlier.stamp_span[0] and earlier.stamp_span[1] <= last:
        return Replaced(earlier.id, *earlier.covered)
    return _span_of_stamps(earlier_log, first, last)


def _span_of_stamps(log: WeatherLog, first: float, last: float) -> Replaced | None:
    """Return the span of a log's rows that are stamped from `first` to `last`, if it has any."""
    header, stamps = log.header, log.read(STAMP)
    times = log.read(TIME)[(stamps >= first) & (stamps <= last)]
    if not times.size:
        return None
    reach = series.reach(header.step)
    since = times[0] - reach if times[0] == header.span[0] else times[0]
    until = times[-1] + reach if times[-1] == header.span[1] else times[-1]
    return Replaced(header.id, float(since), float(until))


def _share_strings(one: LogHeader, other: LogHeader) -> bool:
    return not one.strings or not other.strings or not set(one.strings).isdisjoint(other.strings)


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether two spans share more than the row at which one file ends and the next begins."""
    return one == other or (one[0] < other[1] and other[0] < one[1])
