"""Scores the models on labelled traces, by cross-validation grouped by day."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np
from sklearn.calibration import calibration_curve
from sklearn.metrics import accuracy_score, confusion_matrix, root_mean_squared_error
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit

from analysis import verdicts
from analysis.arrays import Indices
from analysis.curves.trace import Trace
from analysis.diagnosis.periods import NO_CHANGES, Timeline
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from analysis.diagnosis.training_set import SyntheticTrainingSet
from analysis.healthy import least_squares
from analysis.physics.datasheet import StringDesign

_MAX_FOLDS = 5
_CALIBRATION_BINS = 10
# Each severity's lowest loss, in percent.
SEVERITIES = {"under 3 %": -np.inf, "3 to 10 %": 3.0, "10 to 30 %": 10.0, "30 % or more": 30.0}
NO_LOSS_ESTIMATE = "no watts"


@dataclass(frozen=True)
class PowerError:
    """The error of the predicted Pmp on healthy traces: predicted less measured.

    Percentages are of the predicted Pmp. `coverage` is the share that the 95 % interval holds, and
    `half_width_pct` is that interval's median half-width.
    """

    traces: int
    rmse_w: float
    rmse_pct: float
    bias_w: float
    bias_pct: float
    coverage: float
    half_width_pct: float

    @classmethod
    def of(cls, healthy: Sequence[Diagnosis]) -> Self | None:
        """Score the diagnoses of healthy traces, or return None if none of them has a loss."""
        rows = [(*d.loss, d.trace.key_points.p_mp) for d in healthy if d.loss and d.evidence]
        return cls._of_rows(rows)

    @classmethod
    def of_least_squares(cls, healthy: Sequence[Diagnosis]) -> Self | None:
        """Score four-term least squares in place of the GP, where a baseline is long enough."""
        by_model = defaultdict(list)
        for d in healthy:
            if d.loss and d.evidence and (e := d.expected) and not e.healthy.shape_only:
                by_model[e.healthy].append((e.irradiance, e.module_temp, d.trace.key_points.p_mp))
        rows = []
        for model, cases in by_model.items():
            if model.traces_learnt >= least_squares.MIN_TRACES:
                irradiance, temp, measured = np.array(cases, dtype=float).T
                predicted, half_width = least_squares.predict(model, irradiance, temp)
                watts = predicted - measured
                loss = watts, watts - half_width, watts + half_width, 100 * watts / predicted
                rows += np.column_stack([*loss, measured]).tolist()
        return cls._of_rows(rows)

    @classmethod
    def _of_rows(cls, rows: Sequence[Sequence[float | None]]) -> Self | None:
        """Each row is a `Loss` and the measured Pmp."""
        if not rows:
            return None
        watts, low, high, percent, measured = np.array(rows).T
        predicted = measured + watts
        return cls(
            traces=len(rows),
            rmse_w=float(root_mean_squared_error(measured, predicted)),
            rmse_pct=100 * float(root_mean_squared_error(measured / predicted, np.ones(len(rows)))),
            bias_w=float(watts.mean()),
            bias_pct=float(percent.mean()),
            coverage=float(np.mean((low <= 0) & (high >= 0))),
            half_width_pct=float(np.median(100 * (high - low) / 2 / predicted)),
        )


@dataclass(frozen=True)
class Evaluation:
    """The scores of a cross-validation.

    `confusion` counts traces by label and verdict. `recall` counts the correct and all valid
    traces, by fault label and severity. `by_block` counts those that could not be grouped by day.
    `least_squares` is to be read beside `power`, which is the GP's.
    """

    confusion: Counter[tuple[str, str]]
    recall: dict[tuple[str, str], tuple[int, int]]
    power: PowerError | None
    calibration_error: float | None
    days: int
    by_block: int
    is_simulated: bool
    least_squares: PowerError | None = None

    @property
    def judged(self) -> int:
        """The number of traces whose verdict is not `invalid`."""
        return sum(n for (_, verdict), n in self.confusion.items() if verdict != verdicts.INVALID)

    @property
    def correct(self) -> int:
        """The number of traces whose verdict is their label."""
        return sum(n for (label, verdict), n in self.confusion.items() if label == verdict)

    @property
    def false_alarms(self) -> tuple[int, int]:
        """The number of healthy traces called a fault, and the number of valid healthy traces."""
        healthy = {v: n for (label, v), n in self.confusion.items() if label == verdicts.NORMAL}
        alarms = sum(n for verdict, n in healthy.items() if verdicts.is_fault(verdict))
        return alarms, sum(healthy.values()) - healthy.get(verdicts.INVALID, 0)


def evaluate(
    labelled: Sequence[Trace],
    designs: Mapping[str, StringDesign],
    synthetic: SyntheticTrainingSet,
    zone: tzinfo,
    on_progress: Callable[[float], None] = lambda fraction: None,
    timeline: Timeline = NO_CHANGES,
) -> Evaluation:
    """Diagnose each trace with a model that never saw its day in `zone`, and score the results.

    `labelled` is in order of time.
    """
    folds, days, by_block = assign_folds(labelled, zone)
    splitter = PredefinedSplit(folds)
    diagnoses = []
    for done, (training, test) in enumerate(splitter.split(), start=1):
        model = train(
            [labelled[index] for index in training], designs, synthetic, timeline=timeline
        )
        diagnoses += model.diagnose([labelled[index] for index in test])
        on_progress(done / splitter.get_n_splits())
    outcomes = [(d.probability, d.verdict == d.trace.label) for d in diagnoses if d.probability]
    healthy = [d for d in diagnoses if d.trace.label == verdicts.NORMAL]
    return Evaluation(
        confusion=_confusion(diagnoses),
        recall=_recall(diagnoses),
        power=PowerError.of(healthy),
        least_squares=PowerError.of_least_squares(healthy),
        calibration_error=calibration_error(outcomes),
        days=days,
        by_block=by_block,
        is_simulated=any(trace.provenance.get("simulated") for trace in labelled),
    )


def assign_folds(traces: Sequence[Trace], zone: tzinfo) -> tuple[Indices, int, int]:
    """Return each trace's fold, the number of days, and the number of traces split by block.

    Traces with no time, or all of one day, cannot be grouped by day. They are split into
    consecutive blocks within each string and label.
    """
    day_of = {n: t.time.astimezone(zone).toordinal() for n, t in enumerate(traces) if t.time}
    days = len(set(day_of.values()))
    folds = np.full(len(traces), -1)
    if days > 1:
        timed = np.array(list(day_of))
        splits = GroupKFold(min(days, _MAX_FOLDS)).split(timed, groups=list(day_of.values()))
        for fold, (_, test) in enumerate(splits):
            folds[timed[test]] = fold

    blocks = defaultdict(list)
    ungrouped = np.flatnonzero(folds < 0)
    for index in ungrouped.tolist():
        blocks[traces[index].string, traces[index].label].append(index)
    folds[ungrouped] = 0
    for indices in blocks.values():
        if len(indices) > 1:
            for fold, (_, test) in enumerate(KFold(min(len(indices), _MAX_FOLDS)).split(indices)):
                folds[np.take(indices, test)] = fold
    return folds, days, len(ungrouped)


def calibration_error(outcomes: Sequence[tuple[float, bool]]) -> float | None:
    """Return the expected calibration error: the mean gap between probability and accuracy.

    Each outcome is a verdict's probability, and whether it was correct. With none, return None.
    """
    if not outcomes:
        return None
    probability, is_correct = np.array(outcomes).T
    accuracy, mean_probability = calibration_curve(
        is_correct, probability, n_bins=_CALIBRATION_BINS
    )
    # scikit-learn does not give the bins' counts.
    inner_edges = np.linspace(0, 1, _CALIBRATION_BINS + 1)[1:-1]
    _, counts = np.unique(np.searchsorted(inner_edges, probability), return_counts=True)
    return float(np.average(np.abs(accuracy - mean_probability), weights=counts))


def _confusion(diagnoses: Sequence[Diagnosis]) -> Counter[tuple[str, str]]:
    labels, predicted = [str(d.trace.label) for d in diagnoses], [d.verdict for d in diagnoses]
    names = sorted({*labels, *predicted, *verdicts.BUILT_IN})
    matrix = confusion_matrix(labels, predicted, labels=names)
    return Counter({(names[i], names[j]): int(matrix[i, j]) for i, j in np.argwhere(matrix)})


def _recall(diagnoses: Sequence[Diagnosis]) -> dict[tuple[str, str], tuple[int, int]]:
    groups = defaultdict(list)
    for diagnosis in diagnoses:
        if diagnosis.trace.label != verdicts.NORMAL and diagnosis.verdict != verdicts.INVALID:
            groups[str(diagnosis.trace.label), _severity(diagnosis)].append(diagnosis.verdict)
    recall = {}
    for (label, severity), predicted in sorted(groups.items()):
        correct = accuracy_score([label] * len(predicted), predicted, normalize=False)
        recall[label, severity] = int(correct), len(predicted)
    return recall


def _severity(diagnosis: Diagnosis) -> str:
    if diagnosis.loss is None:
        return NO_LOSS_ESTIMATE
    return [name for name, lowest in SEVERITIES.items() if diagnosis.loss.percent >= lowest][-1]
