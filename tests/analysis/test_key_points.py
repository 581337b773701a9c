import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.curves import flags, shape
from analysis.curves.key_points import key_points, key_points_of
from tests.analysis.circuit_cases import CASES, CURVES
from tests.support import pvlib_curve


@pytest.mark.parametrize("name", CASES)
def test_reference_curves_stepped_or_not(name):
    found, case = key_points(*CURVES[name]), CASES[name]
    assert found.flags == ()
    assert found.p_mp == pytest.approx(case["pmp"], rel=1.5e-3)
    assert found.v_oc == pytest.approx(case["voc"], rel=5e-4)
    assert found.i_sc == pytest.approx(case["isc"], rel=2e-3)


@pytest.mark.parametrize("points", [25, 100, 1000])
def test_noisy_points_in_any_order(points):
    rng = np.random.default_rng(points)
    voltage, current, truth = pvlib_curve(points=points)
    order = rng.permutation(np.repeat(np.arange(points), 2))
    found = key_points(voltage[order], current[order] + rng.normal(0, 0.01, order.size))
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(found, key) == pytest.approx(truth[key], rel=4e-3)


def test_ends_that_stop_a_little_short_are_extrapolated_and_flagged():
    voltage, current, truth = pvlib_curve(points=200)
    keep = (voltage > 4) & (current > 1.2)
    found = key_points(voltage[keep], current[keep])
    assert found.flags == ("isc_extrapolated", "voc_extrapolated")
    assert (found.i_sc, found.v_oc) == pytest.approx((truth["i_sc"], truth["v_oc"]), rel=3e-3)


def test_a_sweep_that_stops_far_short_gives_no_voc():
    voltage, current, truth = pvlib_curve(points=100)
    found = key_points(voltage[:90], current[:90])
    assert (found.v_oc, found.fill_factor, found.flags) == (None, None, ("short_of_voc",))
    assert found.p_mp == pytest.approx(truth["p_mp"], rel=1e-3)
    assert key_points(voltage[:60], current[:60]).p_mp is None


def test_a_false_first_point_and_an_overflow_are_not_data():
    voltage, current, truth = pvlib_curve()
    current[0], current[40] = 0, 9.9e37
    found = key_points(voltage, current)
    assert found.flags == ("overflow", "spikes")
    assert (found.i_sc, found.p_mp) == pytest.approx((truth["i_sc"], truth["p_mp"]), rel=1e-3)


@pytest.mark.parametrize(
    ("places", "factor"), [([0], 1.4), ([0, 1], 0.1), ([30], 3.0), ([63], 1.1), ([50, 51], 0.0)]
)
def test_spikes_dropouts_and_inrush_are_left_out(places, factor):
    voltage, current, truth = pvlib_curve()
    current[places] *= factor
    found = key_points(voltage, current)
    assert found.flags == ("spikes",)
    assert (found.i_sc, found.p_mp) == pytest.approx((truth["i_sc"], truth["p_mp"]), rel=1e-3)


def test_dense_noise_does_not_lift_the_peak_or_pass_for_a_step():
    rng = np.random.default_rng(0)
    voltage, current, truth = pvlib_curve(points=2000)
    found = key_points(voltage + rng.normal(0, 0.15, 2000), current + rng.normal(0, 0.1, 2000))
    assert not flags.spoils(found.flags)
    for key in ("i_sc", "v_oc", "p_mp"):
        assert getattr(found, key) == pytest.approx(truth[key], rel=4e-3)
    assert shape.step_depth(found.profile[np.newaxis], np.r_[found.profile_noise]) < 0.008


def test_a_leaning_leg_is_followed_to_voc():
    voltage, current, truth = pvlib_curve(points=200, extra_series=1.2)
    keep = current > 2.3
    assert key_points(voltage[keep], current[keep]).v_oc == pytest.approx(truth["v_oc"], rel=3e-3)


def test_a_batch_gives_what_each_curve_gives_alone():
    sweeps = [*CURVES.values(), pvlib_curve(points=12)[:2], (np.zeros(0), np.zeros(0))]
    for together, sweep in zip(key_points_of(sweeps), sweeps, strict=True):
        alone = key_points(*sweep)
        assert (together.p_mp, together.v_oc) == pytest.approx((alone.p_mp, alone.v_oc))
        assert together.flags == alone.flags


def test_curves_that_are_not_pv_curves_say_why():
    voltage, current, _ = pvlib_curve()
    assert key_points(voltage, -current).flags == ("reversed",)
    assert key_points(voltage[:3], current[:3]).flags == ("no_curve",)
    assert "erratic" in key_points(voltage, current * np.where(voltage < 10, 0.5, 1)).flags
    dead = key_points(np.zeros(50), np.zeros(50))
    assert (dead.p_mp, dead.flags) == (0, ("no_curve",))


@given(st.lists(st.tuples(st.floats(), st.floats(width=16)), max_size=30))
def test_any_numbers_give_finite_key_points_or_a_flag(points):
    found = key_points(*np.array(points, dtype=float).reshape(-1, 2).T)
    figures = (found.i_sc, found.v_oc, found.p_mp, found.fill_factor)
    assert all(np.isfinite(figure) for figure in figures if figure is not None)
    assert found.flags or None not in figures[:3]


def test_only_a_stepped_curve_has_a_step():
    def depth(name):
        return shape.step_depth(key_points(*CURVES[name]).profile[np.newaxis], np.zeros(1))[0]

    assert depth("string_healthy") < 1e-4
    assert depth("string_series_5ohm") < 1e-4
    assert depth("string_3_modules_20pct") > 0.05
