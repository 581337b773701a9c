"""What the app knows of its workspace and its bench, and the one job that may be moving it."""

import os
import queue
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from bench.control import remote
from bench.control.attendant import Attendant
from bench.control.manual import Orders
from bench.control.news import Stage
from bench.errors import BadInputError
from bench.internal import InternalWorkspace
from bench.tui.job import Job, Work
from instruments.errors import StateUnknownError
from instruments.rig.rig import RigState, RigStatus
from sequences.actions import Action
from sequences.events import FaultInjected, FaultsCleared, Paused, Resumed, SweepStarted
from sequences.stop import StopRequest

# On the virtual clock a sweep would be over before it could be seen.
_SIMULATED_SWEEP_SECONDS = 0.12
_LOG_LINES = 200


class Desk:
    """`closing` is the process's own stop request, which a signal sets."""

    def __init__(self, folder: Path, closing: StopRequest) -> None:
        self.closing = closing
        self.warnings: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.workspace = InternalWorkspace(folder, warn=self.warnings.put)
        self.job: Job | None = None
        self.status: RigStatus | None = None
        self.unknown: StateUnknownError | None = None
        self.injected: list[FaultInjected] = []
        self.sweep: SweepStarted | None = None
        self.stage: Stage | None = None
        self.is_paused = False
        self.followed: tuple[str, bool] | None = None
        self.scpi: deque[tuple[str, str, str]] = deque(maxlen=_LOG_LINES)
        self.links: dict[str, bool] = {}
        self._orders: Orders | None = None

    def open(self, folder: Path) -> None:
        self.workspace = InternalWorkspace(folder, warn=self.warnings.put)

    @property
    def has_bench(self) -> bool:
        return bool(self.workspace.config.instruments)

    @property
    def is_live(self) -> bool:
        return self.has_bench and not self.workspace.config.simulation

    @property
    def state(self) -> str:
        if self.followed:
            return self.followed[0]
        # A simulated bench is made anew, safe, for each job.
        untouched = RigState.UNKNOWN if self.is_live else RigState.SAFE
        return self.status.state if self.status else untouched

    @property
    def is_holding_a_fault(self) -> bool:
        return bool(self._orders and self.injected)

    def now(self, last_trace: datetime | None) -> datetime | None:
        return last_trace if self.workspace.config.simulation else datetime.now(UTC)

    def start(self, title: str, work: Work) -> None:
        self.workspace.bench.require_instruments()
        if self.followed:
            raise BadInputError("another process holds the bench, so the app only follows it")
        if self.job:
            raise BadInputError(f"the bench is busy ({self.job.title}); end that first")
        pace = (
            0.0 if self.is_live else _SIMULATED_SWEEP_SECONDS / self.workspace.config.sweep.points
        )
        self.job = Job(title, work, self.closing, self._transcribe, pace)

    def order(self, *actions: Action) -> None:
        """They join those that are being carried out, if any are."""
        if self.job and self._orders and self._orders.give(*actions):
            return
        orders, workspace = Orders(), self.workspace
        orders.give(*actions)

        def obey(attendant: Attendant) -> str:
            workspace.obey(orders, attendant)
            return "Done."

        self.start("Manual control", obey)
        self._orders = orders

    def collect(self, hear: Callable[[object], None]) -> Job | None:
        """Passes on the job's news. Returns the job if it has just ended."""
        if (job := self.job) is None:
            return None
        has_ended = not job.is_running
        for news in job.news():
            self._absorb(news)
            hear(news)
        if not has_ended:
            return None
        self.job = self._orders = self.sweep = self.stage = None
        self.is_paused = False
        if isinstance(job.error, StateUnknownError):
            self.unknown = job.error
        if not self.is_live:
            self.injected = []
        return job

    def look_around(self) -> tuple[tuple[str, bool] | None, object]:
        """Who else holds the bench, and a mark that changes whenever the stored data does."""
        root, marks = self.workspace.path, []
        for folder in ("traces", "points", "labels", "models", "log"):
            try:
                with os.scandir(root / folder) as entries:
                    marks.append({(e.name, folder == "log" and e.stat().st_size) for e in entries})
            except OSError:
                marks.append(set())
        return None if self.job else remote.followed(root), marks

    def _absorb(self, news: object) -> None:
        match news:
            case RigStatus():
                self.status = news
                if news.state is RigState.SAFE:
                    self.unknown = None
                    self.injected = [each for each in self.injected if not each.fault.made_by_relay]
            case SweepStarted():
                self.sweep = news
            case Stage():
                self.stage = news
            case FaultInjected():
                self.injected.append(news)
            case FaultsCleared(string, fault):
                self.injected = [
                    i for i in self.injected if i.string != string or fault not in (None, i.fault)
                ]
            case Paused() | Resumed():
                self.is_paused = isinstance(news, Paused)

    def _transcribe(self, instrument: str, direction: str, text: str) -> None:
        self.scpi.append((instrument, direction, text[:200]))
        if direction != ">":
            self.links[instrument] = direction == "<"
