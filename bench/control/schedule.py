"""Checks bench.toml's schedule, runs it in a session, and tells the hook if it fails."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing
from datetime import UTC, datetime
from itertools import takewhile
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from analysis.quantities import IRRADIANCE
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import listed_by_string
from bench.control.hook import Hook
from bench.control.lock import BenchHeldError, is_locked
from bench.control.log_writer import LogWriter, event_entry
from bench.control.session import BenchSession
from bench.errors import BadInputError, StoreError
from bench.store.stores import Stores
from instruments.clock import Clock, SystemClock
from instruments.errors import BenchError, StateUnknownError
from sequences import events
from sequences.schedule.calendar import SlotCalendar
from sequences.stop import StoppedError

if TYPE_CHECKING:
    from bench.diagnostics.model_manager import ModelManager

_DAY_SECONDS = 86400
# A diagnosis may have to train a model first. This is longer than that takes, and shorter than the
# 180 s that the systemd unit allows for a stop.
_STALL_SECONDS = 120.0


def slot_calendar(bench: BenchFile) -> SlotCalendar:
    """Return the schedule's calendar. Raise BadInputError if this bench cannot keep it."""
    config, error_at = bench.config, bench.source.error
    if (settings := config.schedule) is None:
        raise error_at(("schedule",), "is missing; add a [schedule] table with every_minutes = 30")
    site = config.site
    is_located = config.simulation or {"latitude", "longitude"} <= site.model_fields_set
    if settings.daylight and not is_located:
        problem = "needs latitude and longitude in [site]; give them, or set daylight = false"
        raise error_at(("schedule", "daylight"), problem)
    has_sensor = any(IRRADIANCE.name in inputs for inputs in listed_by_string(config).values())
    is_asked_for = "min_irradiance" in settings.model_fields_set and settings.checks_irradiance
    if is_asked_for and not has_sensor:
        problem = "needs an irradiance sensor in [sensors]; add one, or set min_irradiance = 0"
        raise error_at(("schedule", "min_irradiance"), problem)
    zone = ZoneInfo(site.timezone)
    return SlotCalendar(settings, zone, site.latitude, site.longitude, _known_planes(config))


def _known_planes(config: BenchConfig) -> dict[str, tuple[float, float]]:
    """Return the tilt and azimuth of each one-sided string for which bench.toml gives both."""
    site, planes = config.site, {}
    given = site.model_dump(include={"tilt", "azimuth"}, exclude_unset=not config.simulation)
    for name, string in config.strings.items():
        plane = given | string.model_dump(include={"tilt", "azimuth"}, exclude_none=True)
        if len(plane) == 2 and not config.modules[string.module].bifaciality:
            planes[name] = plane["tilt"], plane["azimuth"]
    return planes


def next_slots(calendar: SlotCalendar, now: float, include_night: bool) -> Iterator[datetime]:
    """Yield the slots of the year after `now`, which is in seconds since 1970."""
    for slot in takewhile(lambda slot: slot <= now + 366 * _DAY_SECONDS, calendar.after(now)):
        if include_night or not calendar.is_night(slot):
            yield datetime.fromtimestamp(slot, UTC)


def run_schedule(
    bench: BenchFile,
    open_session: AbstractContextManager[BenchSession],
    stores: Stores,
    model_manager: "ModelManager",
    days: float | None,
    warn: Callable[[str], None],
) -> None:
    """Check the schedule, enter `open_session`, and run for `days` or until stopped."""
    # This loads the models' libraries, which listing the next slots does not need.
    from bench.control.schedule_run import ScheduleRun

    if bench.error:
        _report_broken_file(bench, warn)
        raise bench.error
    calendar, root = slot_calendar(bench), bench.source.path.parent
    if days is not None and not 0 < days < math.inf:
        raise BadInputError(f"days is {days:g}; give a number above 0")
    clock: Clock = SystemClock()
    # The hook closes last, so that the bench is safe and free before anyone waits for it.
    with closing(Hook(bench.config.alerts, root, warn)) as hook:
        try:
            with open_session as session:
                clock = session.rig.clock
                run = ScheduleRun(session, root, calendar, stores, model_manager, hook)
                run.run(_DAY_SECONDS * days if days else math.inf, _STALL_SECONDS, warn)
        except BenchHeldError:
            raise  # The log and the hook belong to the process that holds the bench.
        except Exception as error:
            log = LogWriter(bench.config, stores, hook.on_event)
            for event in _events_of(error, clock.now()):
                log.on_event(event)
            raise


def _report_broken_file(last_good: BenchFile, warn: Callable[[str], None]) -> None:
    """Tell the hook that the schedule cannot start, since systemd will not try it again."""
    config, root = last_good.config, last_good.source.path.parent
    if not is_locked(root):
        now, problem = SystemClock().now(), str(last_good.error)
        entry = event_entry(config, "schedule_failed", now, problem=problem, logged=False)
        with closing(Hook(config.alerts, root, warn)) as hook:
            hook.on_event(events.Logged(entry))


def _events_of(error: BaseException | None, now: float) -> Iterator[events.Event]:
    """Yield what the log and the hook must hear of an error that has ended the schedule."""
    if isinstance(error, StateUnknownError):
        yield events.BenchUnknown(now, str(error))
        error = None if isinstance(error.__context__, BenchError) else error.__context__
    if isinstance(error, Exception) and not isinstance(error, StoppedError):
        is_expected = isinstance(error, BadInputError | StoreError | BenchError | OSError)
        yield events.ScheduleFailed(now, str(error) if is_expected else repr(error))
