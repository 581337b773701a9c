"""Turns a classifier's probabilities into a verdict, or into `unknown` where they are in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace

# A loss of this percentage is worth a look, even with no name. Chosen by judgement.
_MIN_UNNAMED_LOSS_PCT = 3.0
# Of 120 healthy pvlib curves, 43 were taken for steps at 10 even points, and none at 12.
_MIN_POINTS_FOR_STEPS = 12


@dataclass(frozen=True)
class Thresholds:
    """The limits of the verdict rule, each from 0 to 1. Every model file holds its own.

    The defaults, which a new model gets, were chosen by judgement.
    """

    # Above this, a curve is unlike every training example.
    max_novelty: float = 0.4
    min_probability: float = 0.4
    # A crew is not sent to a string that is this likely to be healthy.
    max_normal_probability: float = 0.2
    # For `mismatch` on a string with no healthy model.
    min_step_probability: float = 0.9


class Decision(NamedTuple):
    """A verdict, and its probability unless it is `unknown` or `invalid`.

    `top_classes` has the two likeliest classes with their probabilities, unless the curve is novel.
    """

    verdict: str
    probability: float | None = None
    top_classes: tuple[tuple[str, float], ...] = ()


def decide(
    probabilities: Mapping[str, float], novelty: float, is_unphysical: bool, thresholds: Thresholds
) -> Decision:
    """Name the likeliest class, or give `unknown` if there is reason to doubt it.

    `is_unphysical` is for a curve that no fault can cause, such as one with too much current.
    """
    if novelty > thresholds.max_novelty:
        return Decision(verdicts.UNKNOWN)
    top_classes = tuple(sorted(probabilities.items(), key=itemgetter(1), reverse=True)[:2])
    verdict, probability = top_classes[0]
    may_be_healthy = probabilities[verdicts.NORMAL] >= thresholds.max_normal_probability
    is_doubtful_fault = verdict != verdicts.NORMAL and may_be_healthy
    if is_unphysical or is_doubtful_fault or probability < thresholds.min_probability:
        return Decision(verdicts.UNKNOWN, None, top_classes)
    return Decision(verdict, probability, top_classes)


def doubt_normal(decision: Decision, lost_pct: float, is_certain: bool) -> Decision:
    """Turn `normal` into `unknown` if power is lost, and the loss `is_certain` by its interval.

    It is for curves unlike the classifier's examples, which are single strings in known light.
    """
    if decision.verdict == verdicts.NORMAL and is_certain and lost_pct >= _MIN_UNNAMED_LOSS_PCT:
        return Decision(verdicts.UNKNOWN, None, decision.top_classes)
    return decision


def is_too_coarse(trace: Trace) -> bool:
    """Tell whether a partial sweep has too few points from 0 V to Voc to tell steps from a knee."""
    if flags.PARTIAL_SWEEP not in trace.recorded_flags:
        return False
    is_on_curve = (trace.voltage >= 0) & (trace.current >= 0)
    return bool(np.count_nonzero(is_on_curve) < _MIN_POINTS_FOR_STEPS)


def decide_by_steps(step_probability: float, thresholds: Thresholds) -> Decision:
    """Give `mismatch` or `unknown`, for a string with no healthy model.

    A curve with no step may still have any other fault, so it is never called `normal`.
    """
    if step_probability >= thresholds.min_step_probability:
        return Decision(verdicts.MISMATCH, step_probability)
    return Decision(verdicts.UNKNOWN)
