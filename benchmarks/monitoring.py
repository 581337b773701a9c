"""Fits, charts and detectors, against the published figures and scikit-learn.

Aim: 62 of Krishnan's 68; 97 % of 5 V arcs by MCD and 95 % of 3 V by default; false alarms
under 2e-4; MCD 30 times as fast as its peer, and 300 in a batch.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator

import numpy as np
from sklearn.covariance import MinCovDet

from analysis.monitoring import mcd
from analysis.monitoring.snapshots import Place
from analysis.studies.array import HEALTHY
from bench.analysing import fitting
from bench.internal import InternalWorkspace
from benchmarks.racing import race
from tests.analysis import published
from tests.support import MEASURED

Figures = Iterator[tuple[str, str]]
_HEALTHY_TRIALS, _FAULTY_TRIALS = 1_000_000, 50_000


def measure() -> Figures:
    rng = np.random.default_rng(2026)
    if MEASURED.is_dir():
        yield from _measured()
    yield from _krishnan(rng)
    yield from _braun(rng)
    yield from _garoudja(rng)
    yield from _speed(rng)


def _measured() -> Figures:
    for file in ("RTFrance", "Photowatt25"):
        (found,) = fitting.of_file(
            MEASURED / f"benchmarks/{file}.csv", fitting.Given(None, None, None), print
        )
        yield f"{file}: the fit's RMSE", f"{found['rmse']:.4e} A"
    with tempfile.TemporaryDirectory() as folder:
        workspace = InternalWorkspace(folder)
        workspace.import_files(MEASURED / "sandia/baseline.csv", MEASURED / "sandia/later.csv")
        for title, settings in (
            ("the baseline", {}),
            ("textbook", {"textbook": True}),
            ("the GP", {}),
        ):
            if title == "the GP":
                workspace.train()
            ((_, charted),) = next(workspace.monitor(**settings).seen()).charts.values()
            out = np.mean([bool(finding) for finding in charted.findings[60:]])
            yield f"Sandia's 900 later points out of limits, by {title}", f"{out:.2%}"
    with tempfile.TemporaryDirectory() as folder:
        workspace, days = InternalWorkspace(folder, warn=str), {}
        workspace.import_files(MEASURED / "snow/snow_data.csv")
        for seen in workspace.monitor().seen():
            for times, charted in seen.charts.values():
                day = str(np.datetime64(int(times[0]), "s"))[5:10]
                days[day] = f"{sum(map(bool, charted.findings))}/{len(times)}"
        yield "Snow, which fell on 01-07 and 01-08: out of limits", str(days)


def _krishnan(rng: np.random.Generator) -> Figures:
    ours, his = published.krishnan(_HEALTHY_TRIALS, rng), published.KRISHNAN
    losses = np.abs(ours[:, 0] - his[:, 0])
    yield (
        "Krishnan's losses: worst of the first 14; the last 3",
        f"{losses[:14].max():.3f}; {losses[14:].round(1)}",
    )
    same = np.sum((ours[:, 1:5] > 0.9) == (his[:, 1:] > 0.9))
    error = np.abs(ours[:, 1:5] - his[:, 1:]).mean()
    yield "His 68 probabilities: on the same side of 0.9; mean error", f"{same}; {error:.3f}"
    yield "Module sensing's least chance of detection", f"{ours[:, 5:].min():.4f}"


def _braun(rng: np.random.Generator) -> Figures:
    def alarms(case: object, count: int = _FAULTY_TRIALS, **options: object) -> float:
        return np.mean([bool(odd) for odd in published.odd_modules(case, count, rng, **options)])

    def named(volts: int, **options: object) -> str:
        odd = published.odd_modules(published.arc(volts), _FAULTY_TRIALS, rng, **options)
        found = [place for place in odd if place]
        return f"{len(found) / len(odd):.2%}; {found.count(Place('S2', 5)) / len(found):.2%}"

    yield "MCD: false alarms", f"{alarms(HEALTHY, _HEALTHY_TRIALS, detector='mcd'):.1e}"
    for title, case in (
        ("5 V arcs", published.arc(5)),
        ("3 V arcs", published.arc(3)),
        ("100 Ω", published.GROUND),
    ):
        yield f"MCD: {title} found", f"{alarms(case, detector='mcd'):.2%}"
    for title, options in (("like modules", {}), ("1 % spread", {"spread": 0.01, "history": 200})):
        rates = (alarms(HEALTHY, _HEALTHY_TRIALS // n, average=n, **options) for n in (1, 4))
        yield f"String-aware, {title}: false alarms from 1, and 4", "{:.1e}, {:.1e}".format(*rates)
        yield "    3 V arcs from one snapshot: found; module right", named(3, **options)
        yield "    2 V arcs from four: found; module right", named(2, average=4, **options)
    yield (
        "String-aware, 1 % spread and no history: false alarms",
        f"{alarms(HEALTHY, _HEALTHY_TRIALS, spread=0.01):.1e}",
    )


def _garoudja(rng: np.random.Generator) -> Figures:
    for name in published.GAROUDJA_FAULTS:
        fifth = Counter(published.first_findings(name, rng)[-1] for _ in range(200))
        yield f"Garoudja's {name}: the fifth sample's finding", str(dict(fifth))
    for lag in (0.0, 0.5, 0.9):
        rates = (published.false_alarm_rate(rng, lag, textbook, 300) for textbook in (False, True))
        yield (
            f"Healthy samples out at autocorrelation {lag}: ours, textbook",
            "{:.3%}, {:.2%}".format(*rates),
        )


def _speed(rng: np.random.Generator) -> Figures:
    voltage, current = rng.normal(size=(2, 2000, 52))
    theirs, one, batch = race(
        lambda: MinCovDet(support_fraction=0.5).fit(np.column_stack([voltage[0], current[0]])),
        lambda: mcd.distances(voltage[:1], current[:1]),
        lambda: mcd.distances(voltage, current),
    )
    yield (
        "MCD on one snapshot, against MinCovDet",
        f"{theirs / one:.0f} times as fast: {1e3 * one:.2f} ms",
    )
    yield "In a batch of 2,000", f"{2000 * theirs / batch:.0f} times as fast"
