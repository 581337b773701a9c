"""The monitor on simulated strings that an inverter holds away from their maximum power point."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.monitoring import mpp_models
from analysis.monitoring.inverter import Plateau
from analysis.monitoring.monitor import Monitor, Periods
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import CURRENT, VOLTAGE, ArrayLocation, Snapshots
from tests.analysis.shared_inverter import CASES, day, share_out
from tests.support import SHARP_STRING

S1 = ArrayLocation("S1")


@pytest.mark.parametrize("name", CASES)
def test_only_the_faulty_string_is_out_of_limits(name):
    shares = share_out(CASES[name])
    assert [shares[string] for string in ("S2", "S3", "S4")] == [0, 0, 0]
    if CASES[name].fault == "none":
        assert shares["S1"] == shares["array"] == 0
    else:
        assert shares["S1"] > 0.9


def test_a_power_that_follows_the_light_is_no_limit():
    power = np.r_[np.full(5, 1000.0), 1020, 1100, 1200, 1300]
    is_above = np.r_[np.ones(7, dtype=bool), False, True]
    assert Plateau().update(is_above, power).tolist() == [True] * 6 + [False, False, True]


def test_a_dead_string_with_no_model_and_no_neighbour_is_counted():
    values = np.tile([400.0, 0.001, 40, 800, 0], (30, 1, 1))
    dead = Snapshots(np.arange(30.0), (S1,), values)
    monitor = Monitor(MonitorParameters(), lambda location: mpp_models.BASELINE_ONLY, dead)
    assert not monitor.update(dead).charts and monitor.skipped == {S1: 30}


def test_each_period_has_its_own_model_and_baseline():
    rng, change = np.random.default_rng(0), 86400.0
    days = [day("none", np.inf, 30, rng, start) for start in (0.0, change)]
    days[1].values[:, 0, VOLTAGE] *= 9 / 13
    both = Snapshots.merge(days)
    both.values[:, 0, CURRENT] = both.values[:, 2:, CURRENT] = np.nan

    def model(location, time):
        return mpp_models.single_diode(replace(SHARP_STRING, modules=9 if time >= change else 13))

    def findings(changes):
        periods = Periods(changes, model, lambda start, end: Snapshots.merge([]))
        monitor = Monitor(MonitorParameters(), pytest.fail, Snapshots.merge([]), periods=periods)
        return monitor.update(both).charts[S1][1].findings

    assert findings({"S1": [change]}) == [""] * 60
    assert findings({})[-1] == "short"
