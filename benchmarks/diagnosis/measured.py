"""The diagnosis of curves that other people measured."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from analysis.curves.trace import Trace
from analysis.diagnosis.evaluation import PowerError
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from analysis.physics.datasheet import StringDesign
from bench.config import cec
from tests.analysis import measured_curves as data
from tests.support import training_set

Figures = Iterator[tuple[str, str]]
# The fractions of the power that faults made by arithmetic cost.
_COSTS = (0.05, 0.1, 0.2, 0.35)


def measure() -> Figures:
    """Yield the figures on the Sandia, UCF and SDLE curves."""
    yield from _sandia()
    yield from _cracks()
    yield from _arithmetic()
    yield from _field()


def _sandia() -> Figures:
    diagnoses, baseline = data.diagnose_later("sandia"), data.read_traces("sandia/baseline.csv")
    plain = plain_gp(baseline)
    for title, subset in (
        ("Sandia", diagnoses),
        ("Sandia under 400 W/m²", [d for d in diagnoses if d.trace.irradiance < 400]),
    ):
        yield from _healthy(title, subset)
        line = PowerError.of_least_squares(subset)
        yield (
            f"{title}: least squares' RMS, and share inside",
            f"{line.rmse_pct:.3f}%, {line.coverage:.1%}",
        )
        mean, sd = plain.predict(conditions([d.trace for d in subset]), return_std=True)
        measured = np.array([d.trace.key_points.p_mp for d in subset])
        rms, coverage = (
            np.sqrt(np.mean((mean / measured - 1) ** 2)),
            np.mean(abs(mean - measured) < 1.96 * sd),
        )
        yield f"{title}: a plain GP's RMS, and share inside", f"{rms:.2%}, {coverage:.1%}"
    later = data.read_traces("sandia/later.csv")
    from_one = train([max(baseline, key=lambda trace: trace.irradiance)], {}, training_set())
    yield from _healthy("Sandia from the brightest curve", from_one.diagnose(later))
    design = StringDesign(cec.datasheet("Mitsubishi Electric PV-EE125MF5F"), 1)
    yield from _healthy(
        "Sandia from the nearest CEC name",
        train([], {"m1": design}, training_set()).diagnose(later),
    )


def conditions(traces: Iterable[Trace]) -> np.ndarray:
    """Return a row of each trace's irradiance and temperature, both scaled to about 1."""
    return np.array([(trace.irradiance / 1000, trace.module_temp / 50) for trace in traces])


def plain_gp(traces: list[Trace]) -> GaussianProcessRegressor:
    """Fit a GP from irradiance and temperature straight to Pmp, for comparison."""
    kernel = ConstantKernel() * RBF([1.0, 1.0]) + WhiteKernel(1e-3)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(
            conditions(traces), [trace.key_points.p_mp for trace in traces]
        )


def _cracks() -> Figures:
    cracked = data.diagnose_cracked()
    for title, low, high in (
        ("5 % or more", 5, 100),
        ("10 % or more", 10, 100),
        ("1.5 to 5 %", 1.5, 5),
        ("under 1.5 %", -100, 1.5),
    ):
        yield f"UCF cracks that cost {title}", tally(d for d, loss in cracked if low <= loss < high)


def _arithmetic() -> Figures:
    healthy = {
        "Sandia": ("sandia/baseline.csv", data.read_traces("sandia/later.csv")),
        "UCF": (
            "ucf-cracks/curves.csv",
            [d.trace for d, loss in data.diagnose_cracked() if loss < 1.5],
        ),
    }
    for title, (baseline, traces) in healthy.items():
        for verdict in ("low_current", "low_voltage", "series_resistance", "shunt"):
            faulty = [data.with_arithmetic_fault(t, verdict, c) for t in traces for c in _COSTS]
            is_correct = np.array(
                [d.verdict == verdict for d in data.trained_model(baseline).diagnose(faulty)]
            )
            slightest = is_correct[:: len(_COSTS)].mean()
            yield (
                f"{title}, {verdict} by arithmetic: right; at a 5 % cost",
                f"{is_correct.mean():.1%} of {len(is_correct)}; {slightest:.1%}",
            )


def _field() -> Figures:
    diagnoses = data.diagnose_later("sdle-field")
    yield "SDLE under 20 W/m²", tally(d for d in diagnoses if d.trace.irradiance < 20)
    bright = [d for d in diagnoses if d.trace.irradiance > 400]
    yield from _healthy(
        "SDLE over 400 W/m², no step", [d for d in bright if not data.has_step(d.trace)]
    )
    yield "SDLE over 400 W/m², stepped", tally(d for d in bright if data.has_step(d.trace))


def _healthy(title: str, diagnoses: list[Diagnosis]) -> Figures:
    error = PowerError.of(diagnoses)
    yield (
        f"{title}: RMS, bias, inside, half-width",
        f"{error.rmse_pct:.3f}%, {error.bias_pct:+.2f}%, {error.coverage:.1%}, "
        f"{error.half_width_pct:.2f}%",
    )
    yield f"{title}: verdicts", tally(diagnoses)


def tally(diagnoses: Iterable[Diagnosis]) -> str:
    """Count the verdicts, as text."""
    counts = Counter(diagnosis.verdict for diagnosis in diagnoses)
    return f"{counts.total()}: " + ", ".join(f"{n} {name}" for name, n in counts.most_common())
