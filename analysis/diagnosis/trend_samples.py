"""Reduces a diagnosis to the few numbers that the slow trends are found from."""

import math

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis.features import CURRENT
from analysis.diagnosis.result import Diagnosis
from analysis.trends.series import Sample, Shape

# Any other verdict is `unknown`, or a class of the user's.
_SHAPES = {
    verdicts.NORMAL: Shape.NORMAL,
    verdicts.MISMATCH: Shape.STEPPED,
    verdicts.LOW_CURRENT: Shape.LOW_CURRENT,
    verdicts.LOW_VOLTAGE: Shape.OTHER_FAULT,
    verdicts.SERIES_RESISTANCE: Shape.OTHER_FAULT,
    verdicts.SHUNT: Shape.OTHER_FAULT,
    verdicts.OPEN_CIRCUIT: Shape.OPEN,
}


def trend_sample(diagnosis: Diagnosis) -> Sample | None:
    """Return a diagnosis's sample, or None if it is invalid, has no time or has a test fault."""
    trace, loss, expected = diagnosis.trace, diagnosis.loss, diagnosis.expected
    if diagnosis.verdict == verdicts.INVALID or trace.time is None or trace.has_injected_fault:
        return None
    seconds, shape = trace.time.timestamp(), _SHAPES.get(diagnosis.verdict, Shape.UNNAMED)
    if diagnosis.open_strings:
        # Dimming can pass for some open strings.
        shape = Shape.LOW_CURRENT
    if not (loss and expected):
        nan = math.nan
        return Sample(seconds, shape, nan, nan, nan, trace.irradiance or nan, nan)
    lost_current_pct, evidence = math.nan, diagnosis.evidence
    # Beside its neighbours, a string shows no loss that they share.
    if evidence and flags.RELATIVE not in diagnosis.flags:
        log_ratio = evidence.comparison.features.end_losses[evidence.row, CURRENT]
        lost_current_pct = -100 * math.expm1(-log_ratio)
    margin_pct = 100 * (loss.high - loss.low) / 2 / expected.p_mp
    conditions = expected.irradiance, expected.module_temp
    return Sample(seconds, shape, loss.percent, margin_pct, lost_current_pct, *conditions)
