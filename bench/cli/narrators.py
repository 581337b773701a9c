"""A running commentary on the bench's work, and the last word on its state."""

from collections import Counter
from collections.abc import Callable

from bench.cli.listing import Listing
from bench.cli.output import note, print_json, warn
from bench.control.news import Diagnosed, Logged, News, RunStarted
from bench.internal import InternalWorkspace
from bench.presentation import records, wording
from bench.presentation.log_lines import line_of
from bench.presentation.run_lines import outcome_of
from bench.store.log import Entry
from instruments.rig.rig import RigState, RigStatus
from sequences import events
from sequences.schedule.reasons import NIGHT

_LONG_WAIT = 60.0


class Narrator:
    """Prints each trace once it is stored, and at the end says if the bench is confirmed safe."""

    def __init__(self, workspace: InternalWorkspace, as_json: bool) -> None:
        self._workspace, self._as_json = workspace, as_json
        self.listing = Listing(as_json, workspace.zone, workspace.config.strings)
        self.on_progress: Callable[[float], None] = lambda fraction: None
        self.stored, self.started = 0, RunStarted("", 0, 0)
        self._state = RigState.UNKNOWN

    def hear(self, news: News) -> None:
        match news:
            case RigStatus():
                self._state = news.state
            case RunStarted():
                self.started = news
                if news.sweeps_done:
                    done = f"{news.sweeps_done:,} of {news.sweeps:,}"
                    note(f"Resuming run {news.run}: {done} sweeps are done.")
            case events.TraceTaken():
                self.stored += 1
                self.listing.trace(news.trace)
                self.on_progress((self.started.sweeps_done + self.stored) / self.started.sweeps)
            case events.Checked() if self._as_json:
                print_json(records.of_check(news))
            case events.Checked():
                print(f"    {outcome_of(news)}", flush=True)
            case events.FaultInjected():
                note(f"{news.string}: injected {news.fault}")
            case events.FaultsCleared():
                note(f"{news.string}: cleared")
            case events.Waiting(irradiance=float(least)):
                note(
                    f"Waiting for a steady {least:g} W/m², up to {wording.duration(news.seconds)}."
                )
            case events.Waiting() if (
                news.seconds >= _LONG_WAIT and not self._workspace.config.simulation
            ):
                note(f"Waiting {wording.duration(news.seconds)}.")
            case events.Paused():
                note("Paused, and the bench is safe. Go on with: ivbench resume")
            case events.Resumed():
                note("Resumed.")
            case events.Notice():
                warn(news.text)

    def conclude(self) -> None:
        if self._state is RigState.SAFE:
            kind = "simulated bench" if self._workspace.config.simulation else "bench"
            run = f" in run {self.started.run}" if self.started.run else ""
            note(f"{wording.count(self.stored, 'trace')} stored{run}. The {kind} is safe.")
            note_placed_faults(self._workspace)


class ScheduleNarrator(Narrator):
    """Prints each trace with its verdict, and what the log is told."""

    def __init__(self, workspace: InternalWorkspace, as_json: bool) -> None:
        super().__init__(workspace, as_json)
        self._skipped: Counter[str] = Counter()
        self._was_night = False

    def hear(self, news: News) -> None:
        match news:
            case Diagnosed(_, found) if found:
                self.stored += 1
                self.listing.diagnosis(found)
            case Logged(entry):
                self._print_entry(entry)
            case events.TraceTaken():
                pass
            case _:
                super().hear(news)

    def _print_entry(self, entry: Entry) -> None:
        reasons = set(entry.get("skipped", {}).values())
        self._skipped.update(reasons)
        # A traced slot has had its lines, and one line does for a night.
        is_news = entry["kind"] != "slot" or (
            reasons and not (self._was_night and NIGHT in reasons)
        )
        self._was_night = NIGHT in reasons
        if self._as_json:
            print_json(entry)
        elif is_news:
            print(f"{'':9}{line_of(entry, self._workspace.zone)}", flush=True)

    def conclude(self) -> None:
        if self._skipped:
            counts = ", ".join(f"{n:,} {why}" for why, n in self._skipped.most_common())
            note(f"Slots skipped: {counts}.")
        super().conclude()


def note_placed_faults(workspace: InternalWorkspace) -> None:
    for placed in workspace.placed_faults():
        warn(
            f"{placed.string} is on record as having this, and its traces are labelled so: "
            f"{placed.fault}. Once it is gone, run ivbench safe --faults-removed"
        )
