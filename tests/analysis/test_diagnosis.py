"""The curves judged here come from pvlib and ngspice, which the classifier never trained on."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from analysis.curves.trace import Trace
from analysis.diagnosis import synthetic
from analysis.diagnosis.gaussian_process import Posterior, matern, squared_exponential
from analysis.diagnosis.healthy import HealthyModel
from analysis.diagnosis.model import SiteModel
from tests.analysis.circuit_cases import CASES, CURVES
from tests.support import SHARP_STRING, pvlib_curve, pvlib_trace


def baseline(count, seed=0):
    rng = np.random.default_rng(seed)
    traces = []
    for irradiance, temp in zip(
        rng.uniform(500, 1100, count), rng.uniform(25, 60, count), strict=True
    ):
        trace = pvlib_trace(irradiance, temp, label="normal")
        traces.append(replace(trace, irradiance=irradiance * rng.normal(1, 0.003)))
    return traces


def rounded_knee(irradiance, **fields):
    """No fault that the simulator makes looks like this."""
    trace = pvlib_trace(irradiance, 40.0)
    bent = trace.current[0] * np.cos(np.pi / 2 * trace.voltage / trace.voltage[-1]) ** 0.3
    return replace(trace, current=np.nan_to_num(1.15 * bent), id="", **fields)


def ngspice(name, **fields):
    return Trace("S1", *CURVES[name], irradiance=1000.0, module_temp=25.0, **fields)


@pytest.fixture(scope="module")
def model():
    own_class = [rounded_knee(g, label="delamination") for g in (600.0, 700.0, 900.0, 1000.0)]
    traces = [*baseline(40), ngspice("string_healthy", label="normal"), *own_class]
    return SiteModel.train(
        traces, {"S9": SHARP_STRING}, synthetic.examples(np.random.default_rng(0))
    )


def judge(model, trace):
    return model.diagnose([trace])[0]


@pytest.mark.parametrize(
    ("ours", "theirs"), [(squared_exponential, RBF()), (matern, Matern(nu=1.5))]
)
def test_gp_algebra_matches_scikit_learn(ours, theirs):
    rng = np.random.default_rng(0)
    x, y, new = rng.normal(size=(30, 2)), rng.normal(size=(30, 1)), rng.normal(size=(5, 2))
    posterior = Posterior(ours(x, x) + 0.1 * np.eye(30), y)
    peer = GaussianProcessRegressor(theirs, alpha=0.1, optimizer=None)
    mean, sd = peer.fit(x, y).predict(new, return_std=True)
    assert posterior.mean(ours(new, x)).ravel() == pytest.approx(mean)
    assert 1 - posterior.explained_variance(ours(new, x)) == pytest.approx(sd**2)
    constant = 15 * np.log(2 * np.pi)
    assert posterior.log_likelihood() - constant == pytest.approx(peer.log_marginal_likelihood())
    assert posterior.leave_one_out()[0][0] == pytest.approx(peer.fit(x[1:], y[1:]).predict(x[:1]))


def test_the_healthy_curve_is_predicted_whole(model):
    voltage, current, truth = pvlib_curve(750, 48)
    (expected,) = model.healthy["M1"].expect(np.array([750.0]), np.array([48.0]))
    assert expected.healthy.p_mp == pytest.approx(truth["p_mp"], rel=3e-3)
    assert np.interp(voltage, *expected.healthy.curve()) == pytest.approx(current, abs=0.06)


def test_the_interval_narrows_with_data_and_widens_away_from_it():
    def sd(traces, irradiance):
        return HealthyModel.fit(traces, None).expect(np.r_[irradiance], np.r_[40.0])[0].p_mp_sd

    assert sd(baseline(40), 800.0) < sd(baseline(1), 800.0)
    assert sd(baseline(40), 120.0) > 1.5 * sd(baseline(40), 800.0)


def test_faults_labelled_normal_do_not_lower_the_healthy_curve():
    dirty = [replace(t, current=0.8 * t.current, id="") for t in baseline(4, seed=1)]
    injected = [replace(t, provenance={"injected_faults": [{}]}) for t in baseline(5, seed=2)]
    healthy = HealthyModel.fit(baseline(30) + dirty + injected, None)
    assert healthy.traces_learnt == 30
    predicted = healthy.expect(np.r_[800.0], np.r_[40.0])[0].healthy.p_mp
    assert predicted == pytest.approx(pvlib_curve(800, 40)[2]["p_mp"], rel=3e-3)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("string_1_module_50pct", "mismatch"),
        ("string_two_shade_levels", "mismatch"),
        ("string_series_5ohm", "series_resistance"),
        ("string_shunt_300ohm", "shunt"),
        ("string_2_modules_shorted", "low_voltage"),
        ("string_ground_100ohm_4_modules", "shunt"),
    ],
)
def test_ngspice_faults_are_named_and_priced_from_one_good_curve(model, name, verdict):
    found = judge(model, ngspice(name))
    lost = CASES["string_healthy"]["pmp"] - CASES[name]["pmp"]
    assert (found.verdict, found.trained_on) == (verdict, False)
    assert found.loss.watts == pytest.approx(lost, abs=10)
    assert found.loss.low < lost < found.loss.high


def test_pvlib_faults_are_named(model):
    healthy = pvlib_trace(820.0, 44.0)
    voltage, current, _ = pvlib_curve(820, 44, extra_series=0.4)
    cases = {
        "normal": {},
        "low_current": {"current": 0.85 * healthy.current},
        "low_voltage": {"voltage": healthy.voltage * 2 / 3},
        "series_resistance": {"voltage": voltage, "current": current},
        "open_circuit": {"current": 0 * healthy.current},
    }
    assert [judge(model, replace(healthy, **c)).verdict for c in cases.values()] == list(cases)


def test_a_datasheet_alone_is_a_reference_with_a_wide_interval(model):
    found = judge(model, replace(ngspice("string_healthy"), string="S9"))
    assert (found.verdict, found.flags) == ("normal", ("datasheet_reference",))
    assert found.loss.low < -100 and found.loss.high > 100


def test_a_site_adds_its_own_class(model):
    assert judge(model, rounded_knee(800.0)).verdict == "delamination"


def test_a_curve_unlike_any_class_is_unknown(model):
    healthy = pvlib_trace(800.0, 40.0)
    found = judge(model, replace(healthy, voltage=2 * healthy.voltage))
    assert (found.verdict, found.probability) == ("unknown", None)
    assert found.loss.watts < 0


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"irradiance": None}, "no_irradiance"),
        ({"module_temp": None}, "no_module_temp"),
        ({"irradiance": -1.0}, "low_light"),
        ({"module_temp": 313.0}, "implausible_conditions"),
        ({"string": "other"}, "no_healthy_reference"),
        ({"recorded_flags": ("irradiance_drift",)}, "irradiance_drift"),
        ({"current": -pvlib_curve()[1]}, "reversed"),
        ({"voltage": np.full(80, 38.0), "current": np.zeros(80)}, "no_curve"),
    ],
)
def test_what_cannot_be_judged_is_invalid_and_says_why(model, change, flag):
    found = judge(model, replace(pvlib_trace(), **change))
    assert (found.verdict, found.loss) == ("invalid", None)
    assert flag in found.flags
