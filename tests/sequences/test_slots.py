from datetime import datetime
from itertools import islice, takewhile
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pandas as pd
import pvlib
import pytest

from analysis.physics.sun import elevation
from sequences.schedule import clock_watch
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.settings import ScheduleSettings

DENVER = ZoneInfo("America/Denver")


def slots_on(day, **timing):
    calendar = SlotCalendar(ScheduleSettings(**timing), DENVER, 35, -106)
    start = datetime.fromisoformat(day).replace(tzinfo=DENVER).timestamp()
    times = (datetime.fromtimestamp(slot, DENVER) for slot in calendar.after(start - 1))
    return [f"{t:%H:%M%z}"[:8] for t in takewhile(lambda t: f"{t:%F}" == day, times)]


@pytest.mark.parametrize("timing", [{"every_minutes": 30}, {"cron": "*/30 * * * *"}])
def test_a_short_day_and_a_long_one_have_their_own_number_of_slots(timing):
    for day, count in (("2026-03-08", 46), ("2026-11-01", 50), ("2026-06-01", 48)):
        slots = slots_on(day, **timing)
        assert len(slots) == len(set(slots)) == count


def test_a_daily_slot_in_the_changed_hour_comes_once():
    assert slots_on("2026-11-01", cron="30 1 * * *") == ["01:30-06"]
    assert slots_on("2026-03-08", cron="30 2 * * *") == ["03:00-06"]


def test_starting_in_the_repeated_hour_does_not_go_back():
    calendar = SlotCalendar(ScheduleSettings(cron="30 1 * * *"), DENVER, 35, -106)
    now = datetime(2026, 11, 1, 1, 10, fold=1, tzinfo=DENVER).timestamp()
    (slot,) = islice(calendar.after(now), 1)
    assert datetime.fromtimestamp(slot, DENVER) == datetime(2026, 11, 2, 1, 30, tzinfo=DENVER)


def test_cron_lines_that_overlap_share_a_slot():
    slots = slots_on("2026-06-01", cron=["0 9,12 * * *", "0,30 12 * * *"])
    assert slots == ["09:00-06", "12:00-06", "12:30-06"]


@pytest.mark.parametrize("place", [(35.0, -106.5), (-33.9, 151.2), (69.6, 18.9)])
def test_the_sun_stands_where_pvlibs_full_algorithm_puts_it(place):
    times = pd.date_range("2026-01-01", "2034-01-01", periods=200, tz="UTC")
    ours = [elevation(time.timestamp(), *place) for time in times]
    assert ours == pytest.approx(
        pvlib.solarposition.get_solarposition(times, *place).elevation, abs=0.6
    )


def test_a_suspend_is_time_that_passed_and_a_set_clock_is_not(monkeypatch):
    wall, suspended = [1e9], [0.0]
    monkeypatch.setattr(clock_watch, "_seconds_suspended", lambda: suspended[0])
    watch = clock_watch.ClockWatch(SimpleNamespace(now=lambda: wall[0], monotonic=lambda: 5.0))
    jumps = []
    for step, asleep in [(7200, 7200), (7200, 0), (9000, 7200), (-7200, 0), (2, 0)]:
        wall[0] += step
        suspended[0] += asleep
        jumps.append(watch.take_jump())
    assert jumps == [0, 7200, 1800, -7200, 0]
