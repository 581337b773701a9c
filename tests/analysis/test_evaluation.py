from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from analysis.diagnosis.evaluation import calibration_error, evaluate
from tests.support import primer, pvlib_baseline

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)


def test_a_day_is_judged_by_a_model_that_never_saw_it():
    """The sensor reads 1.5 % higher on the second day, which a model of both would split."""
    traces = [
        replace(t, irradiance=t.irradiance * 1.015**day, time=NOON + timedelta(day, n), id="")
        for day in (0, 1)
        for n, t in enumerate(pvlib_baseline(20, seed=day, sensor_error=0))
    ]
    scores = evaluate(traces, {}, primer(), UTC)
    assert (scores.days, scores.by_block, scores.false_alarms) == (2, 0, (0, 40))
    assert (scores.power.rmse_pct, scores.power.bias_pct) == pytest.approx((1.5, 0), abs=0.1)
    assert scores.power.coverage < 0.5


def test_traces_with_no_time_are_left_out_in_blocks_and_counted():
    scores = evaluate(pvlib_baseline(20), {}, primer(), UTC)
    assert (scores.days, scores.by_block, scores.confusion) == (0, 20, {("normal", "normal"): 20})


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    assert calibration_error([(0.75, True)] * 3 + [(0.75, False)]) == pytest.approx(0)
    assert calibration_error([(0.95, False), (0.55, True)]) == pytest.approx(0.7)
