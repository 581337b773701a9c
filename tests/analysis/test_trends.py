"""Degradation, soiling and recurring shade, in simulated years of curves made by pvlib."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from analysis.trends.causes import RECURRING_SHADE
from bench.report.log_lines import describe_entry
from tests.analysis import slow_years
from tests.analysis.slow_years import START, ZONE, traces, trends_of

DAYS = np.arange(1096)


def found(stored, changes=()):
    return trends_of(stored, changes).by_string["S1"]


@pytest.mark.parametrize(
    ("rate", "share", "dimming"),
    [
        (-0.8, 0.5, 0.0),
        (0.0, 0.5, 0.0),
        (-0.8, 0.12, 0.0),
        (-0.8, 0.5, 0.12 * ((DAYS > 700) & (DAYS < 900))),
        (0.0, 0.5, 0.08 * (DAYS > 850)),
    ],
    ids=["aged", "steady", "sparse", "passing fault", "lasting fault"],
)
def test_the_rate_is_the_true_one_and_is_no_soiling(rate, share, dimming):
    trends = found(traces(1, len(DAYS), share=share, rate=rate, dimming=dimming))
    assert trends.degradation.low < rate < trends.degradation.high
    assert trends.degradation.pct_per_year == pytest.approx(rate, abs=0.3)
    assert trends.soiling is None and not trends.is_shaded.any()


def test_no_rate_is_given_from_one_year_or_across_a_change():
    stored = traces(2, 760, share=0.3, rate=-0.8)
    assert found(stored).degradation
    assert found(stored, changes=[380]).degradation is None


def test_injected_faults_are_no_degradation():
    stored = traces(3, len(DAYS), share=0.3, dimming=DAYS / 20_000 * (DAYS % 3 > 0))
    test = {"injected_faults": [{"kind": "soiling", "loss": 0.05}]}
    stored = [replace(t, provenance=test) if (t.time - START).days % 3 else t for t in stored]
    assert found(stored).degradation.pct_per_year == pytest.approx(0, abs=0.4)


def test_soiling_has_its_rate_and_present_loss():
    dirt = 0.002 * (DAYS[:230] % 40) * (DAYS[:230] >= 40)
    trends = trends_of(traces(4, 230, dimming=dirt))
    details = trends.details("S1", "soiling")
    assert details["soiling_pct_per_day"] == pytest.approx(0.2, abs=0.04)
    assert details["soiling_now_pct"] == pytest.approx(100 * dirt[-1], abs=2)
    assert details["cleanings"] == 4


def shade_then_trouble(day, elevation, azimuth):
    """Morning shade, which is much deeper on day 14. On day 16 the afternoon is shaded too."""
    light = np.where(slow_years.morning(day, elevation, azimuth) < 1, 0.8, 1.0)
    light = np.where((day == 14) & (light < 1), 0.1, light)
    return np.where((day == 16) & (azimuth > 205), 0.7, light)


@pytest.fixture(scope="module")
def shaded(tmp_path_factory):
    stored = slow_years.shaded_year(0, 18, shade_then_trouble)
    return slow_years.imported(tmp_path_factory.mktemp("shade"), stored)


def test_known_shade_opens_no_alert_but_deeper_or_other_shade_does(shaded):
    diagnose = slow_years.remembering(shaded)
    log = slow_years.logged_alerts(shaded.path, diagnose, shaded.traces(), restart_every=18)
    opened = [int(entry["time"][8:10]) - 1 for entry in log if entry["kind"] == "alert_opened"]
    assert opened == [7, 8, 14, 16]
    (told,) = [entry for entry in log if entry["kind"] == "shade_recognised"]
    assert describe_entry(told, ZONE).startswith("SHADE S1: mismatch returns")


def test_shade_is_present_at_noon_and_gone_after_clear_mornings():
    def felled(day, elevation, azimuth):
        return np.where(day < 20, slow_years.morning(day, elevation, azimuth), 1.0)

    stored = slow_years.shaded_year(5, 30, felled)
    trends = trends_of([t for t in stored if t.time < START + timedelta(days=19, hours=14)])
    assert trends.by_string["S1"].has_shade_now
    assert trends.details("S1", RECURRING_SHADE)["shade_times"] == "08:00 to 10:00"
    assert found(stored).is_shaded.any() and not found(stored).has_shade_now


def test_a_fault_that_comes_and_goes_in_noon_traces_is_no_recurring_shade():
    stored = traces(8, 90, dimming=0.2 * ((DAYS[:90] > 45) & (DAYS[:90] % 4 > 0)))
    assert not found(stored).is_shaded.any()


def test_a_step_that_lasts_all_day_is_no_recurring_shade():
    stored = slow_years.shaded_year(6, 20, lambda day, elevation, azimuth: 0.5)
    assert not found(stored).is_shaded.any()


@pytest.mark.parametrize("reason", ["retracted", "changed"])
def test_an_alert_closes_when_its_ground_is_gone(tmp_path, reason):
    stored = traces(7, 60, share=1.0, dimming=0.2 * (DAYS[:60] >= 50))
    workspace = slow_years.imported(tmp_path, stored)
    stored = workspace.traces()
    (alert,) = slow_years.logged_alerts(tmp_path, workspace.diagnose, stored[-12:-4])
    if reason == "retracted":
        workspace.retract([trace for trace in stored if trace.id == alert["trace"]])
    else:
        workspace.change("S1", at=stored[-4].time, note="rewired")
    _, closed, opened = slow_years.logged_alerts(tmp_path, workspace.diagnose, stored[-4:])
    assert closed["reason"] == reason and "WITHDRAWN S1" in describe_entry(closed, ZONE)
    assert opened["kind"] == "alert_opened" and opened["since"] > alert["time"]


def test_the_report_lists_shade_once_in_place_of_its_verdicts(shaded):
    stored = [trace for trace in shaded.traces() if (trace.time - START).days < 14]
    rows = [row for row in shaded.report(stored).records() if row["kind"] == "finding"]
    (shade,) = [row for row in rows if row["verdict"] not in ("normal", "unknown")]
    assert shade["cause"] == RECURRING_SHADE and shade["fix_order"] == 1
    assert shade["hours"] > 0 and shade["lost_kwh"] > 0
    assert sum(row["traces"] for row in rows) == len(stored)


def test_a_baseline_that_spans_the_years_hides_no_degradation():
    stored = [replace(t, label="normal") for t in traces(9, len(DAYS), share=0.2, rate=-1.5)]
    assert found(stored).degradation.pct_per_year == pytest.approx(-1.5, abs=0.3)
