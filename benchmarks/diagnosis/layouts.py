"""Bifacial strings and strings in parallel, on simulated curves of many CEC module types."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from tests.analysis import simulated_curves
from tests.analysis.pvlib_strings import Site, without_rear
from tests.support import training_set

Figures = Iterator[tuple[str, str]]
_SITES, _BASELINE_TRACES, _TRACES = 10, 30, 20
_BIFACIALITY, _BASELINE_REAR_RATIO = 0.75, 0.12
# A fault on one of several strings is scored if it costs them all this fraction of the power.
_MIN_LOSS = 0.03


def measure(seed: int = 2026) -> Figures:
    """Yield the figures for bifacial strings, and for each count of parallel strings."""
    yield from _bifacial(np.random.default_rng(seed))
    for parallel in (2, 3, 4, 8):
        yield from _parallel(parallel, np.random.default_rng([seed, parallel]))


def _bifacial(rng: np.random.Generator) -> Figures:
    stated = [Site.draw(f"S{n}", rng, bifaciality=_BIFACIALITY) for n in range(_SITES)]
    for title, error in (("as stated", 0.0), ("10 points less than stated", -0.1)):
        sites = [replace(site, true_bifaciality=_BIFACIALITY + error) for site in stated]
        model = _model(sites, _BASELINE_TRACES, rng, _BASELINE_REAR_RATIO)
        yield "pvlib, bifacial, baseline at 12 % rear light", f"bifaciality {title}"
        for ratio in (0.05, 0.25):
            for name, light in (("healthy", 1.0), ("10 % soiling", 0.9)):
                cases = [s.trace(rng, ratio, light) for s in sites for _ in range(_TRACES)]
                yield f"    {name} at {ratio:.0%}", _score(model, cases)
                unread = [(without_rear(trace), lost) for trace, lost in cases]
                yield f"    {name} at {ratio:.0%}, no rear reading", _score(model, unread)


def _parallel(parallel: int, rng: np.random.Generator) -> Figures:
    sites = [Site.draw(f"S{n}", rng, parallel) for n in range(_SITES)]
    draws = [site for site in sites for _ in range(_TRACES)]
    cases = {
        "healthy": [site.trace(rng) for site in draws],
        "one open": [site.trace(rng, opened=1) for site in draws],
        "one open, and 4 % soiling": [site.trace(rng, light=0.96, opened=1) for site in draws],
        "soiling of just that size": [site.trace(rng, light=1 - 1 / parallel) for site in draws],
        "soiling of 5 to 60 %": [site.trace(rng, light=rng.uniform(0.4, 0.95)) for site in draws],
    }
    others = [
        simulated_curves.solver_case(site.name, site.design, kind, rng)
        for site in sites
        for kind in ("shade", "short", "arc", "series", "ground") * 6
    ]
    costly = [(case.trace, 100 * case.loss) for case in others if case.loss >= _MIN_LOSS]
    for title, count in (("the datasheet alone", 0), ("a baseline", _BASELINE_TRACES)):
        model = _model(sites, count, rng)
        yield f"pvlib, {parallel} strings in parallel", f"from {title}"
        for name, traces in cases.items():
            yield f"    {name}", _score(model, traces)
        # Only our own solver has the other faults, so it must make their baseline too.
        baseline = [
            simulated_curves.solver_case(site.name, site.design, "healthy", rng).trace
            for site in sites * count
        ]
        model = train(baseline, {site.name: site.design for site in sites}, training_set())
        yield "    another fault on one string, by our solver", _score(model, costly)


def _model(
    sites: Sequence[Site], count: int, rng: np.random.Generator, rear_ratio: float | None = None
) -> SiteModel:
    baseline = [trace for site in sites for trace in site.baseline(count, rng, rear_ratio)]
    return train(baseline, {site.name: site.design for site in sites}, training_set())


def _score(model: SiteModel, cases: Sequence[tuple]) -> str:
    """Give the share of each verdict, and how well the true losses in percent were priced."""
    diagnoses = model.diagnose([trace for trace, _ in cases])
    counts = Counter(map(_name, diagnoses)).most_common()
    shares = ", ".join(f"{count / len(cases):.1%} {name}" for name, count in counts)
    errors = [
        d.loss.percent - lost for d, (_, lost) in zip(diagnoses, cases, strict=True) if d.loss
    ]
    if probabilities := [d.probability for d in diagnoses if d.open_strings]:
        shares += f" (open at a mean probability of {np.mean(probabilities):.0%})"
    pairs = zip(diagnoses, cases, strict=True)
    inside = [d.loss.low <= _watts(d, lost) <= d.loss.high for d, (_, lost) in pairs if d.loss]
    return (
        f"of {len(cases)}: {shares}; {np.mean(np.abs(errors) <= 3):.1%} priced within 3 points, "
        f"{np.mean(inside):.1%} inside the interval"
    )


def _watts(diagnosis: Diagnosis, lost_pct: float) -> float:
    """Return the watts that a trace has lost, given the true percentage."""
    return diagnosis.trace.key_points.p_mp * lost_pct / (100 - lost_pct)


def _name(diagnosis: Diagnosis) -> str:
    opened = diagnosis.open_strings
    return f"{opened.opened} open" if opened else diagnosis.verdict
