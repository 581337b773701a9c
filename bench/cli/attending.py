"""The terminal as the bench's attendant: signals, prompts, the SCPI log and running commentary."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import typer

from bench.cli.listing import Listing
from bench.cli.output import note, print_json, warn
from bench.cli.prompt import confirm
from bench.control.attendant import Attendant
from bench.control.sequence_run import RunStarted
from bench.control.transcript import transcript_to
from bench.presentation import records, wording
from bench.presentation.run_lines import outcome_of
from bench.workspace import Workspace
from instruments.rig.rig import RigState, RigStatus
from sequences import events

_LONG_WAIT = 60.0


@contextmanager
def attending(
    context: typer.Context, workspace: Workspace, scpi_log: Path | None
) -> Iterator[Attendant]:
    with (
        context.obj.signals.as_stop_request() as stop,
        transcript_to(scpi_log) if scpi_log else nullcontext() as transcript,
    ):
        is_rehearsal = workspace.config.simulation and not (sys.stdin and sys.stdin.isatty())
        answer = _take_as_done if is_rehearsal else partial(confirm, stop=stop)
        yield Attendant(stop=stop, confirm=answer, transcript=transcript)


def _take_as_done(instruction: str) -> bool:
    note(f"{instruction} (Simulated, with no terminal: taken as done.)")
    return True


class Narrator:
    """Prints each trace once it is stored, and at the end says if the bench is confirmed safe."""

    def __init__(self, workspace: Workspace, as_json: bool) -> None:
        self._workspace, self._as_json = workspace, as_json
        self.listing = Listing(as_json, workspace.zone, workspace.config.strings)
        self.on_progress: Callable[[float], None] = lambda fraction: None
        self.stored, self.started = 0, RunStarted("", 0, 0)
        self._state = RigState.UNKNOWN

    def hear(self, news: object) -> None:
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

    @contextmanager
    def closing_words(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._state is RigState.SAFE:
                kind = "simulated bench" if self._workspace.config.simulation else "bench"
                run = f" in run {self.started.run}" if self.started.run else ""
                note(f"{wording.count(self.stored, 'trace')} stored{run}. The {kind} is safe.")
                note_placed_faults(self._workspace)


def note_placed_faults(workspace: Workspace) -> None:
    for placed in workspace.placed_faults():
        warn(
            f"{placed.string} is on record as having this, and its traces are labelled so: "
            f"{placed.fault}. Once it is gone, run ivbench safe --faults-removed"
        )
