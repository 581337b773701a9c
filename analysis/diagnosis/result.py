"""The diagnosis of one trace."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves.trace import Trace
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.open_strings import OpenStrings
from analysis.diagnosis.periods import Period
from analysis.diagnosis.relative_result import Neighbours
from analysis.healthy.model import HealthyModel, PredictedOutput


class Loss(NamedTuple):
    """The healthy Pmp less the measured Pmp, in W, with its 95 % interval. A gain is negative.

    This is lost power as Jones et al., cited in `analysis.diagnosis`, define it. `percent` is of
    the healthy Pmp.
    """

    watts: float
    low: float
    high: float
    percent: float


class Expectation(NamedTuple):
    """The healthy string's Pmp (W) at a trace's irradiance (W/m²) and module temperature (°C).

    The irradiance is the effective one, with a bifacial string's rear light. `light_sd` is the
    standard deviation of its logarithm, beyond the sensor's usual error. `trace` gives the season
    and the sun.
    """

    p_mp: float
    irradiance: float
    module_temp: float
    healthy: HealthyModel
    light_sd: float = 0.0
    trace: Trace | None = None

    def output(self) -> PredictedOutput:
        """Return the healthy Isc and Pmp with their uncertainties, as arrays of one entry."""
        conditions = np.array([self.irradiance]), np.array([self.module_temp])
        return self.healthy.predict_output(*conditions, self.light_sd, self._sun())

    def curve(self) -> tuple[Floats, Floats]:
        """Return the healthy voltages (V) and currents (A), from short to open circuit."""
        return self.healthy.curve(self.irradiance, self.module_temp, self._sun())

    def band(self) -> tuple[float, float]:
        """Return the factors of `p_mp` between which 95 % of healthy measurements fall."""
        low, high = self.output().p_mp_interval()
        return float(low[0]) / self.p_mp, float(high[0]) / self.p_mp

    def _sun(self) -> Floats | None:
        return self.healthy.sun.terms_of([self.trace]) if self.trace else None


class Evidence(NamedTuple):
    """What a verdict rests on: one row of a comparison's features, and the likeliest classes.

    `top_classes` has two classes with their probabilities, or none if the curve is unlike them all.
    """

    comparison: Comparison
    row: int
    healthy: HealthyModel
    top_classes: tuple[tuple[str, float], ...]

    @property
    def open_strings(self) -> OpenStrings | None:
        """The open strings that would best explain the current, or None if none could."""
        fit, probability = self.comparison.open_fit, self.comparison.open_probability[self.row]
        return fit.at(self.row) if fit and probability else None


@dataclass(frozen=True)
class Diagnosis:
    """A trace's verdict and lost power, from the model whose id is `model`.

    An `invalid` trace has no loss, and `flags` say why. Nor has one judged by its shape alone.
    `trained_on` tells whether the model was given this trace, in which case the verdict is no test
    of it. `fell_with` counts the strings, this one included, if all of them lost output alike.
    One with the flag `relative` was judged against its `neighbours`, and its expected irradiance
    and temperature are only estimates.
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
    judged_in: Period | None = field(default=None, repr=False)
    neighbours: Neighbours | None = None

    @property
    def period(self) -> Period:
        """The span between two changes of its string, whose healthy model judged it."""
        return self.judged_in or Period(self.trace.string)

    @property
    def open_strings(self) -> OpenStrings | None:
        """How many parallel strings are open, if the verdict is that some but not all are."""
        if self.verdict == verdicts.OPEN_CIRCUIT and self.evidence:
            return self.evidence.open_strings
        return None
