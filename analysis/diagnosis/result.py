"""What the diagnosis says of one trace."""

from dataclasses import dataclass

from analysis.curves.trace import Trace
from analysis.diagnosis.summary import Expectation


@dataclass(frozen=True)
class Loss:
    """Healthy Pmp less measured Pmp, signed, with its 95 % interval."""

    watts: float
    low: float
    high: float
    percent: float


@dataclass(frozen=True)
class Diagnosis:
    """An `invalid` trace has no loss, and `flags` say why. `trained_on` tells whether `model`
    was given this trace, in which case the verdict is no test of it."""

    trace: Trace
    verdict: str
    probability: float | None
    flags: tuple[str, ...]
    expected: Expectation | None
    loss: Loss | None
    model: str
    trained_on: bool
