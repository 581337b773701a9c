"""One run of a sequence: its journal, its pass or fail, and resuming it after a crash."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from analysis.curves import flags
from analysis.curves.trace import Trace
from bench.control.journal import Journal, RunProgress
from bench.control.session import BenchSession
from bench.errors import BadInputError
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.actions import SweepString
from sequences.events import Checkpoint, Event, LimitsChecked, RunStarted, TraceTaken, TrackEnded
from sequences.limits import ApplyModels
from sequences.plan import Plan
from sequences.runner import Runner
from sequences.steps import Track
from sequences.track.records import TrackProgress

# A resumed run looks this far before its start for its traces, in case the clock was set back.
_CLOCK_MARGIN_SECONDS = 2 * 86400


@dataclass
class RunResult:
    """What a run did, including the part before it was resumed. `traces` counts the whole ones.

    `tracks` has the summary of each `track` step that has finished since the last resuming.
    """

    run: str
    traces: int = 0
    checks: int = 0
    failures: list[LimitsChecked] = field(default_factory=list)
    tracks: list[TrackEnded] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every trace met its limits."""
        return not self.failures


class SequenceRun:
    """Runs a plan in a session. Without a `journal`, it cannot be resumed later."""

    def __init__(
        self, plan: Plan, title: str, apply_models: ApplyModels, journal: Journal | None
    ) -> None:
        self._plan, self._title = plan, title
        self._apply_models, self._journal = apply_models, journal
        self._progress = RunProgress(sequence=title, digest=plan.digest, run="", started=0)
        self._result = RunResult(run="")
        self._start = Checkpoint()

    def resume(self, store: TraceStore, warn: Callable[[str], None]) -> None:
        """Make `run` carry on from where the latest run of this title ended.

        A trace is stored before the journal is written, so the store decides what was done.
        """
        earlier = self._journal.read() if self._journal else None
        if earlier is None:
            warn(f"{self._title} has no earlier run, so it starts from the beginning")
            return
        if earlier.digest != self._plan.digest:
            raise BadInputError(
                f"{self._title}, or the bench's strings, changed since run {earlier.run}; put it "
                "back as it was, or run it from the start without --resume"
            )
        self._progress, self._result = earlier, RunResult(earlier.run)
        actions = list(self._plan.actions)
        self._start = Checkpoint(earlier.done, earlier.wait_ends, earlier.track)
        since = earlier.started - _CLOCK_MARGIN_SECONDS
        for trace in filter(_is_whole, store.read(Query(run=earlier.run, since=since))):
            action = actions[trace.provenance["action"]]
            if isinstance(action, SweepString | Track):
                self._start = _after(self._start, trace)
                self._on_event(TraceTaken(trace))
                if limits := (action if isinstance(action, Track) else action.step).expect:
                    self._on_event(LimitsChecked(trace, limits.check(trace, self._apply_models)))
        if earlier.finished:
            warn(f"run {earlier.run} of {self._title} had finished, so nothing is left to do")

    def run(self, session: BenchSession) -> RunResult:
        """Perform what is left of the plan. The bench ends safe, or StateUnknownError is raised."""
        result = self._result
        if self._progress.finished:
            session.rig.make_safe()
            return result
        try:
            if not result.run:
                result.run = session.new_run_id(self._title)
                self._save(session, run=result.run, started=session.rig.clock.now())
        except BaseException:
            # A full disk must not leave the bench as a killed run left it.
            session.rig.make_safe()
            raise
        session.events.subscribe_blocking(self._on_event)
        session.events.subscribe_blocking(partial(self._save_checkpoint, session))
        session.publish(RunStarted(result.run, self._plan.sweeps, result.traces))
        provenance = session.provenance(result.run, self._title)
        Runner(session, self._apply_models, provenance).run(self._plan, self._start)
        self._save(session, finished=True)
        return result

    def _on_event(self, event: Event) -> None:
        match event:
            case TraceTaken() if _is_whole(event.trace):
                self._result.traces += 1
            case TrackEnded(finished=True):
                self._result.tracks.append(event)
            case LimitsChecked():
                self._result.checks += 1
                if not event.passed:
                    self._result.failures.append(event)

    def _save_checkpoint(self, session: BenchSession, event: Event) -> None:
        if isinstance(event, Checkpoint):
            self._save(session, done=event.done, wait_ends=event.wait_ends, track=event.track)

    def _save(self, session: BenchSession, **changes: object) -> None:
        self._progress = self._progress.model_copy(
            update={"traces": self._result.traces, **changes}
        )
        if self._journal:
            session.on_disk(partial(self._journal.write, self._progress))


def _after(start: Checkpoint, trace: Trace) -> Checkpoint:
    """Return where to resume, given that this trace of the run is stored."""
    number, sweep = trace.provenance["action"], trace.provenance.get("track_sweep")
    if number < start.done:
        return start
    if sweep is None:
        return Checkpoint(number + 1)
    tracked = (start.track if number == start.done else None) or TrackProgress()
    return Checkpoint(number, track=replace(tracked, next_sweep=max(tracked.next_sweep, sweep + 1)))


def _is_whole(trace: Trace) -> bool:
    return flags.CUT_SHORT.isdisjoint(trace.recorded_flags)
