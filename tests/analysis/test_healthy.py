"""The healthy model, on curves from pvlib."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from analysis.healthy import baseline, physical
from analysis.healthy.gaussian_process import GaussianProcess, Prior, TrainingData, design_matrix
from analysis.healthy.model import HealthyModel
from analysis.physics.diode import DeSotoModel
from tests.analysis.measured_curves import with_arithmetic_fault
from tests.support import CS6K, pvlib_baseline, pvlib_curve, pvlib_trace


def output(healthy, irradiance, temp=40.0):
    return healthy.predict_output(np.r_[float(irradiance)], np.r_[temp])


def test_the_gp_matches_scikit_learns():
    rng = np.random.default_rng(0)
    x, y = rng.uniform((-2, -1), (0.2, 2), (35, 2)), rng.normal(size=(30, 1))
    rows = design_matrix(1000 * np.exp(x[:, 0]), 25 + 25 * x[:, 1])
    hyperparameters = np.array([0.0, np.log(0.5), 0, 0, 0])
    data = TrainingData(rows[:30], y, np.zeros(30))
    ours = GaussianProcess(Prior((1e-6,) * 5, 1.0, 0.5, 1e-9), hyperparameters, data)
    reference = GaussianProcessRegressor(RBF(), alpha=0.25, optimizer=None)
    mean, sd = reference.fit(x[:30], y).predict(x[30:], return_std=True)
    assert ours.mean(rows[30:]).ravel() == pytest.approx(mean, abs=0.01)
    assert ours.sd(rows[30:]) == pytest.approx(np.hypot(sd, 0.5), abs=0.01)
    mean, sd = reference.fit(x[1:30], y[1:]).predict(x[:1], return_std=True)
    left_out = ours.loo_z_score(data, np.full(30, True))[:1]
    assert left_out == pytest.approx(abs(y[0] - mean) / np.hypot(sd, 0.5), abs=0.02)


@pytest.mark.parametrize(("irradiance", "temp"), [(1000, 25), (120, -10), (1200, 75)])
def test_the_physical_mean_matches_pvlib(irradiance, temp):
    diodes = DeSotoModel(**CS6K).at([irradiance], temp)
    truth = pvlib_curve(irradiance, temp)[2]
    assert physical.maximum_power(diodes) == pytest.approx(truth["p_mp"], rel=1e-5)
    assert physical.open_circuit_voltage(diodes) == pytest.approx(truth["v_oc"], rel=1e-6)
    assert physical.short_circuit_current(diodes) == pytest.approx(truth["i_sc"], rel=1e-6)


def test_the_healthy_curve_is_predicted_whole():
    healthy = HealthyModel.fit(pvlib_baseline(60), None)
    voltage, current, truth = pvlib_curve(750, 48)
    assert output(healthy, 750, 48.0).p_mp == pytest.approx(truth["p_mp"], rel=3e-3)
    assert np.interp(voltage, *healthy.curve(750, 48)) == pytest.approx(current, abs=0.06)


def test_one_good_curve_holds_the_truth_in_its_interval_far_away():
    healthy = HealthyModel.fit([pvlib_trace(950.0, 50.0)], None)
    low, high = output(healthy, 200, 5.0).p_mp_interval()
    assert low < pvlib_curve(200, 5)[2]["p_mp"] < high < 1.25 * low


def test_the_interval_narrows_with_data_and_widens_away_from_it_and_with_a_poor_sensor():
    one, many = (HealthyModel.fit(pvlib_baseline(count), None) for count in (1, 40))
    assert output(many, 800).p_mp_sd < output(one, 800).p_mp_sd
    assert output(many, 120).p_mp_sd > 1.5 * output(many, 800).p_mp_sd
    poor = HealthyModel.fit(pvlib_baseline(100, sensor_error=0.05), None)
    assert output(poor, 800).p_mp_sd == pytest.approx(0.05, rel=0.25)


@pytest.mark.parametrize("fault", ["low_current", "low_voltage", "series_resistance", "shunt"])
@pytest.mark.parametrize(("good", "bad", "cost"), [(36, 24, 0.07), (50, 10, 0.3), (2, 1, 0.1)])
def test_faults_labelled_normal_do_not_lower_the_healthy_curve(fault, good, bad, cost):
    faulty = [with_arithmetic_fault(trace, fault, cost) for trace in pvlib_baseline(bad, seed=1)]
    healthy = HealthyModel.fit(pvlib_baseline(good) + faulty, None)
    assert (healthy.traces_learnt, healthy.traces_rejected) == (good, bad)
    assert output(healthy, 800).p_mp == pytest.approx(pvlib_curve(800, 40)[2]["p_mp"], rel=8e-3)


def test_an_injected_fault_is_never_learnt_from_however_healthy_it_looks():
    injected = [replace(t, provenance={"injected_faults": [{}]}) for t in pvlib_baseline(5)]
    assert HealthyModel.fit(injected, None) is None


def test_a_long_history_is_thinned_before_its_key_points_are_computed():
    traces = [replace(t, id=f"{n}{t.id}") for t in pvlib_baseline(50) for n in range(200)]
    healthy = HealthyModel.fit(traces, None)
    assert healthy.traces_learnt == baseline.MAX_TRACES
    assert sum("key_points" in vars(trace) for trace in traces) <= 2000
    assert output(healthy, 800).p_mp == pytest.approx(pvlib_curve(800, 40)[2]["p_mp"], rel=3e-3)
