"""A share of the benchmark's trials, against the published figures."""

import numpy as np
import pytest
from sklearn.covariance import MinCovDet

from analysis.healthy.model import HealthyModel
from analysis.monitoring import expected, mcd
from analysis.monitoring.modules import ModuleWatch
from analysis.monitoring.snapshots import Place
from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import SeriesArc, Shade
from analysis.studies.array import HEALTHY, Case
from tests.analysis import published
from tests.support import SHARP_STRING, pvlib_baseline, pvlib_curve


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_krishnans_losses_and_most_of_his_probabilities_reproduce(rng):
    ours, his = published.krishnan(100_000, rng), published.KRISHNAN
    assert ours[:14, 0] == pytest.approx(his[:14, 0], abs=0.05)
    assert np.sum((ours[:, 1:5] > 0.9) == (his[:, 1:] > 0.9)) >= 62
    assert ours[:, 5:].min() == 1


def test_mcd_finds_brauns_faults_at_its_simulated_threshold(rng):
    def found(case, count):
        return np.mean([odd is not None for odd in published.odd_modules(case, count, rng, "mcd")])

    assert found(published.arc(5), 5000) >= 0.97 and found(published.GROUND, 5000) >= 0.999
    assert found(HEALTHY, 50_000) <= 3e-4


def test_mcd_ranks_modules_as_scikit_learns_does(rng):
    points = rng.normal(size=(52, 2)) @ [[1, 0.6], [0, 0.8]]
    points[:12] += (9, -7)
    theirs = MinCovDet(support_fraction=0.5, random_state=0).fit(points).dist_
    assert np.corrcoef(mcd.distances(*points.T[:, np.newaxis])[0], theirs)[0, 1] > 0.99


@pytest.mark.parametrize(("volts", "average", "least"), [(3, 1, 0.95), (2, 4, 0.99)])
def test_the_default_detector_names_the_arcing_module(rng, volts, average, least):
    odd = published.odd_modules(published.arc(volts), 3000, rng, average=average)
    assert np.mean([place == Place("S2", 5) for place in odd]) >= least


def test_a_spread_between_modules_is_learnt_and_raises_no_alarm(rng):
    options = {"spread": 0.01, "history": 200}
    assert (
        np.mean([bool(o) for o in published.odd_modules(HEALTHY, 100_000, rng, **options)]) <= 2e-4
    )
    assert (
        np.mean([bool(o) for o in published.odd_modules(published.arc(3), 5000, rng, **options)])
        >= 0.95
    )


def test_a_ground_fault_is_put_on_its_string_and_several_shaded_modules_do_not_hide(rng):
    assert {place.string for place in published.odd_modules(published.GROUND, 200, rng)} == {"S1"}
    shaded = published.snapshots(Case("", {2: [Shade(modules=[1, 2, 3, 4], light=0.3)]}), 50, rng)
    shaded.values[..., 1] = np.nan
    watch = ModuleWatch(published.PLACES, shaded.only(slice(0)), "mcd", 1e-4, 1)
    assert set(watch.see(shaded).odd) <= {Place("S3", module) for module in (1, 2, 3, 4)}


@pytest.mark.parametrize(
    ("fault", "finding"), [("short", "short"), ("open", "open"), ("deep shade", "short")]
)
def test_garoudjas_rule_names_a_fault_within_five_samples(rng, fault, finding):
    assert {published.first_findings(fault, rng)[-1] for _ in range(10)} == {finding}


def test_autocorrelation_upsets_the_textbook_limits_and_not_ours(rng):
    assert published.false_alarm_rate(rng, 0.0, True, 30) == pytest.approx(0.0027, abs=0.002)
    assert published.false_alarm_rate(rng, 0.9, True, 30) > 0.1
    assert published.false_alarm_rate(rng, 0.9, False, 30) <= 0.005


def test_the_healthy_model_gives_the_maximum_power_point():
    at = expected.by_healthy(HealthyModel.fit(pvlib_baseline(40), None)).at
    truth = pvlib_curve(800, 40)[2]
    assert np.ravel(at(np.r_[800.0], np.r_[40.0])) == pytest.approx(
        [truth["v_mp"], truth["i_mp"]], rel=4e-3
    )


@pytest.mark.parametrize(("volts", "watts"), [(28, None), (None, 30), (28, 30)])
def test_an_arc_drops_its_volts_and_burns_its_watts(volts, watts):
    sound, arcing = (
        Solution([string_circuit(SHARP_STRING, 1000.0, 25.0, faults)])
        for faults in ([], [SeriesArc(volts=volts, watts=watts, module=3)])
    )
    drop = (volts or 0) + (watts or 0) / 4.0
    assert sound.voltage_at(4.0) - arcing.voltage_at(4.0) == pytest.approx(drop, abs=0.01)
    (modules,) = arcing.module_points(float(arcing.voltage_at(4.0)))
    assert modules.voltage[0] - modules.voltage[2] == pytest.approx(drop, abs=0.01)
    assert np.all(np.diff(arcing.current_at(np.linspace(0, arcing.v_oc, 500))) <= 0)
