"""Simulated curves: PVMismatch's, our own on module types never trained on, and Jones's set-up."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from analysis.curves.trace import Trace
from analysis.diagnosis.evaluation import calibration_error
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from tests.analysis import simulated_curves as made
from tests.support import SHARP_STRING, primer

Figures = Iterator[tuple[str, str]]
_BASELINE = 40
_LEAST_COST = 0.03
_TECHNOLOGIES = ["Mono-c-Si", "Multi-c-Si"] * 12 + ["Thin Film", "CdTe", "CIGS"] * 2
_PAIRED = ("shade", "soiling", "short", "series", "shunt")


def measure(seed: int = 2026) -> Figures:
    yield from _pvmismatch(np.random.default_rng(seed))
    yield from _own(np.random.default_rng(seed))
    yield from _jones(np.random.default_rng(seed))


def _pvmismatch(rng: np.random.Generator) -> Figures:
    baseline, shaded, healthy = [], [], []
    for site in made.PVMISMATCH_SITES:
        baseline += made.pvmismatch_cases(site, _BASELINE, rng, shaded=False)
        healthy += made.pvmismatch_cases(site, 40, rng, shaded=False)
        shaded += made.pvmismatch_cases(site, 200, rng, shaded=True)
    model = train([case.trace for case in baseline], {}, primer())
    costly = [case for case in shaded if case.loss >= _LEAST_COST]
    for title, cases in (("shade that costs 3 % or more", costly), ("healthy", healthy)):
        yield f"PVMismatch, {title}", _right(cases, model.diagnose(made.unlabelled(cases)))


def _own(rng: np.random.Generator) -> Figures:
    baseline, single, double = [], [], []
    for number, technology in enumerate(_TECHNOLOGIES):
        site = f"S{number}", made.cec_design(technology, rng)
        baseline += [made.own_case(*site, "healthy", rng).trace for _ in range(_BASELINE)]
        single += [made.own_case(*site, kind, rng) for kind in made.KINDS for _ in range(15)]
        pairs = [rng.choice(_PAIRED, 2, replace=False).tolist() for _ in range(20)]
        double += [made.own_case(*site, first, rng, second) for first, second in pairs]
    model = train(baseline, {}, primer())
    single = [case for case in single if case.kind == "healthy" or case.loss >= _LEAST_COST]
    found = model.diagnose(made.unlabelled(single))
    title = f"Simulated, {len(_TECHNOLOGIES)} CEC module types"
    yield f"{title}: healthy, or a 3 % cost", _right(single, found)
    for kind in made.KINDS:
        pairs = [pair for pair in zip(single, found, strict=True) if pair[0].kind == kind]
        yield f"    {kind}", _right(*zip(*pairs, strict=True))
    pairs = zip(single, found, strict=True)
    said = [(d.probability, _is_right(case, d)) for case, d in pairs if d.probability]
    yield f"{title}: calibration error", f"{calibration_error(said):.4f}"
    yield (
        f"{title}: one of two faults named",
        _right(double, model.diagnose(made.unlabelled(double))),
    )


def _jones(rng: np.random.Generator) -> Figures:
    def traces(count: int) -> list[Trace]:
        kinds, cases = ("healthy", "shade", "soiling"), []
        while len(cases) < count:
            case = made.own_case("S1", SHARP_STRING, kinds[len(cases) % 3], rng)
            cases += [case] * bool(case.kind == "healthy" or case.loss >= _LEAST_COST)
        return [case.trace for case in cases]

    def raw(trace: Trace) -> np.ndarray:
        places = np.linspace(0, trace.voltage.size - 1, 40)
        vectors = [np.interp(places, range(x.size), x) for x in (trace.voltage, trace.current)]
        return np.concatenate([[trace.irradiance, trace.module_temp], *vectors])

    seen, unseen = traces(120), traces(1000)
    labels = [trace.label for trace in unseen]
    peer = make_pipeline(StandardScaler(), GaussianProcessClassifier(ConstantKernel() * RBF(10.0)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        peer.fit([raw(trace) for trace in seen], [trace.label for trace in seen])
    theirs = peer.score([raw(trace) for trace in unseen], labels)
    ours = np.mean([d.verdict == d.trace.label for d in train(seen, {}, primer()).diagnose(unseen)])
    yield "Simulated, Jones's set-up on 1,000 traces: his method; ours", f"{theirs:.1%}; {ours:.1%}"


def _is_right(case: made.Case, found: Diagnosis) -> bool:
    return found.verdict in case.trace.label.split()


def _right(cases: Sequence[made.Case], found: Sequence[Diagnosis]) -> str:
    wrong = Counter(d.verdict for c, d in zip(cases, found, strict=True) if not _is_right(c, d))
    others = ", ".join(f"{count} {name}" for name, count in wrong.most_common())
    return f"{1 - wrong.total() / len(cases):.2%} of {len(cases)} right" + f"; {others}" * bool(
        wrong
    )
