"""Combines the neighbours' predictions of a string's healthy curve, leaving out the faulty ones.

Each level is settled apart, so a string that lacks a module still tells the light. Arrays have a
row for each trace, then a place for each neighbour, with NaN in the places that are not used.

Rousseeuw and Croux (1993), "Alternatives to the median absolute deviation", Journal of the American
Statistical Association 88, doi:10.1080/01621459.1993.10476408.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats, take_per_row
from analysis.diagnosis.relative.neighbours import MAX_NEIGHBOURS, Neighbour
from analysis.diagnosis.relative.readings import CURRENT, FILL_FACTOR, LEVELS, VALUES, VOLTAGE
from analysis.diagnosis.relative_result import Basis

# The numbers below were chosen by judgement.
# The sd that each minute between two sweeps adds to each level, as the sun moves.
_SD_PER_MINUTE = np.array([0.003, 0.0005, 0.0002])
# Sweeps within this many seconds see the same light.
_SIMULTANEOUS_SECONDS = 2.0
# Two strings agree within this many standard deviations of their difference.
_AGREEMENT_SD = 2.8
# Faults only lose, so a group above the largest one is the reference if it has this share of all.
_MIN_UPPER_SHARE = 1 / 3
# The expected scatter counts as this many neighbours beside the scatter that they show, and close
# agreement can lower the variance to this share of it.
_PRIOR_NEIGHBOURS, _MIN_VARIANCE_SHARE = 2, 0.7
# Voltages that differ by this fraction may be those of two lengths of string: a module in 33.
MIN_LENGTH_STEP = 0.03
# A current within this fraction of twice another may be that of two strings joined.
_DOUBLE_TOLERANCE = 0.07
# Rousseeuw and Croux's factor for Qn, and its small-sample terms for an even and an odd count.
_QN_FACTOR, _QN_SMALL_SAMPLE = 2.2219, np.array([3.8, 1.4])


@dataclass(frozen=True)
class Level:
    """One level's healthy value and sd for each trace, and the neighbours that it rests on.

    `is_alike` marks the others that agree with the trace itself.
    """

    value: Floats
    sd: Floats
    weights: Floats
    is_used: Bools
    is_alike: Bools

    @classmethod
    def of(cls, own: Floats, predicted: Floats, variance: Floats, may_move: Bools) -> Self:
        """Settle one level. The trace helps to pick the group, but never enters its value.

        Where the level `may_move` between the sweeps, all the neighbours' scatter counts, and not
        only that of the ones used.
        """
        variance = np.where(np.isnan(predicted), np.nan, variance)
        values = np.column_stack([own, predicted])
        variances = np.column_stack([np.nanmin(variance, axis=1), variance])
        distances = np.abs(values[:, :, np.newaxis] - values[:, np.newaxis])
        excess = np.maximum(_qn_scale(distances) ** 2 - np.nanmean(variance, axis=1), 0)
        widened = variances + excess[:, np.newaxis]
        agrees = distances**2 < _AGREEMENT_SD**2 * (widened[..., np.newaxis] + widened[:, None])
        is_used = _reference_group(values, agrees)[:, 1:]
        is_used = np.where(is_used.any(axis=1, keepdims=True), is_used, ~np.isnan(predicted))

        precision = np.where(is_used, 1 / variance, 0.0)
        total, count = precision.sum(axis=1), is_used.sum(axis=1)
        weights = precision / total[:, np.newaxis]
        value = np.nansum(weights * predicted, axis=1)
        chi_squared = np.nansum(precision * (predicted - value[:, np.newaxis]) ** 2, axis=1)
        share = (_PRIOR_NEIGHBOURS + chi_squared) / (_PRIOR_NEIGHBOURS + count - 1)
        own_variance = np.maximum(share, _MIN_VARIANCE_SHARE) * count / total
        moved = np.where(may_move, count / total + excess, 0.0)
        sd = np.sqrt(np.maximum(own_variance, moved) * (1 + 1 / count))
        return cls(value, sd, weights, is_used, agrees[:, 0, 1:] & ~is_used)


@dataclass(frozen=True)
class Consensus:
    """The healthy levels and profile of each trace, at its neighbours' light and temperature."""

    levels: tuple[Level, ...]
    profile: Floats

    @classmethod
    def of(cls, own: Floats, times: Sequence[float], chosen: Sequence[list[Neighbour]]) -> Self:
        """Combine each trace's neighbours. `own` has its levels, with NaN if it has no curve."""
        counts = np.array([len(neighbours) for neighbours in chosen])
        is_present = np.arange(MAX_NEIGHBOURS) < counts[:, np.newaxis]
        flat = [(t, n) for t, neighbours in zip(times, chosen, strict=True) for n in neighbours]
        predicted = np.full((*is_present.shape, VALUES), np.nan)
        predicted[is_present] = [neighbour.reading.values for _, neighbour in flat]
        predicted[is_present] += [neighbour.ratio.offset for _, neighbour in flat]
        variance, seconds = np.full((*is_present.shape, LEVELS), np.nan), np.zeros(is_present.shape)
        variance[is_present] = [neighbour.ratio.variance_at(time) for time, neighbour in flat]
        seconds[is_present] = [neighbour.seconds for _, neighbour in flat]
        variance += (seconds[..., np.newaxis] / 60 * _SD_PER_MINUTE) ** 2

        is_assumed = np.array([found[0].ratio.basis == Basis.ASSUMED_ALIKE for found in chosen])
        predicted[is_assumed] = _allowing_for_designs(own[is_assumed], predicted[is_assumed])
        light_may_move = seconds.max(axis=1) > _SIMULTANEOUS_SECONDS
        current = Level.of(
            own[:, CURRENT], predicted[..., CURRENT], variance[..., CURRENT], light_may_move
        )
        levels, never = [current], np.zeros_like(light_may_move)
        for n in (VOLTAGE, FILL_FACTOR):
            # A dim neighbour has the fill factor of its own light, which may be the higher.
            lit = np.where(current.is_used, predicted[..., n], np.nan)
            lit = np.where(np.isnan(lit).all(axis=1, keepdims=True), predicted[..., n], lit)
            levels.append(Level.of(own[:, n], lit, variance[..., n], never))
        weights = levels[FILL_FACTOR].weights[..., np.newaxis]
        return cls(tuple(levels), np.nansum(weights * predicted[..., LEVELS:], axis=1))


def is_about_double(log_ratio: Floats) -> Bools:
    """Tell whether a ratio of currents is that of two strings joined to one alone."""
    return np.abs(log_ratio - math.log(2)) < _DOUBLE_TOLERANCE


def _allowing_for_designs(own: Floats, predicted: Floats) -> Floats:
    """Allow for neighbours of another length, or that are two strings joined, where none is known.

    A difference is put down to the design if it is in the string's favour, which no fault is, or
    if another string shares it.
    """
    gaps = predicted[..., :LEVELS] - own[:, np.newaxis]
    current, voltage = gaps[..., CURRENT], gaps[..., VOLTAGE]
    has_twin = np.any(np.abs(current) < _DOUBLE_TOLERANCE, axis=1, keepdims=True)
    doublings = (is_about_double(current) & has_twin).astype(float) - is_about_double(-current)
    predicted = predicted.copy()
    predicted[..., CURRENT] -= doublings * math.log(2)

    is_same_length = np.abs(voltage) < MIN_LENGTH_STEP
    has_twin = is_same_length.any(axis=1, keepdims=True)
    is_longest = ~np.any(voltage > 0, axis=1, keepdims=True) & ~np.isnan(own[:, [VOLTAGE]])
    predicted[..., VOLTAGE] = np.where(
        has_twin,
        np.where(is_same_length, predicted[..., VOLTAGE], np.nan),
        predicted[..., VOLTAGE] - np.where(is_longest, voltage, 0.0),
    )
    return predicted


def _qn_scale(distances: Floats) -> Floats:
    """Return a standard deviation that nearly half of the values cannot inflate; 0 for a pair."""
    count = np.count_nonzero(np.diagonal(distances, axis1=1, axis2=2) == 0, axis=1)
    first, second = np.triu_indices(distances.shape[1], 1)
    half = count // 2 + 1
    rank = np.maximum(half * (half - 1) // 2 - 1, 0)
    quartile = take_per_row(np.sort(distances[:, first, second], axis=1), rank)
    factor = _QN_FACTOR * count / (count + _QN_SMALL_SAMPLE[count % 2])
    return np.where(count > 2, factor * quartile, 0.0)


def _reference_group(values: Floats, agrees: Bools) -> Bools:
    """Return the largest group that agrees, or a large enough one above it."""
    largest = _largest_group(values, agrees)
    top = np.max(np.where(largest, values, -np.inf), axis=1, keepdims=True)
    is_above = values > top
    upper = _largest_group(values, agrees & is_above[:, np.newaxis] & is_above[..., np.newaxis])
    needed = np.maximum(_MIN_UPPER_SHARE * np.count_nonzero(~np.isnan(values), axis=1), 2)
    return np.where((upper.sum(axis=1) >= needed)[:, np.newaxis], upper, largest)


def _largest_group(values: Floats, agrees: Bools) -> Bools:
    """Return those that agree with the value that most agree with; of equals, the highest."""
    support = agrees.sum(axis=2)
    is_best = (support == support.max(axis=1, keepdims=True)) & (support > 0)
    return np.asarray(agrees[np.arange(len(values)), np.where(is_best, values, -np.inf).argmax(1)])
