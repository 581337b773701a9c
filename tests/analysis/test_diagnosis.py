"""Verdicts and explanations, on curves from pvlib and ngspice that were never trained on."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.curves.trace import Trace
from analysis.diagnosis.common_losses import mark_common_losses
from analysis.diagnosis.deviations import deviations
from analysis.diagnosis.training import train
from bench import explain
from tests.analysis.circuit_cases import CASES, CURVES
from tests.analysis.measured_curves import with_arithmetic_fault
from tests.support import SHARP_STRING, pvlib_baseline, pvlib_curve, pvlib_trace, training_set


def ngspice(name, string="S1", **fields):
    return Trace(string, *CURVES[name], irradiance=1000.0, module_temp=25.0, **fields)


@pytest.fixture(scope="module")
def model():
    no_conditions = [
        replace(t, string="B", irradiance=None, module_temp=None) for t in pvlib_baseline(20)
    ]
    good = [ngspice("string_healthy", string, label="normal") for string in ("S1", "S2")]
    designs = {"S2": SHARP_STRING, "S9": SHARP_STRING}
    return train([*pvlib_baseline(40), *no_conditions, *good], designs, training_set())


def diagnose_one(model, trace, **changes):
    return model.diagnose([replace(trace, id="", **changes)])[0]


@pytest.mark.parametrize(
    ("name", "verdict", "words"),
    [
        ("string_1_module_50pct", "mismatch", "about 1 module is weak"),
        ("string_3_modules_20pct", "mismatch", "about 3 modules are weak"),
        ("string_two_shade_levels", "mismatch", "A step at"),
        ("string_series_5ohm", "series_resistance", "about 5.1 Ω added"),
        ("string_shunt_300ohm", "shunt", "a leak of about 300 Ω"),
        ("string_2_modules_shorted", "low_voltage", "about 2 modules' voltage missing"),
        ("string_ground_100ohm_4_modules", "shunt", "resistive ground fault"),
    ],
)
def test_ngspice_faults_are_named_and_sized_with_their_loss_from_one_good_curve(
    model, name, verdict, words
):
    diagnosis = diagnose_one(model, ngspice(name, "S2"))
    lost = CASES["string_healthy"]["pmp"] - CASES[name]["pmp"]
    assert (diagnosis.verdict, diagnosis.trained_on) == (verdict, False)
    assert diagnosis.loss.watts == pytest.approx(lost, abs=10)
    assert diagnosis.loss.low < lost < diagnosis.loss.high
    assert words in explain(diagnosis)


def test_a_step_is_located_where_the_bypass_diodes_stop_conducting(model):
    (step,) = deviations(diagnose_one(model, ngspice("string_3_modules_20pct")))
    voltage, current = CURVES["string_3_modules_20pct"]
    assert step.fraction == pytest.approx(0.8, abs=0.03)
    assert step.from_v == pytest.approx(voltage[current < 0.21 * current[0]][0], abs=15)
    assert len(deviations(diagnose_one(model, ngspice("string_two_shade_levels")))) == 2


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
    assert [diagnose_one(model, healthy, **changes).verdict for changes in cases.values()] == list(
        cases
    )


def test_of_two_faults_the_costlier_is_named_and_both_are_sized(model):
    voltage, current, _ = pvlib_curve(900, 40, extra_series=0.25)
    diagnosis = diagnose_one(
        model, pvlib_trace(900.0, 40.0), voltage=0.8 * voltage, current=current
    )
    first, second = deviations(diagnosis)
    assert (diagnosis.verdict, first.name, second.name) == ("low_voltage",) * 2 + ("vertical_leg",)
    assert (first.fraction, second.ohm) == pytest.approx((0.2, 0.8 * 0.25), rel=0.05)


def test_a_datasheet_alone_is_a_reference_with_a_wide_interval(model):
    diagnosis = diagnose_one(model, ngspice("string_healthy", "S9"))
    assert (diagnosis.verdict, diagnosis.flags) == ("normal", ("datasheet_reference",))
    assert diagnosis.loss.low < -100 and diagnosis.loss.high > 100
    assert diagnose_one(model, ngspice("string_2_modules_shorted", "S9")).verdict == "low_voltage"


@pytest.mark.parametrize(
    "missing",
    [
        {"irradiance": None},
        {"module_temp": None},
        {"irradiance": None, "module_temp": None},
        {"string": "B"},
    ],
)
def test_without_conditions_the_shape_is_judged_and_no_watts_given(model, missing):
    for healthy in (pvlib_trace(1050.0, 65.0), pvlib_trace(300.0, 5.0)):
        faults = {
            v: with_arithmetic_fault(healthy, v, 0.15) for v in ("shunt", "series_resistance")
        }
        for verdict, trace in {"normal": healthy, **faults}.items():
            diagnosis = diagnose_one(model, trace, **missing)
            assert (diagnosis.verdict, diagnosis.loss, diagnosis.expected) == (verdict, None, None)
            assert "shape_only" in diagnosis.flags and "shape alone" in explain(diagnosis)


def test_a_night_sweep_with_no_irradiance_is_not_an_open_string(model):
    diagnosis = diagnose_one(model, pvlib_trace(5.0, 10.0), irradiance=None)
    assert diagnosis.verdict == "invalid" and "low_light" in diagnosis.flags


def test_with_no_reference_steps_are_named_and_nothing_is_called_normal(model):
    stepped = diagnose_one(model, ngspice("string_1_module_50pct", "new"))
    smooth = diagnose_one(model, ngspice("string_healthy", "new"))
    assert (stepped.verdict, stepped.loss, smooth.verdict) == ("mismatch", None, "unknown")
    assert "A step at" in explain(stepped) and "no_healthy_reference" in smooth.flags


def test_a_sites_own_class_and_correction_are_learnt_and_leave_other_verdicts_alone():
    def faulty(verdict, cost, irradiance, label=None):
        trace = with_arithmetic_fault(pvlib_trace(irradiance, 40.0), verdict, cost)
        return replace(trace, label=label)

    labelled = [faulty("low_current", 0.5 + g / 1e4, g, "snow") for g in (600.0, 700.0, 900.0)]
    labelled += [faulty("shunt", 0.2, g, "mismatch") for g in (600.0, 700.0, 900.0)]
    model = train([*pvlib_baseline(20), *labelled], {}, training_set())
    unseen = {
        "snow": faulty("low_current", 0.55, 800.0),
        "mismatch": faulty("shunt", 0.22, 800.0),
        "low_current": faulty("low_current", 0.08, 800.0),
        "series_resistance": faulty("series_resistance", 0.2, 800.0),
        "normal": pvlib_trace(800.0, 40.0),
    }
    assert [diagnosis.verdict for diagnosis in model.diagnose([*unseen.values()])] == list(unseen)


@pytest.mark.parametrize(
    ("bend", "words"),
    [
        (lambda x, i: 1.3 * i, "irradiance sensor"),
        (lambda x, i: np.minimum(i[0], 60 * i[0] * (1 - x)), "unlike any fault"),
        (lambda x, i: i * (0.93 + 0.06 * x), "light may have changed"),
    ],
)
def test_a_curve_unlike_any_class_is_unknown(model, bend, words):
    healthy = pvlib_trace(800.0, 40.0)
    current = bend(healthy.voltage / healthy.voltage[-1], healthy.current)
    diagnosis = diagnose_one(model, healthy, current=current)
    assert (diagnosis.verdict, diagnosis.probability) == ("unknown", None)
    assert words in explain(diagnosis)


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"irradiance": -1.0}, "low_light"),
        ({"module_temp": 313.0}, "implausible_conditions"),
        ({"recorded_flags": ("irradiance_drift",)}, "irradiance_drift"),
        ({"current": -pvlib_curve()[1]}, "reversed"),
        ({"voltage": np.full(80, 38.0), "current": np.zeros(80)}, "no_curve"),
    ],
)
def test_what_cannot_be_judged_is_invalid_and_says_why(model, change, flag):
    diagnosis = diagnose_one(model, pvlib_trace(), **change)
    assert (diagnosis.verdict, diagnosis.loss) == ("invalid", None)
    assert flag in diagnosis.flags and flag not in explain(diagnosis)


@given(
    st.lists(st.floats(0, 1), min_size=8, max_size=30),
    st.floats(1e-6, 1e6),
    st.floats(1e-6, 1e6),
    st.none() | st.floats(-50, 2500),
    st.none() | st.floats(-80, 150),
    st.sampled_from(["M1", "B", "S9", "new"]),
)
def test_any_falling_curve_gets_a_verdict_in_words(
    model, levels, volts, amps, irradiance, temp, string
):
    current = amps * np.array([*sorted(levels, reverse=True), 0.0])
    trace = Trace(string, np.linspace(0, volts, current.size), current, None, irradiance, temp)
    (diagnosis,) = model.diagnose([trace])
    assert "nan" not in explain(diagnosis) and np.isfinite(diagnosis.loss or 0).all()
    assert diagnosis.probability is None or 0 < diagnosis.probability <= 1


@pytest.mark.parametrize(
    ("other_scale", "minutes_later", "fell_with"),
    [(0.8, 5, 2), (1.0, 5, 0), (0.4, 5, 0), (0.8, 90, 0)],
)
def test_strings_that_fall_together_point_at_the_sensor(
    model, other_scale, minutes_later, fell_with
):
    noon = datetime(2026, 6, 1, 12, tzinfo=UTC)
    voltage, current = CURVES["string_healthy"]
    traces = [
        Trace("S1", voltage, 0.8 * current, noon, 1000.0, 25.0),
        Trace(
            "S2",
            voltage,
            other_scale * current,
            noon + timedelta(minutes=minutes_later),
            1000.0,
            25.0,
        ),
    ]
    (diagnosis,) = mark_common_losses(
        model.diagnose(traces[:1]), model, lambda since, until: traces
    )
    assert (diagnosis.verdict, diagnosis.fell_with) == ("low_current", fell_with)
    assert ("fell together" in explain(diagnosis)) == bool(fell_with)
