"""Works out which setup each period of each string had.

bench.toml says only how things are now. The past is taken from the model files, then from what
swept traces recorded, and last from what bench.toml said when `change` was run.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.periods import Period, PeriodRecord, Timeline
from analysis.diagnosis.setup import PROVENANCE_KEY, Setup
from bench.config.schema import BenchConfig
from bench.config.string_description import string_setup
from bench.store.changes import Change
from bench.store.models import Training
from bench.store.query import Query

# What an edit of bench.toml does to a string's last period. Automatic training ignores it, `train`
# applies it, and `train --corrected` also takes it to have been true all along.
Edits = Literal["ignored", "applied", "corrections"]


def timeline_of(changes: Iterable[Change]) -> Timeline:
    """Return the periods that these changes make, with no records."""
    return Timeline.of_changes((change.string, change.time.timestamp()) for change in changes)


def follows_bench_file(period: Period, record: PeriodRecord) -> bool:
    """Whether an edit applies at once: after a change, until `train` has learnt a baseline."""
    return period.follows_change and not period.has_ended and record.taken_on is None


@dataclass
class PeriodRecorder:
    """Makes the records for one training.

    `trainings` yields those of the model files, newest first. `latest_time` gives that of the
    store's last trace, in seconds since 1970.
    """

    config: BenchConfig
    changes: Sequence[Change]
    trainings: Callable[[], Iterator[Training]]
    read: Callable[[Query], Iterator[Trace]]
    latest_time: Callable[[], float]
    warn: Callable[[str], None]
    edits: Edits

    def timeline(self, labelled: Iterable[Trace], swept: Set[str]) -> Timeline:
        """Return every string's periods with their records.

        `swept` names the strings that have a trace with a recorded setup.
        """
        timeline, baselines = timeline_of(self.changes), defaultdict(list)
        for trace in labelled:
            if trace.label == verdicts.NORMAL:
                baselines[timeline.period(trace.string, trace.time)].append(trace)
        strings = {*self.config.strings, *swept, *timeline.changes, *(p.string for p in baselines)}
        removed = {string for string, _ in self._last_records} - strings
        strings |= {string for string in removed if self._has_trace(Query(string=string))}
        records: dict[Period, PeriodRecord] = {}
        for string in sorted(strings):
            *ended, last = timeline.periods(string)
            before = None
            for period in ended:
                before = self._ended_setup(period, baselines[period], before)
                records[period] = PeriodRecord(before, before if baselines[period] else None)
            setup = self._last_setup(last, baselines[last], string in swept)
            records[last] = self._last_record(last, setup, baselines[last], before)
        return replace(timeline, records=records)

    @cached_property
    def _last_training(self) -> Training | None:
        return next(self.trainings(), None)

    @cached_property
    def _last_records(self) -> dict[tuple[str, float], PeriodRecord]:
        """The newest model's records, by string and start."""
        if not (training := self._last_training):
            return {}
        records = {(p.string, p.start): record for p, record in training.timeline.records.items()}
        for string, (counts, has_baseline) in training.counts.items():
            first_end = timeline_of(self.changes).periods(string)[0].end
            known = self._described(string, first_end) or string_setup(self.config, string)
            if known.datasheet:
                setup = known.model_copy(update=counts)
                records[string, -math.inf] = PeriodRecord(setup, setup if has_baseline else None)
        return records

    def _ended_setup(self, period: Period, baseline: list[Trace], before: Setup | None) -> Setup:
        """Return the setup of a period that has ended. `before` is that of the one before it."""
        if record := self._last_records.get((period.string, period.start)):
            return self._before_the_change(period, record)
        if setup := self._swept_with(period, baseline) or self._in_older_model(period):
            return setup
        # bench.toml may have been edited before `change` was run, or after.
        at_start = self._described(period.string, period.start)
        if at_start and before and before.differences(at_start):
            return at_start
        setup = self._described(period.string, period.end)
        setup = setup or string_setup(self.config, period.string)
        if setup.datasheet and self._has_trace(_query(period)):
            end = datetime.fromtimestamp(period.end, UTC)
            self.warn(
                f"nothing records what {period.string} was before its change of "
                f"{end.astimezone(ZoneInfo(self.config.site.timezone)):%Y-%m-%d %H:%M}, so it is "
                f"taken to have been as bench.toml said when that was recorded, with "
                f"modules = {setup.modules}"
            )
        return setup

    def _before_the_change(self, period: Period, record: PeriodRecord) -> Setup:
        """Return the recorded setup, less an edit that `train` applied ahead of `change`."""
        if not record.setup.differences(string_setup(self.config, period.string)):
            for last_time, setup in record.replaced:
                since = max(math.nextafter(last_time, math.inf), period.start)
                if not self._has_trace(replace(_query(period), since=since)):
                    return setup
        return record.setup

    def _last_setup(self, period: Period, baseline: list[Trace], was_swept: bool) -> Setup:
        """Return the setup of a string's last period. One that left bench.toml keeps its own."""
        present = string_setup(self.config, period.string)
        record = self._last_records.get((period.string, period.start))
        if record and self.edits == "ignored" and not follows_bench_file(period, record):
            return record.setup
        if present.datasheet:
            return present
        if record:
            is_removed = record.setup.datasheet and self.edits != "corrections"
            return record.setup if is_removed else present
        return (self._swept_with(period, baseline) if was_swept else None) or present

    def _last_record(
        self, period: Period, setup: Setup, baseline: list[Trace], before: Setup | None
    ) -> PeriodRecord:
        if self.edits == "corrections":
            return PeriodRecord(setup, setup if baseline else None)
        old = self._last_records.get((period.string, period.start)) or PeriodRecord(setup)
        replaced = old.replaced
        # The first edit after a change belongs to that change.
        is_awaited = not old.taken_on and before and not before.differences(old.setup)
        if old.setup.differences(setup) and not is_awaited:
            replaced = (*replaced, (self.latest_time(), old.setup))
        if not baseline or (self.edits == "ignored" and follows_bench_file(period, old)):
            return PeriodRecord(setup, None, replaced)
        unlike = (each for each in self._taken_on(baseline, old) if each.differences(setup))
        return PeriodRecord(setup, next(unlike, setup), replaced)

    def _taken_on(self, baseline: list[Trace], old: PeriodRecord) -> Iterator[Setup]:
        """Yield the setups that a baseline's traces were taken on, as far as they are known."""
        new = baseline
        if old.taken_on and self._last_training:
            new = [trace for trace in baseline if trace.id not in self._last_training.trained_on]
            if len(new) < len(baseline):
                yield old.taken_on
        yield from _recorded_setups(new)

    def _swept_with(self, period: Period, baseline: list[Trace]) -> Setup | None:
        """Return the setup that most of the baseline recorded, or else most of the traces."""
        setups = _recorded_setups(baseline) or _recorded_setups(self.read(_query(period)))
        return setups[0] if setups else None

    def _in_older_model(self, period: Period) -> Setup | None:
        """Return the setup of an ended period that held this one, in any model file."""
        for training in self.trainings():
            held_by = training.timeline.period(period.string, period.start)
            if period.end <= held_by.end < math.inf and held_by in training.timeline.records:
                return training.timeline.records[held_by].setup
        return None

    def _described(self, string: str, time: float) -> Setup | None:
        """Return what bench.toml said when the change at this time was recorded."""
        for change in self.changes:
            if (change.string, change.time.timestamp()) == (string, time):
                return Setup.parse(change.description)
        return None

    def _has_trace(self, query: Query) -> bool:
        return next(self.read(query), None) is not None


def _query(period: Period) -> Query:
    return Query(string=period.string, since=period.start, until=period.end)


def _recorded_setups(traces: Iterable[Trace]) -> list[Setup]:
    """Return the setups that these traces were swept with, the most common first."""
    counts = Counter(json.dumps(trace.provenance.get(PROVENANCE_KEY)) for trace in traces)
    setups = (Setup.parse(json.loads(text)) for text, _ in counts.most_common())
    return [setup for setup in setups if setup]
