"""Tells open strings, among several in parallel, from dimming of them all.

Both lower the current and leave a smooth curve. Open strings take a whole number of shares of the
current, and leave the Voc and the shape of the full light. Dimming takes any amount, lowers Voc
and eases the series resistance. Bayes' rule weighs the two, from even odds.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import beta

from analysis.arrays import Floats, Indices, take_per_row
from analysis.diagnosis.features import CURRENT, KNEE, VOLTAGE, Features

# The numbers below were chosen by judgement.
# Errors follow Student's t with this many degrees of freedom, as in the classifier's examples.
_DEGREES_OF_FREEDOM = 5
# Dimming is equally likely in each decade of ln(healthy Isc / Isc) between these: 2.5 to 80 %.
_DIMMING_RANGE = (0.025, 1.6)
# The chance that k strings are open falls with this power of k.
_COUNT_EXPONENT = 2
# The chance that the connected strings are a little soiled too, and the mean and the standard
# deviation of the fraction that this takes.
_SOILED_CHANCE, _SLIGHT_SOILING = 0.2, 0.03
# A count is exact if it is at least this probable, given that some strings are open.
_MIN_EXACT_PROBABILITY = 0.9


class OpenStrings(NamedTuple):
    """`opened` of the `parallel` strings under one name. `is_exact` unless a near count fits."""

    opened: int
    parallel: int
    is_exact: bool = True

    def __str__(self) -> str:
        about, verb = "" if self.is_exact else "about ", "is" if self.opened == 1 else "are"
        return f"{about}{self.opened} of {self.parallel} parallel strings {verb} open"


@dataclass(frozen=True)
class OpenStringFit:
    """The count of open strings that best fits each curve's current, with an entry for each.

    `density` is the probability density of that current if some strings are open, and
    `count_probability` is the part of it that comes from this count.
    """

    parallel: int
    count: Indices
    density: Floats
    count_probability: Floats

    @classmethod
    def of(cls, dimmed: Features, parallel: int) -> Self:
        """Fit curves whose features were found as if all `parallel` strings were connected."""
        counts = np.arange(1, parallel)
        prior = 1 / counts**_COUNT_EXPONENT
        loss, sd = dimmed.end_losses[:, [CURRENT]], dimmed.sd[:, [CURRENT]]
        further_loss = loss + np.log1p(-counts / parallel)
        if_clean = _density(further_loss, sd)
        if_soiled = _density(further_loss - _SLIGHT_SOILING, np.hypot(sd, _SLIGHT_SOILING))
        by_count = prior / prior.sum() * (if_clean + _SOILED_CHANCE * (if_soiled - if_clean))
        best, density = by_count.argmax(axis=1), by_count.sum(axis=1)
        return cls(parallel, counts[best], density, take_per_row(by_count, best) / density)

    @property
    def connected_share(self) -> Floats:
        """The fraction of the strings that would still be connected."""
        return 1 - self.count / self.parallel

    def probability(self, dimmed: Features, opened: Features) -> Floats:
        """Return the probability that a loss of current is from open strings, and not dimming.

        `opened` compares the same curves with the healthy shape of the connected strings alone.
        It is 0 for a curve that is nearer to the whole current than to one string less.
        """
        loss, (least, most) = dimmed.end_losses[:, CURRENT], _DIMMING_RANGE
        dimming = _shape_density(dimmed) / (np.clip(loss, least, most) * np.log(most / least))
        opening = _shape_density(opened) * self.density
        is_low = loss > -np.log1p(-1 / self.parallel) / 2
        return np.where(is_low, opening / (opening + dimming), 0.0)

    def at(self, row: int) -> OpenStrings:
        """Return one curve's count."""
        is_exact = bool(self.count_probability[row] >= _MIN_EXACT_PROBABILITY)
        return OpenStrings(int(self.count[row]), self.parallel, is_exact)


def _shape_density(features: Features) -> Floats:
    """Return the density of each curve's voltage, resistances and knee, if they are healthy."""
    columns = slice(VOLTAGE, KNEE + 1)
    return np.asarray(_density(features.values[:, columns], features.sd[:, columns]).prod(axis=1))


def _density(error: Floats, sd: Floats) -> Floats:
    """Return Student's t density. Importing scipy.stats for it would slow every diagnosis."""
    degrees = _DEGREES_OF_FREEDOM
    height = 1 / (np.sqrt(degrees) * beta(0.5, degrees / 2) * sd)
    return np.asarray(height * (1 + (error / sd) ** 2 / degrees) ** (-(degrees + 1) / 2))
