"""Fails when a stored model would give other verdicts, unless METHOD_VERSION has been raised.

method_version.json records the constants that diagnosis uses, and what a fixed model makes of
fixed curves. After raising the version, record them again:

    python -m tests.analysis.test_method_version

If a constant was only renamed, or was added for training alone or for traces and models that no
release could store, edit that file or UNRECORDED.
"""

import ast
import importlib
import inspect
import json
import pkgutil
import sys
from dataclasses import astuple, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from analysis import curves
from analysis.diagnosis import classifier, comparison, features, open_strings, verdict_rule
from analysis.diagnosis.model import METHOD_VERSION
from analysis.healthy import adaptation, gaussian_process, light, physical, residuals, sunlight
from analysis.healthy.model import Z_95, HealthyModel, Layout
from analysis.physics.datasheet import DEFAULT_MODULE_TEMP
from analysis.physics.diode import DeSotoModel
from analysis.physics.sun import Plane
from tests.analysis.measured_curves import with_arithmetic_fault
from tests.support import CS6K, pvlib_trace

RECORD = Path(__file__).with_name("method_version.json")
# These act while a trace is taken or imported, and what they decide is stored with the trace.
RECORDING_ONLY = ("names", "sampling", "sweep_quality")
MODULES = [classifier, comparison, features, open_strings, verdict_rule]
MODULES += [adaptation, gaussian_process, light, physical, residuals, sunlight]
MODULES += [
    importlib.import_module(f"analysis.curves.{module.name}")
    for module in pkgutil.iter_modules(curves.__path__)
    if module.name not in RECORDING_ONLY
]
# Parts of the names of constants that only training uses, or that only set the speed.
UNRECORDED = ("_HYPER", "_DEFAULT_NOISE", "_RATIO_RANGE", "_ALPHA", "_BETA", "_BATCH")
ADVICE = "stored models would change their verdicts: raise METHOD_VERSION, and see this file's top"


def constants():
    """Return a checksum of the numbers in each module-level constant, by module and name."""
    checksums = {"Z_95": Z_95, "DEFAULT_MODULE_TEMP": DEFAULT_MODULE_TEMP}
    for module in MODULES:
        prefix = module.__name__.removeprefix("analysis.")
        statements = [s for s in ast.parse(inspect.getsource(module)).body if type(s) is ast.Assign]
        targets = [node for s in statements for target in s.targets for node in ast.walk(target)]
        for name in (node.id for node in targets if isinstance(node, ast.Name)):
            numbers = numbers_in(getattr(module, name))
            if numbers and not any(part in name for part in UNRECORDED):
                weights = np.sqrt(1 + np.arange(len(numbers)))
                checksums[f"{prefix}.{name}"] = float(np.dot(numbers, weights))
    return checksums


def numbers_in(value):
    match value:
        case int() | float():
            return [value]
        case np.ndarray():
            return value.ravel().tolist()
        case dict():
            return numbers_in(tuple(value.values()))
        case frozenset():  # Of flags, such as those that leave a trace valid.
            return list(" ".join(sorted(value)).encode())
        case gaussian_process.Prior():
            return numbers_in(astuple(value))
        case tuple() | list():
            return [number for item in value for number in numbers_in(item)]
    return []


def arbitrary(*shape):
    """Return fixed numbers between -1 and 1, the same under any version of numpy."""
    return np.sin(np.arange(np.prod(shape)) ** 2.0).reshape(shape)


def outputs():
    """Return what a fixed model makes of fixed curves. This covers the code as well."""
    conditions = np.array([[300.0, 310, 15], [700, 690, 35], [1000, 1010, 55]])
    values = 0.002 * arbitrary(3, residuals.RESIDUAL_COLUMNS)
    hyperparameters = np.tile([-6.5, -5.5, 0.4, 0.2, 0.3], (len(residuals.gp_priors(1)), 1))
    terms, days = 0.1 * arbitrary(3, sunlight.TERMS), np.array([1.0, 1, 2])
    healthy = HealthyModel(
        DeSotoModel(**CS6K),
        Layout(),
        residuals.Residuals(conditions, values, terms, days),
        hyperparameters,
    )
    bright, dim = pvlib_trace(900.0, 45.0), pvlib_trace(200.0, 10.0)
    traces = [
        with_arithmetic_fault(bright, "series_resistance", 0.1),
        replace(with_arithmetic_fault(dim, "shunt", 0.2), module_temp=None),
        replace(bright, current=bright.current * np.where(bright.voltage > 15, 0.7, 1.0)),
        replace(bright, current=0.9 * bright.current + 0.02 * arbitrary(80), irradiance=None),
    ]
    compared = comparison.Comparison.of(traces, healthy)
    z_scores = compared.features.z_scores
    inputs = features.classifier_inputs(z_scores)
    fixed = classifier.Classifier(("a", "b"), 0.2 * arbitrary(9, features.COLUMNS), arbitrary(9, 2))
    probabilities, novelty = fixed.predict(inputs)
    step_z_scores = features.step_z_scores(physical.Curves.of([t.key_points for t in traces]))
    bifacial_trio = replace(healthy, light=light.LightModel(0.7, 0.1, 0.06, 0.01), parallel=3)
    two_thirds = replace(
        bright, current=0.72 * bright.current, provenance={"irradiance_uncertainty": 20}
    )
    with_rear = replace(two_thirds, other_conditions={"rear_irradiance": 150.0})
    of_trio = comparison.Comparison.of([two_thirds, with_rear], bifacial_trio)
    outdoors = replace(healthy, sun=sunlight.SunModel(Plane(40, 0, 30, 170)))
    morning = replace(dim, time=datetime(2026, 5, 1, 7, tzinfo=UTC))
    arrays = {
        "in_sun_p_mp_interval": comparison.Comparison.of(
            [morning], outdoors
        ).output.p_mp_interval(),
        "bifacial_p_mp_interval": of_trio.output.p_mp_interval(),
        "open_strings_log_odds": -np.log(1 / of_trio.open_probability - 1),
        "p_mp_interval": compared.output.p_mp_interval(),
        "z_scores": z_scores,
        "inputs_times_100": 100 * inputs,
        "step_inputs_times_100": 100 * features.step_classifier_inputs(step_z_scores),
        "probability_pct": 100 * probabilities,
        "novelty_pct": 100 * novelty,
    }
    return {name: np.ravel(array).astype(float).round(3).tolist() for name, array in arrays.items()}


def test_the_record_is_of_this_version():
    assert json.loads(RECORD.read_text())["version"] == METHOD_VERSION, "see this file's top"


def test_no_constant_has_changed_within_this_version():
    recorded = json.loads(RECORD.read_text())["constants"]
    assert constants() == pytest.approx(recorded, rel=1e-6, abs=0), ADVICE


def test_no_feature_has_changed_within_this_version():
    recorded = json.loads(RECORD.read_text())["outputs"]
    for name, values in outputs().items():
        assert values == pytest.approx(recorded[name], rel=2e-4, abs=0.01), f"{name}: {ADVICE}"


if __name__ == "__main__":
    if RECORD.exists() and json.loads(RECORD.read_text())["version"] >= METHOD_VERSION:
        sys.exit("Raise METHOD_VERSION in analysis/diagnosis/model.py first.")
    record = {"version": METHOD_VERSION, "constants": constants(), "outputs": outputs()}
    # A line for each constant and each array.
    RECORD.write_text(json.dumps(record).replace(', "', ',\n"') + "\n")
