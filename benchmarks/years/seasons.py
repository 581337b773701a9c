"""A year of two healthy modules, judged from each 45 days of it in turn. The curves are NREL's.

Run it with `python -m benchmarks.years.seasons`. The model's priors were chosen with both sites
in view, so these figures may flatter it.
"""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.evaluation import PowerError
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.training import train
from analysis.healthy import least_squares, stc
from analysis.healthy.model import HealthyModel
from bench.config.schema import BenchConfig
from bench.report.content import Report
from tests.analysis import measured_curves as data
from tests.support import MEASURED, training_set

_SPANS, _SPAN_DAYS, _BRIGHT = 8, 45, 400
# Each figure's target, which span is its worst, and the last release's at Cocoa and at Golden.
_FIGURES = {
    "called a fault, %": ("at most 3", max, (13.6, 2.5)),
    "unknown, %": ("at most 4", max, (5.4, 3.5)),
    "inside the interval, %": ("at least 88", min, (63.5, 82.7)),
    "median error from 400 W/m², %": ("at most 2", max, (1.4, 1.6)),
    "10 % less current caught, %": ("at least 90", min, (94.6, 94.5)),
    "listed for repair": ("0", max, None),
    "least squares' median error, %": ("none", max, None),
    "inside least squares' interval, %": ("none", min, None),
}


def span_figures(site: str, span: int) -> list[float]:
    """Return the figures, in the order of _FIGURES, with one span as the baseline."""
    folder = f"nrel-year/{site}"
    traces = [*data.read_traces(f"{folder}/baseline.csv"), *data.read_traces(f"{folder}/later.csv")]
    spans = [(trace.time - traces[0].time).days // _SPAN_DAYS for trace in traces]
    baseline = [t for t, n in zip(traces, spans, strict=True) if n == span]
    others = [t for t, n in zip(traces, spans, strict=True) if n != span]
    config = BenchConfig.model_validate(
        tomllib.loads((MEASURED / folder / "bench.toml").read_text("utf-8"))
    )
    fitted = {s: HealthyModel.fit(baseline, d, config.plane(s)) for s, d in config.designs.items()}
    model = replace(_untrained(), healthy=fitted)
    diagnoses = model.diagnose(others)
    valid = [d for d in diagnoses if d.verdict != verdicts.INVALID]
    bright = [d for d in valid if d.trace.irradiance >= _BRIGHT]
    dimmed = [data.with_arithmetic_fault(d.trace, "low_current", 0.1) for d in bright]
    (healthy,) = model.healthy.values()
    report = Report(diagnoses, config.site, lambda some: stc.translate(some, healthy, 2))
    line, _ = least_squares.predict(healthy, *_conditions([d.trace for d in bright]))
    return [
        100 * np.mean([verdicts.is_fault(d.verdict) for d in valid]),
        100 * np.mean([d.verdict == verdicts.UNKNOWN for d in valid]),
        100 * PowerError.of(valid).coverage,
        np.median([abs(d.loss.percent) for d in bright]),
        100 * np.mean([verdicts.is_fault(d.verdict) for d in model.diagnose(dimmed)]),
        len(report.repairs),
        100 * np.median(abs(1 - np.array([d.trace.key_points.p_mp for d in bright]) / line)),
        100 * PowerError.of_least_squares(valid).coverage,
    ]


@cache
def _untrained() -> SiteModel:
    """Return a model with the classifiers, which healthy traces do not change."""
    return train([], {}, training_set())


def _conditions(traces: list[Trace]) -> np.ndarray:
    return np.array([(trace.irradiance, trace.module_temp) for trace in traces]).T


def main() -> None:
    """Print each figure's worst span beside its target."""
    if not MEASURED.is_dir():
        print("The seasons: skipped, since the measured curves are not in ../shared/data.")
        return
    for number, site in enumerate(("cocoa", "golden")):
        print(f"{site.title()}, the worst of {_SPANS} baselines of {_SPAN_DAYS} days.")
        by_figure = np.array([span_figures(site, span) for span in range(_SPANS)]).T
        for (name, (target, worst, before)), values in zip(
            _FIGURES.items(), by_figure, strict=True
        ):
            last = f"; last release {before[number]}" if before else ""
            print(f"  {name:36}{worst(values):6.1f}  (target {target}{last})")
    sandia = data.diagnose_later("sandia")
    for name, error, note in (
        ("the GP", PowerError.of(sandia), "  (last release 0.644 % and 96.7 %)"),
        ("least squares", PowerError.of_least_squares(sandia), ""),
    ):
        print(f"Sandia by {name}: {error.rmse_pct:.3f} % RMS, {error.coverage:.1%} inside{note}")


if __name__ == "__main__":
    main()
