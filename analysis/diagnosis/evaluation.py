"""Scores the models on labelled traces, each judged by a model that never saw its day."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.primer import Primer
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from analysis.physics.datasheet import StringDesign

_FOLDS = 5
# By the lowest loss in percent that each takes.
SEVERITIES = {"under 3 %": -np.inf, "3 to 10 %": 3.0, "10 to 30 %": 10.0, "30 % or more": 30.0}
NOT_PRICED = "no watts"


@dataclass(frozen=True)
class PowerError:
    """Of the healthy Pmp less the measured one, on healthy traces. Percentages are of the healthy
    Pmp. `coverage` is the share that the 95 % interval holds."""

    traces: int
    rmse_w: float
    rmse_pct: float
    bias_w: float
    bias_pct: float
    coverage: float
    half_width_pct: float

    @classmethod
    def of(cls, healthy: Sequence[Diagnosis]) -> Self | None:
        rows = [(*d.loss, d.trace.key_points.p_mp) for d in healthy if d.loss and d.evidence]
        if not rows:
            return None
        watts, low, high, percent, measured = np.array(rows).T
        figures = (
            np.sqrt(np.mean(watts**2)),
            np.sqrt(np.mean(percent**2)),
            watts.mean(),
            percent.mean(),
            np.mean((low <= 0) & (high >= 0)),
            np.median(50 * (high - low) / (measured + watts)),
        )
        return cls(len(rows), *map(float, figures))


@dataclass(frozen=True)
class Evaluation:
    """`confusion` counts by label and verdict. `recall` gives the right and the judged, by fault
    label and severity. `by_block` counts the traces that could not be left out by day."""

    confusion: Counter[tuple[str, str]]
    recall: dict[tuple[str, str], tuple[int, int]]
    power: PowerError | None
    calibration_error: float | None
    days: int
    by_block: int
    is_simulated: bool

    @property
    def judged(self) -> int:
        return sum(n for (_, verdict), n in self.confusion.items() if verdict != verdicts.INVALID)

    @property
    def right(self) -> int:
        return sum(n for (label, verdict), n in self.confusion.items() if label == verdict)

    @property
    def false_alarms(self) -> tuple[int, int]:
        """Healthy traces called a fault, and healthy traces judged."""
        healthy = {v: n for (label, v), n in self.confusion.items() if label == verdicts.NORMAL}
        alarms = sum(n for verdict, n in healthy.items() if verdicts.is_fault(verdict))
        return alarms, sum(healthy.values()) - healthy.get(verdicts.INVALID, 0)


def evaluate(
    labelled: Sequence[Trace],
    designs: Mapping[str, StringDesign],
    primer: Primer,
    zone: tzinfo,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> Evaluation:
    """`labelled` is in order of time."""
    days = sorted({trace.time.astimezone(zone).date() for trace in labelled if trace.time})
    fold_of_day = {day: place % _FOLDS for place, day in enumerate(days)}
    fold_of, blocks = {}, defaultdict(list)
    for trace in labelled:
        if trace.time and len(days) > 1:
            fold_of[trace.id] = fold_of_day[trace.time.astimezone(zone).date()]
        else:
            blocks[trace.string, trace.label].append(trace.id)
    for ids in blocks.values():
        fold_of.update({id_: _FOLDS * place // len(ids) for place, id_ in enumerate(ids)})

    found, folds = [], sorted(set(fold_of.values()))
    for done, fold in enumerate(folds, start=1):
        model = train([trace for trace in labelled if fold_of[trace.id] != fold], designs, primer)
        found += model.diagnose([trace for trace in labelled if fold_of[trace.id] == fold])
        on_progress(done / len(folds))
    said = [(d.probability, d.verdict == d.trace.label) for d in found if d.probability]
    return Evaluation(
        Counter((str(d.trace.label), d.verdict) for d in found),
        _recall(found),
        PowerError.of([d for d in found if d.trace.label == verdicts.NORMAL]),
        calibration_error(said) if said else None,
        len(days),
        sum(map(len, blocks.values())),
        any(trace.provenance.get("simulated") for trace in labelled),
    )


def calibration_error(said: Sequence[tuple[float, bool]]) -> float:
    """The mean gap between probability and accuracy, over ten bins of probability."""
    probability, right = np.array(said).T
    bins = np.minimum((10 * probability).astype(int), 9)
    return float(np.abs(np.bincount(bins, probability - right)).sum() / len(said))


def _recall(found: Sequence[Diagnosis]) -> dict[tuple[str, str], tuple[int, int]]:
    right: Counter[tuple[str, str]] = Counter()
    judged: Counter[tuple[str, str]] = Counter()
    for each in found:
        if each.trace.label != verdicts.NORMAL and each.verdict != verdicts.INVALID:
            reached = [n for n, low in SEVERITIES.items() if each.loss and each.loss.percent >= low]
            key = str(each.trace.label), reached[-1] if reached else NOT_PRICED
            judged[key] += 1
            right[key] += each.verdict == each.trace.label
    return {key: (right[key], count) for key, count in sorted(judged.items())}
