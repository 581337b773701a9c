"""How a site's model puts a diagnosis together. Its classifiers are stubs, to be quick."""

from dataclasses import FrozenInstanceError, replace
from types import SimpleNamespace

import numpy as np
import pytest

from analysis.diagnosis import model as model_module
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.verdict_rule import Thresholds
from analysis.healthy.model import HealthyModel
from bench.store import models
from tests.support import ROOT, pvlib_curve, pvlib_trace

HEALTHY_TRACE = pvlib_trace(800.0, 40.0)
HEALTHY = HealthyModel.fit([HEALTHY_TRACE], None)
P_MP = pvlib_curve(800, 40)[2]["p_mp"]


def stub(novelty=0.0, **probabilities):
    """A classifier that gives every curve the same probabilities."""

    def predict(inputs):
        return np.tile([*probabilities.values()], (len(inputs), 1)), np.full(len(inputs), novelty)

    return SimpleNamespace(
        classes=tuple(probabilities),
        predict=predict,
        inducing_points=np.array([novelty]),
        weights=np.array([*probabilities.values()]),
    )


MODEL = SiteModel(
    healthy={"M1": HEALTHY},
    classifier=stub(normal=0.1, shunt=0.9),
    step_classifier=stub(mismatch=0.95, unknown=0.05),
    trained_on=frozenset({HEALTHY_TRACE.id}),
)


def diagnose(model=MODEL, **changes):
    return model.diagnose([replace(HEALTHY_TRACE, id="", **changes)])[0]


def test_the_loss_is_the_healthy_power_less_the_measured():
    diagnosis = diagnose(current=0.75 * HEALTHY_TRACE.current)
    assert (diagnosis.verdict, diagnosis.probability, diagnosis.model) == ("shunt", 0.9, MODEL.id)
    assert diagnosis.expected[:3] == pytest.approx((P_MP, 800, 40), rel=2e-3)
    watts, low, high, percent = diagnosis.loss
    assert (watts, percent) == pytest.approx((P_MP / 4, 25), rel=0.01)
    assert watts - 0.05 * P_MP < low < watts < high < watts + 0.05 * P_MP
    assert (diagnosis.trained_on, diagnose().trained_on) == (False, True)


def test_an_open_string_is_certain_and_loses_everything():
    diagnosis = diagnose(current=0 * HEALTHY_TRACE.current)
    assert (diagnosis.verdict, diagnosis.probability) == ("open_circuit", 1)
    assert (diagnosis.loss.watts, diagnosis.loss.percent) == pytest.approx((P_MP, 100), rel=2e-3)


def test_an_invalid_trace_has_no_loss():
    diagnosis = diagnose(recorded_flags=("clipped",))
    assert (diagnosis.verdict, diagnosis.probability, diagnosis.loss) == ("invalid", None, None)


def test_a_healthy_model_that_knows_only_the_shape_gives_no_watts():
    diagnosis = diagnose(replace(MODEL, healthy={"M1": replace(HEALTHY, shape_only=True)}))
    assert (diagnosis.verdict, diagnosis.expected, diagnosis.loss) == ("shunt", None, None)


def test_the_rule_is_given_the_probabilities_the_novelty_and_the_models_thresholds():
    doubtful = replace(MODEL, classifier=stub(normal=0.21, shunt=0.79))
    assert diagnose(doubtful).verdict == "unknown"
    lax = Thresholds(max_normal_probability=0.3)
    assert diagnose(replace(doubtful, thresholds=lax)).verdict == "shunt"
    assert (
        diagnose(replace(MODEL, classifier=stub(0.5, normal=0.1, shunt=0.9))).verdict == "unknown"
    )


def test_a_gain_or_a_rising_current_is_unknown_whatever_the_classifier_says():
    ramp = 0.93 + 0.06 * HEALTHY_TRACE.voltage / HEALTHY_TRACE.voltage[-1]
    for factor in (1.3, ramp):
        assert diagnose(current=factor * HEALTHY_TRACE.current).verdict == "unknown"


def test_a_string_with_no_healthy_model_is_judged_by_its_steps():
    valid, invalid = diagnose(string="new"), diagnose(string="new", recorded_flags=("clipped",))
    assert (valid.verdict, valid.probability, valid.loss) == ("mismatch", 0.95, None)
    assert valid.flags == ("no_healthy_reference", "shape_only")
    assert (invalid.verdict, invalid.flags) == ("invalid", ("clipped", "no_healthy_reference"))


def test_many_traces_of_mixed_strings_come_back_in_their_order():
    traces = [replace(HEALTHY_TRACE, string="M1" if n % 9 else "new") for n in range(1000)]
    diagnoses = MODEL.diagnose(traces)
    assert [diagnosis.trace for diagnosis in diagnoses] == traces
    assert [d.verdict for d in diagnoses] == ["shunt" if n % 9 else "mismatch" for n in range(1000)]


def test_the_id_covers_everything_in_the_model(monkeypatch):
    changes = [
        {},
        {"healthy": {"M2": HEALTHY}},
        {"healthy": {"M1": replace(HEALTHY, shape_only=True)}},
        {"classifier": stub(normal=0.1, snow=0.9)},
        {"classifier": stub(normal=0.2, shunt=0.8)},
        {"classifier": stub(0.1, normal=0.1, shunt=0.9)},
        {"step_classifier": stub(mismatch=0.5, unknown=0.5)},
        {"trained_on": frozenset()},
        {"thresholds": Thresholds(max_novelty=0.5)},
    ]
    ids = {replace(MODEL, **change).id for change in changes}
    monkeypatch.setattr(model_module, "METHOD_VERSION", model_module.METHOD_VERSION + 1)
    ids.add(replace(MODEL).id)
    assert [len(model_id) for model_id in ids] == [12] * (len(changes) + 1)
    with pytest.raises(FrozenInstanceError):
        MODEL.trained_on = frozenset()


def test_the_first_releases_model_names_the_traces_to_train_it_again_from():
    model = models.load(models.newest(ROOT / "tests/formats/1/workspace"))
    assert isinstance(model, models.Training) and model.trained_on
