"""One run of a sequence: its journal, its pass or fail, and taking it up after a crash."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

from analysis.curves import flags
from bench.control.journal import Journal, Progress
from bench.control.news import RunStarted
from bench.errors import BadInputError
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.actions import SweepOne
from sequences.events import Checked, Checkpoint, Event, TraceTaken
from sequences.limits import Judge
from sequences.plan import Plan

# The clock may have been set back since the run began.
_CLOCK_SLACK = 2 * 86400


@dataclass
class RunResult:
    """`traces` counts the whole ones. All of it includes the part before a resumption."""

    run: str
    traces: int = 0
    checks: int = 0
    failures: list[Checked] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.failures


def run_id(title: str, started: float) -> str:
    """Not random, so that the same seed gives the same simulated run."""
    return hashlib.blake2b(f"{title}{started}".encode(errors="replace"), digest_size=6).hexdigest()


class SequenceRun:
    """With no `journal`, it cannot be resumed."""

    def __init__(self, plan: Plan, title: str, journal: Journal | None) -> None:
        self._plan, self._journal = plan, journal
        self._progress = Progress(sequence=title, digest=plan.digest, run="", started=0)
        self.result, self.start = RunResult(self._progress.run), Checkpoint()

    @property
    def is_finished(self) -> bool:
        return self._progress.finished

    def take_up(self, store: TraceStore, judge: Judge, warn: Callable[[str], None]) -> None:
        """A trace is stored before anything else notes it, so the store has the last word."""
        title, earlier = self._progress.sequence, self._journal and self._journal.read()
        if not earlier:
            warn(f"{title} has no earlier run, so it starts from the beginning")
            return
        if earlier.digest != self._plan.digest:
            raise BadInputError(
                f"{title}, or the bench's strings, changed since run {earlier.run}; put it back "
                "as it was, or run it from the start without --resume"
            )
        self._progress, self.result = earlier, RunResult(earlier.run)
        actions, done = list(self._plan.actions), earlier.done
        for trace in store.read(Query(run=earlier.run, since=earlier.started - _CLOCK_SLACK)):
            action = actions[trace.provenance["action"]]
            if isinstance(action, SweepOne) and flags.CUT_SHORT.isdisjoint(trace.recorded_flags):
                done = max(done, trace.provenance["action"] + 1)
                self.hear(TraceTaken(trace))
                if action.step.expect:
                    self.hear(Checked(trace, action.step.expect.check(trace, judge)))
        self.start = Checkpoint(done, earlier.wait_ends if done == earlier.done else None)

    def begin(self, now: float) -> RunStarted:
        if not self.result.run:
            self.result.run = run_id(self._progress.sequence, now)
            self._note(run=self.result.run, started=now)
        return RunStarted(self.result.run, self._plan.sweeps, self.result.traces)

    def hear(self, event: Event) -> None:
        match event:
            case Checkpoint():
                self._note(done=event.done, wait_ends=event.wait_ends)
            case TraceTaken():
                self.result.traces += flags.CUT_SHORT.isdisjoint(event.trace.recorded_flags)
            case Checked():
                self.result.checks += 1
                self.result.failures += [] if event.passed else [event]

    def finish(self) -> None:
        self._note(finished=True)

    def _note(self, **changes: object) -> None:
        self._progress = self._progress.model_copy(update=changes)
        if self._journal:
            self._journal.write(self._progress)
