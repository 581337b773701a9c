"""What the app knows of its workspace and its bench, and the jobs that may be moving it."""

import queue
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench.control.manual import ManualCommand, ManualCommandQueue
from bench.errors import BadInputError
from bench.tui import operations
from bench.tui.bench_status import SAFE_STATES, BenchStatus, StoredHolds
from bench.tui.job import BenchJob, Operation
from bench.tui.track_status import TrackStatus
from bench.workspace import Workspace
from sequences.events import (
    FaultInjected,
    FaultsCleared,
    OperatingPointsTaken,
    Paused,
    Resumed,
    RigStatusChanged,
    StageProgress,
    SweepStarted,
    TrackEnded,
    TrackStarted,
)
from sequences.steps import Inject, Sweep
from sequences.stop import StopRequest
from sequences.sweep.options import NO_OPTIONS

# All chosen by judgement. On the virtual clock a sweep would be over before it could be seen.
_SIMULATED_SWEEP_SECONDS = 0.12
_MAX_SCPI_LINES, _MAX_SCPI_CHARACTERS = 200, 200


class AppState:
    """The state that all screens share. It holds no widget.

    `process_stop` is the process's own stop request, which a signal sets. `job` is the work on the
    bench. `hold_job` is a lock-out, a release or a reset, which may run beside it or beside another
    process. `job_changes` counts their starts and ends. `is_responding` tells, by instrument,
    whether its last exchange succeeded. `sweep_options` hold for the Bench screen's sweeps.
    """

    def __init__(self, folder: Path, process_stop: StopRequest) -> None:
        self.process_stop = process_stop
        self.warnings: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.bench = BenchStatus()
        self.open_workspace(folder)
        self.job: BenchJob | None = None
        self.hold_job: BenchJob | None = None
        self.job_changes = 0
        self.injected_faults: list[FaultInjected] = []
        self.sweep: SweepStarted | None = None
        self.track: TrackStatus | None = None
        self.stage: StageProgress | None = None
        self.sweep_options = NO_OPTIONS
        self.is_paused = False
        self.scpi_log: deque[str] = deque(maxlen=_MAX_SCPI_LINES)
        self.is_responding: dict[str, bool] = {}
        self._manual_commands: ManualCommandQueue | None = None
        self._string_to_open: str | None = None

    def open_workspace(self, folder: Path) -> None:
        """Use the workspace in `folder` from now on, reading its bench.toml again."""
        self.workspace = Workspace(folder, warn=self.warnings.put)
        # Read now, so that the first frame cannot call a latched bench safe.
        self.bench.config, self.bench.holds = (
            self.workspace.config,
            StoredHolds.read(self.workspace),
        )

    @property
    def has_bench(self) -> bool:
        """Whether bench.toml describes instruments, real or simulated."""
        return bool(self.workspace.config.instruments)

    @property
    def is_live(self) -> bool:
        """Whether the instruments are real."""
        return self.bench.is_live

    @property
    def jobs(self) -> list[BenchJob]:
        """Those of `job` and `hold_job` that there are."""
        return [job for job in (self.job, self.hold_job) if job]

    @property
    def has_manual_fault(self) -> bool:
        """Whether a fault that the user injected from the Bench screen is still in place."""
        return bool(self._manual_commands and self.injected_faults)

    @property
    def may_train(self) -> bool:
        """Whether a first model may be trained: not while a job may be taking the baseline."""
        return self.job is None

    def start_job(self, title: str, operation: Operation) -> BenchJob:
        """Start an operation on the bench. Raise BadInputError if there is none, or it is busy."""
        if not self.has_bench:
            raise BadInputError(
                "bench.toml describes no instruments; ivbench init writes an example"
            )
        if self.bench.other_process:
            raise BadInputError("another process holds the bench, so the app is read-only")
        if self.jobs:
            raise BadInputError(f"the bench is busy ({self.jobs[0].title}); end that first")
        self.job = self._new_job(title, operation)
        return self.job

    def start_hold_job(self, title: str, operation: Operation, opens: str | None = None) -> None:
        """Start a release, a reset, or the lock-out that `opens` a string. One runs at a time."""
        if self.hold_job:
            raise BadInputError(f"try again when this has ended: {self.hold_job.title}")
        self.hold_job, self._string_to_open = self._new_job(title, operation), opens

    def require_released(self, string: str) -> None:
        """Raise BadInputError if the string is locked out."""
        if string in self.bench.holds.lockouts:
            raise BadInputError(
                f"{string} is locked out; when that work is done, release it with ^l"
            )

    def queue_manual(self, *commands: ManualCommand) -> None:
        """Add commands to the running manual job, or else start one with them."""
        # The rig would refuse them too, but that ends the job and clears its other faults.
        for command in commands:
            if isinstance(command, Inject):
                self.require_released(command.string)
            elif isinstance(command, Sweep):
                for string in command.string or ():
                    self.require_released(string)
        if self._manual_commands and self._manual_commands.put(*commands):
            return
        queued = ManualCommandQueue(*commands)
        self.start_job("Manual control", partial(operations.run_manual, self.workspace, queued))
        self._manual_commands = queued

    def poll_jobs(self, on_event: Callable[[object], None]) -> list[BenchJob]:
        """Apply the jobs' queued events and pass them on. Return the jobs that have just ended."""
        ended = []
        for job in self.jobs:
            # Read before the queue, so that no last event is missed.
            has_ended = not job.is_running
            for event in job.take_events():
                self._apply(event)
                on_event(event)
            if has_ended:
                self._end(job)
                ended.append(job)
        return ended

    def _new_job(self, title: str, operation: Operation) -> BenchJob:
        sweep_seconds = 0.0 if self.is_live else _SIMULATED_SWEEP_SECONDS
        seconds_per_point = sweep_seconds / self.workspace.config.sweep.points
        read_holds = partial(StoredHolds.read, self.workspace)
        self.job_changes += 1
        return BenchJob(
            title, operation, self.process_stop, self._on_scpi, seconds_per_point, read_holds
        )

    def _end(self, job: BenchJob) -> None:
        self.job_changes += 1
        self.bench.on_job_ended(job.has_held_bench, job.error)
        if job is self.hold_job:
            self.hold_job = None
            if not job.error:
                self.bench.on_answered(self._string_to_open)
            return
        self.job = self._manual_commands = self.sweep = self.stage = self.track = None
        self.is_paused = False
        if not self.is_live:
            self.injected_faults = []

    def _apply(self, event: object) -> None:
        self.bench.on_job_event(event)
        self._follow_track(event)
        match event:
            case RigStatusChanged(status) if status.state in SAFE_STATES:
                # The safe state cannot remove a fault that was placed by hand.
                self.injected_faults = [
                    i for i in self.injected_faults if not i.fault.made_by_relay
                ]
            case SweepStarted():
                self.sweep = event
            case StageProgress():
                self.stage = event
            case FaultInjected():
                self.injected_faults.append(event)
            case FaultsCleared(string, fault):
                self.injected_faults = [
                    injected
                    for injected in self.injected_faults
                    if injected.string != string or fault not in (None, injected.fault)
                ]
            case Paused() | Resumed():
                self.is_paused = isinstance(event, Paused)

    def _follow_track(self, event: object) -> None:
        match event:
            case TrackStarted():
                self.track, self.sweep = TrackStatus(event), None
            case OperatingPointsTaken() if self.track:
                self.track.add(event)
                self.sweep = None
            case TrackEnded():
                self.track = None

    def _on_scpi(self, instrument: str, direction: str, text: str) -> None:
        """Record a message, on the bench's thread: ">" was sent, "<" received, all else failed."""
        self.scpi_log.append(f"{instrument} {direction} {text[:_MAX_SCPI_CHARACTERS]}")
        if direction != ">":
            self.is_responding[instrument] = direction == "<"
