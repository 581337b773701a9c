"""No sentence of an explanation contradicts its verdict, its loss or its interval."""

import re
from dataclasses import replace

import numpy as np
import pytest

from analysis import verdicts
from analysis.diagnosis.training import train
from bench import explain
from bench.report.look_alikes import cause_keys
from tests.analysis import measured_curves as data
from tests.support import (
    SHARP_STRING,
    needs_measured_curves,
    pvlib_baseline,
    pvlib_trace,
    training_set,
)

FAULTS = ("low_current", "low_voltage", "series_resistance", "shunt")


@pytest.fixture(scope="module")
def model():
    poor_sensor = [replace(t, string="poor", id="") for t in pvlib_baseline(20, sensor_error=0.1)]
    return train([*pvlib_baseline(20), *poor_sensor], {"sheet": SHARP_STRING}, training_set())


def random_traces(count, rng):
    """Yield curves with up to two faults or gains, some with a step or a wrong sensor."""
    healthy = [pvlib_trace(rng.uniform(120, 1100), rng.uniform(0, 65)) for _ in range(12)]
    for _ in range(count):
        trace = healthy[rng.integers(len(healthy))]
        for fault in rng.choice(FAULTS, rng.integers(3)):
            sign = -1 if fault.startswith("low") and rng.random() < 0.3 else 1
            trace = data.with_arithmetic_fault(trace, fault, sign * 10 ** rng.uniform(-2.3, -0.4))
        v, i = trace.voltage, trace.current
        if rng.random() < 0.2:
            i = np.where(v > rng.uniform(0.3, 0.7) * v[-1], rng.uniform(0.5, 1) * i, i)
        string = str(rng.choice(["M1", "poor", "sheet"]))
        yield replace(
            trace,
            string=string,
            voltage=v * (SHARP_STRING.modules if string == "sheet" else 1),
            current=i,
            irradiance=trace.irradiance * rng.choice([1, 1, 0.8, 1.2]),
            id="",
        )


def contradictions(diagnosis):
    """Return the claims in an explanation that its figures do not bear out."""
    text, loss, verdict = explain(diagnosis), diagnosis.loss, diagnosis.verdict
    if loss is None:
        return []
    is_slight, is_normal = abs(loss.percent) < 3, verdict == "normal"
    may_be_zero = loss.low <= 0 <= loss.high
    claims = {
        "as predicted": is_normal and is_slight and may_be_zero,
        "too slight|too little": is_normal and is_slight,
        "under the prediction|Power is lost": loss.watts > 0,
        "over the prediction": loss.watts <= 0,
        "makes a string gain": loss.low <= 0,
        "too uncertain|within its uncertainty": may_be_zero,
        "beyond its uncertainty": not may_be_zero,
        r"normal \(": is_slight or loss.low <= 0,
        "Likely ": verdicts.is_fault(verdict),
    }
    wrong = [words for words, holds in claims.items() if re.search(words, text) and not holds]
    is_surprise = not is_slight if is_normal else verdicts.is_fault(verdict) and loss.low <= 0
    if is_surprise and f"{abs(loss.percent):.1f} %" not in text:
        wrong.append("the power is not mentioned")
    return [(words, verdict, loss, text) for words in wrong]


def test_words_agree_with_numbers(model):
    diagnoses = model.diagnose(list(random_traces(600, np.random.default_rng(0))))
    assert [wrong for d in diagnoses for wrong in contradictions(d)] == []
    assert any(d.verdict == "normal" and d.loss.percent > 10 for d in diagnoses)
    assert any(verdicts.is_fault(d.verdict) and d.loss.watts < 0 for d in diagnoses)


@pytest.mark.parametrize(
    ("fault", "cost", "words"),
    [
        ("shunt", 0.1, "cracked cells"),
        ("low_current", 0.2, "sensor that reads high"),
        ("low_voltage", 0.07, "hotter than"),
        ("low_voltage", 0.33, "missing or deeply shaded module"),
    ],
)
def test_the_other_cause_of_the_same_curve_is_named(model, fault, cost, words):
    (diagnosis,) = model.diagnose([data.with_arithmetic_fault(pvlib_trace(), fault, cost)])
    assert words in explain(diagnosis) and words in cause_keys(diagnosis)["look_alike"]


@needs_measured_curves
def test_cracks_are_named_on_every_cracked_module_that_is_called_a_fault():
    faulty = [d for d, _ in data.diagnose_cracked() if d.verdict in ("shunt", "mismatch")]
    assert faulty and all("cracked cells" in explain(diagnosis) for diagnosis in faulty)
