"""The command line's subscribers: they print the bench's events, and its state at the end."""

from collections import Counter
from collections.abc import Callable
from typing import Self

from bench.cli.listing import Listing
from bench.cli.output import note, print_json, print_result, warn
from bench.control.placed_faults import PlacedFault
from bench.errors import BadInputError
from bench.report import formatting, holds, records, tracking
from bench.report.log_lines import format_entry
from bench.report.run_lines import describe_check
from bench.store.log import LogEntry
from bench.workspace import Workspace
from instruments.errors import LatchedError, StateUnknownError
from instruments.rig.rig import RigState
from sequences import events
from sequences.schedule.skip_reasons import NIGHT
from sequences.track.records import OperatingPoint

# A shorter wait is over before the user wonders what is happening.
_MIN_PRINTED_WAIT_SECONDS = 60.0
# A `track` step prints about this many lines, but they are a minute to an hour apart.
_TRACK_LINES, _MIN_TRACK_LINE_SECONDS, _MAX_TRACK_LINE_SECONDS = 24, 60.0, 3600.0


class RunPrinter:
    """Prints each stored trace. When its `with` block ends, it says so if the bench is safe."""

    def __init__(self, workspace: Workspace, as_json: bool) -> None:
        self.on_progress: Callable[[float], None] = lambda fraction: None
        self._workspace, self._as_json = workspace, as_json
        self._listing = Listing(as_json, workspace.timezone, workspace.config.strings)
        self._stored = self._points = 0
        self._track, self._next_track_line = events.TrackStarted("", 0, 0), 0.0
        self._run = events.RunStarted("", 0, 0)
        self._state = RigState.UNKNOWN

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        # If standard output is blocked, the last state that was printed may be an old one.
        is_confirmed = self._state in (RigState.SAFE, RigState.LATCHED)
        if is_confirmed and not isinstance(error, StateUnknownError):
            in_run = f" in run {self._run.run}" if self._run.run else ""
            stored = formatting.count(self._stored, "trace")
            if self._points:
                stored += f" and {formatting.count(self._points, 'operating point')}"
            stored += f" stored{in_run}."
            if isinstance(error, LatchedError):
                note(f"{stored} The tracer is off, and every contactor is open.")
            else:
                bench = "simulated bench" if self._workspace.config.simulation else "bench"
                note(f"{stored} {describe_bench(self._workspace, bench)}")
            warn_of_placed_faults(self._workspace)

    def on_event(self, event: events.Event) -> None:
        """Print a result to standard output, and anything else to standard error."""
        match event:
            case events.RigStatusChanged():
                self._state = event.status.state
            case events.RunStarted():
                self._run = event
            case events.TraceTaken():
                self._stored += 1
                self._print_trace(event)
            case events.LimitsChecked():
                text = f"    {describe_check(event)}"
                print_result(self._as_json, records.check_record(event), text)
            case events.Paused():
                note(f"Paused. {describe_bench(self._workspace)}\nGo on with: ivbench resume")
        self._print_tracking(event)
        print_notice(event)
        if message := _note_for(event, self._workspace.config.simulation is not None):
            note(message)

    def _print_trace(self, event: events.TraceTaken) -> None:
        self._listing.trace(event.trace)
        self.on_progress((self._run.sweeps_done + self._stored) / self._run.sweeps)

    def _print_tracking(self, event: events.Event) -> None:
        match event:
            case events.TrackStarted():
                self._track, self._next_track_line = event, 0.0
                note(tracking.describe_start(event))
            case events.OperatingPointsTaken():
                self._points += len(event.points)
                for point in event.points:
                    self._print_point(point)
                if not self._run.sweeps:
                    self.on_progress(event.seconds_done / self._track.seconds)
            case events.TrackEnded():
                record = tracking.summary_record(event)
                print_result(self._as_json, record, tracking.describe_end(event))

    def _print_point(self, point: OperatingPoint) -> None:
        """Print every point as JSON, but as text only a few."""
        if self._as_json:
            print_json(tracking.point_record(point))
        elif (time := point.time.timestamp()) >= self._next_track_line:
            gap = max(self._track.seconds / _TRACK_LINES, _MIN_TRACK_LINE_SECONDS)
            # A second early, since the points are not exactly an interval apart.
            self._next_track_line = time + min(gap, _MAX_TRACK_LINE_SECONDS) - 1
            line = tracking.describe_point(point, self._workspace.timezone)
            print(formatting.escape_controls(line), flush=True)


class SchedulePrinter(RunPrinter):
    """Prints each trace with its verdict, and each entry of the log."""

    def __init__(self, workspace: Workspace, as_json: bool) -> None:
        super().__init__(workspace, as_json)
        self._skipped: Counter[str] = Counter()
        self._was_night = False

    def __enter__(self) -> Self:
        if latch := self._workspace.latch():
            cause = holds.describe_cause(latch, self._workspace.timezone)
            warn(f"the bench is latched, so nothing is swept until ivbench reset. {cause}")
        for lockout in self._workspace.lockouts():
            warn(str(lockout))
        return self

    def __exit__(self, error_type: object, error: object, traceback: object) -> None:
        if self._skipped:
            counts = ", ".join(f"{n:,} {reason}" for reason, n in self._skipped.most_common())
            note(f"Slots skipped: {counts}.")
        super().__exit__(error_type, error, traceback)

    def on_event(self, event: events.Event) -> None:
        super().on_event(event)
        if isinstance(event, events.Diagnosed) and event.diagnosis:
            self._listing.diagnosis(event.diagnosis)
        elif isinstance(event, events.Logged):
            self._print_entry(event.entry)

    def _print_trace(self, event: events.TraceTaken) -> None:
        """Print nothing, since its diagnosis follows."""

    def _print_entry(self, entry: LogEntry) -> None:
        reasons = set(entry.get("skipped", {}).values())
        self._skipped.update(reasons)
        is_same_night = self._was_night and NIGHT in reasons
        self._was_night = NIGHT in reasons
        # A slot with nothing skipped has had its traces printed, and one line does for a night.
        if self._as_json:
            print_json(entry)
        elif entry["kind"] != "slot" or (reasons and not is_same_night):
            print(f"{'':9}{format_entry(entry, self._workspace.timezone)}", flush=True)


def _note_for(event: events.Event, is_simulated: bool) -> str | None:
    match event:
        case events.RunStarted() if event.sweeps_done:
            done = f"{event.sweeps_done:,} of {event.sweeps:,}"
            return f"Resuming run {event.run}: {done} sweeps are done."
        case events.FaultInjected():
            return f"{event.string}: injected {event.fault}"
        case events.FaultsCleared():
            return f"{event.string}: cleared"
        case events.WaitStarted(seconds, float(irradiance)):
            return (
                f"Waiting for a steady {irradiance:g} W/m², up to {formatting.duration(seconds)}."
            )
        case events.WaitStarted(seconds) if not is_simulated:
            if seconds >= _MIN_PRINTED_WAIT_SECONDS:
                return f"Waiting {formatting.duration(seconds)}."
        case events.Resumed():
            return "Resumed."
    return None


def print_notice(event: events.Event) -> None:
    """Print the event if it is a warning."""
    if isinstance(event, events.Notice):
        warn(event.text)


def describe_bench(workspace: Workspace, name: str = "bench") -> str:
    """Describe a bench whose safe state was just confirmed, with its latch and lock-outs."""
    return holds.describe_state(workspace.latch(), workspace.lockouts(), workspace.timezone, name)


def warn_of_placed_faults(workspace: Workspace) -> list[PlacedFault]:
    """Remind the user of each fault that is on record as placed by hand, and return them."""
    try:
        on_record = workspace.placed_faults()
    except BadInputError as error:
        warn(str(error))
        return []
    for placed in on_record:
        warn(
            f"{placed.string} is on record as having this, and its traces are labelled so: "
            f"{placed.fault}. Once it is gone, run ivbench safe --faults-removed"
        )
    return on_record
