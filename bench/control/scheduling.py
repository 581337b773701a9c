"""Checks that a bench can keep its schedule, and wires the schedule's parts together."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from bench.analysing.monitoring import expectations
from bench.config.bench_file import BenchFile
from bench.control.hook import Hook
from bench.control.lookout import Lookout
from bench.control.sequence_run import run_id
from bench.control.watchkeeper import Books, Watchkeeper
from bench.errors import BadInputError
from sequences.events import Event, Paused, Resumed, TraceTaken
from sequences.schedule.sampling import Sampling
from sequences.schedule.scheduler import ScheduleEvent, Scheduler
from sequences.schedule.slots import Calendar

if TYPE_CHECKING:
    from bench.analysing.analyst import Analyst
    from bench.control.controller import Controller


def calendar_of(bench: BenchFile) -> Calendar:
    config, refuse = bench.config, bench.source.error
    if (settings := config.schedule) is None:
        raise refuse(("schedule",), "is missing; add a [schedule] table with every_minutes = 30")
    site = config.site
    is_located = config.simulation or {"latitude", "longitude"} <= site.model_fields_set
    if settings.daylight and not is_located:
        problem = "needs latitude and longitude in [site]; give them, or set daylight = false"
        raise refuse(("schedule", "daylight"), problem)
    if settings.checks_light and not config.sensors.reference_cell:
        problem = "needs a reference_cell in [sensors]; wire one, or set min_irradiance = 0"
        raise refuse(("schedule", "min_irradiance"), problem)
    return Calendar(settings, ZoneInfo(site.timezone), site.latitude, site.longitude)


def keep_schedule(
    controller: "Controller",
    books: Books,
    analyst: "Analyst",
    days: float | None,
    warn: Callable[[str], None],
) -> None:
    bench, attendant = controller.bench, controller.attendant
    calendar, alerts = calendar_of(bench), bench.config.alerts
    if days is not None and not 0 < days < math.inf:
        raise BadInputError(f"days is {days:g}; give a number above 0")

    def hear_sweep(event: Event) -> None:
        if isinstance(event, TraceTaken):
            keeper.take(event.trace)

    def hear_schedule(event: ScheduleEvent) -> None:
        if isinstance(event, Paused | Resumed):
            parts.emit(event)
        else:
            keeper.hear(event, parts.rig.clock.now())

    with ExitStack() as stack:
        hook = None
        if alerts.command:
            # It closes last, so that the bench is safe and free before anyone waits for it.
            hook = Hook(alerts.command, alerts.command_timeout, controller.root, warn)
            stack.enter_context(closing(hook))
        parts = stack.enter_context(controller.working("schedule", hear_sweep))
        notify = hook.send if hook else lambda entry: None
        keeper = Watchkeeper(bench.config, books, analyst.diagnose, attendant.listener, notify)
        sampling = None
        if taps := bench.config.taps:
            lookout = Lookout(bench.config, bench.config.monitor, books.points, analyst, keeper)
            sampling = Sampling(bench.config.monitor.every_seconds, taps, lookout)
        scheduler = Scheduler(
            parts.rig,
            parts.sweeper,
            parts.faults,
            calendar,
            hear_schedule,
            attendant.stop,
            sampling,
        )
        now = parts.rig.clock.now()

        def prepare() -> float:
            healthy = analyst.ready().healthy
            for place in {tap.place._replace(module=0) for tap in taps}:
                expectations(bench.config, bench.config.monitor.model, analyst.ready())(place)
            strings = calendar.settings.strings or bench.config.strings
            if untaught := [s for s in strings if s not in healthy or not healthy[s].traces_learnt]:
                warn(
                    f"{', '.join(untaught)}: no healthy traces are learnt, so a loss of 10 % can "
                    "go unnoticed; label some normal and run ivbench train, even while this runs"
                )
            return keeper.catch_up(calendar, now)

        until = now + 86400 * days if days else math.inf
        scheduler.run(prepare, until, controller.provenance(run_id("schedule", now), "schedule"))
