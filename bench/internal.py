"""What the command line and the app need of a workspace, beyond what scripts may rely on."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal, TypeVar, Unpack
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from analysis.curves.trace import Trace
from bench.config.bench_file import BenchFile
from bench.config.monitor import MonitorSettings
from bench.config.schema import BenchConfig
from bench.control.attendant import Attendant
from bench.control.operator import Operator, PlacedFault
from bench.errors import BadInputError
from bench.store.log import Entry
from bench.store.recent import last_of
from bench.store.verify import FileCheck, verify
from bench.workspace import Filters, OnProgress, Workspace, ignore
from sequences import steps

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.healthy.stc import Translated
    from analysis.studies.monte_carlo import Study
    from bench.analysing.review import Review
    from bench.control.checklist import Item
    from bench.control.manual import Orders
    from sequences.dry_run import DryRun

_Settings = TypeVar("_Settings", bound=BaseModel)


class InternalWorkspace(Workspace):
    @property
    def config(self) -> BenchConfig:
        return self._config

    @property
    def zone(self) -> ZoneInfo:
        return self._zone

    @property
    def bench(self) -> BenchFile:
        return self._bench

    # The bench

    def dry_run(self, to_run: Sequence[steps.Step]) -> "DryRun":
        """It opens no link."""
        return self._planner.dry_run(to_run, self._last_used)

    def obey(self, orders: "Orders", attendant: Attendant) -> None:
        """Until no order is left and no fault is held."""
        self._controller(attendant).obey(orders)

    def next_slots(self, *, by_night_too: bool = False) -> Iterator[datetime]:
        """The coming slots at which the sun is up, for a year."""
        from bench.control import simulation
        from bench.control.scheduling import calendar_of

        calendar, now = calendar_of(self.bench), time.time()
        if self.config.simulation:
            now = simulation.resumes_at(self.config, self._last_used())
        for slot in calendar.after(now):
            if slot > now + 366 * 86400:
                return
            if by_night_too or not calendar.is_night(slot):
                yield datetime.fromtimestamp(slot, UTC)

    def request(self, action: Literal["pause", "resume", "abort"]) -> None:
        """Of the sequence or schedule that is running here. Returns once it is done."""
        from bench.control import remote

        remote.ask(self.path, action)

    def check(self, attendant: Attendant | None = None) -> Iterator["Item"]:
        return self._controller(attendant).check()

    def placed_faults(self) -> list[PlacedFault]:
        return Operator(self.path, Attendant().confirm).on_record()

    # The store

    def latest(
        self, count: int, on_progress: OnProgress = ignore, **filters: Unpack[Filters]
    ) -> list[Trace]:
        """The last `count` that `traces` would give, without reading further back than need be."""

        def read_since(since: datetime | None) -> Iterator[Trace]:
            recent: Filters = {**filters, "since": since}
            return self.stream(on_progress=on_progress, **recent)

        since = self._moment("since", filters.get("since"))
        until = self._moment("until", filters.get("until"))
        return last_of(self._store, count, read_since, since, until)

    def last_operating_point(self) -> datetime | None:
        seconds = self._points.latest_time()
        return datetime.fromtimestamp(seconds, UTC) if seconds > -math.inf else None

    def acknowledge(self, event: Entry) -> None:
        """Notes that someone has seen an event. `events` then gives it `acknowledged`."""
        self._acknowledged.add(event, time.time())

    def verify(self, on_progress: OnProgress = ignore) -> Iterator[FileCheck]:
        self._require_folder()
        return verify(self.path, on_progress)

    # The models

    def model(self) -> "SiteModel | None":
        return self._analyst.newest()

    def evaluate(
        self, traces: Iterable[Trace] | None = None, on_progress: OnProgress = ignore
    ) -> "Evaluation":
        """Score on those that are labelled. No model is stored or changed."""
        return self._analyst.evaluate(self._or_all(traces), on_progress)

    def translate(
        self, traces: Iterable[Trace] | None = None, *, procedure: int = 2
    ) -> Iterator["Translated"]:
        """To 1000 W/m² and 25 °C, after IEC 60891's procedure 1, 2 or 4."""
        return self._analyst.translate(self._or_all(traces), procedure)

    def monitor(
        self,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        traces: bool = False,
        **settings: object,
    ) -> "Review":
        """Over the stored operating points; or the traces' own, if asked or there are no others.
        `settings` overrule those of bench.toml's [monitor]."""
        from bench.analysing import monitoring
        from bench.analysing.review import Review

        self._require_folder()
        chosen = _checked(MonitorSettings, dict(self.config.monitor) | settings)
        if not traces and self._points.latest_time() > -math.inf:
            watching = monitoring.of_points(
                self.config, chosen, self._points, self.model(), math.inf
            )
            return Review(watching, self._points.read(*self._span(since, until)), of_traces=False)
        found = self.traces(since=since, until=until)
        watching, snapshots = monitoring.of_traces(self.config, chosen, found, self.model())
        return Review(watching, [snapshots], of_traces=True, is_timed=all(t.time for t in found))

    def study(
        self,
        kind: Literal["sensing", "detectors"],
        on_progress: OnProgress = ignore,
        **settings: object,
    ) -> "Study":
        """`settings` are the command's options."""
        from bench.analysing import studying

        return studying.study(self.bench, kind, _checked(studying.Settings, settings), on_progress)


def _checked(model: type[_Settings], values: dict[str, object]) -> _Settings:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInputError(
            f"{first['loc'][0]} is {first['input']!r}: {first['msg'].lower()}"
        ) from None
