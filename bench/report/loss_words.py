"""What to say when a trace's lost power is not what its verdict would lead one to expect."""

from typing import TYPE_CHECKING

from analysis import verdicts

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

# In percent of the power. The classifier learns that faults under about this size are `normal`.
SLIGHT_PCT = 3.0


def is_plain_loss(diagnosis: "Diagnosis") -> bool:
    """Tell whether a trace's loss is not slight, and its whole interval lies above zero."""
    loss = diagnosis.loss
    return loss is not None and loss.low > 0 and loss.percent >= SLIGHT_PCT


def disagreement(diagnosis: "Diagnosis") -> list[str]:
    """Return a sentence on a `normal` trace's loss or gain, or on a fault with no certain loss."""
    loss = diagnosis.loss
    if loss is None:
        return []
    side = "under" if loss.percent > 0 else "over"
    power = f"The power is {abs(loss.percent):.1f} % {side} the prediction"
    if verdicts.is_fault(diagnosis.verdict):
        if loss.watts <= 0:
            return [f"{power}, so no loss can be shown: check the sensors and the baseline."]
        if loss.low <= 0:
            return [f"{power}, which is within its uncertainty, so the loss is not certain."]
    if diagnosis.verdict != verdicts.NORMAL or abs(loss.percent) < SLIGHT_PCT:
        return []
    if loss.low <= 0 <= loss.high:
        return [f"{power}, but the prediction is too uncertain here to tell that from healthy."]
    if loss.percent < 0:
        return [f"{power}, which no fault does: check the sensors and the baseline."]
    return [f"{power}, which is beyond its uncertainty, but no known fault fits. Sweep again."]
