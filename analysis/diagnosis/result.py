"""What the diagnosis says of one trace."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats
from analysis.curves.trace import Trace
from analysis.diagnosis.comparison import Comparison
from analysis.healthy.model import HealthyModel


class Loss(NamedTuple):
    """Healthy Pmp less measured Pmp, signed, with its 95 % interval."""

    watts: float
    low: float
    high: float
    percent: float


class Expectation(NamedTuple):
    """The healthy string at a trace's conditions."""

    p_mp: float
    irradiance: float
    module_temp: float
    healthy: HealthyModel

    def curve(self) -> tuple[Floats, Floats]:
        return self.healthy.curve(self.irradiance, self.module_temp)

    def band(self) -> tuple[float, float]:
        """The factors between which 95 % of healthy measurements fall."""
        output = self.healthy.output(np.array([self.irradiance]), np.array([self.module_temp]))
        low, high = output.p_mp_interval()
        return float(low[0]) / self.p_mp, float(high[0]) / self.p_mp


class Evidence(NamedTuple):
    """What a verdict rests on: one of the judged rows of a comparison, and the two likeliest
    classes, unless it is unlike them all."""

    comparison: Comparison
    row: int
    healthy: HealthyModel
    likeliest: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Diagnosis:
    """An `invalid` trace has no loss, and `flags` say why; nor has one judged by its shape alone.

    `trained_on` tells whether `model` was given this trace, in which case the verdict is no test
    of it. `fell_with` counts the strings, this one included, if all of them fell alike.
    """

    trace: Trace
    verdict: str
    probability: float | None
    flags: tuple[str, ...]
    expected: Expectation | None
    loss: Loss | None
    model: str
    trained_on: bool
    evidence: Evidence | None = field(default=None, repr=False)
    fell_with: int = 0
