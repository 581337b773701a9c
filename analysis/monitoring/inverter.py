"""Tells when an inverter holds a healthy string away from its maximum power point (MPP).

It holds one below Vmp when a faulty neighbour pulls the shared voltage down, and above Vmp when it
limits its power (clipping). Such a string still works on its healthy curve, so the charts then
measure how far it is from that curve. All the constants were chosen by judgement.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.monitoring.snapshots import ARRAY, CURRENT, VOLTAGE, ArrayLocation, Snapshots

# Voltages that differ by less than this fraction are taken to be of one inverter input.
_SAME_VOLTAGE = 0.03
# A limited power stays within this fraction of the mean of its first few samples.
_PLATEAU_WIDTH, _PLATEAU_SAMPLES = 0.05, 5
# Under this fraction of Imp, a string counts as giving nothing.
DEAD_CURRENT = 0.05
# In a baseline, a sample is clipped if its power is within _PLATEAU_WIDTH of this percentile, and
# its voltage is higher and its current lower, by this fraction, than those of the other samples.
_PEAK_PERCENTILE, _CLIPPED_SHIFT = 90, 0.015


@dataclass(frozen=True)
class CurvePosition:
    """Where samples lie against a healthy curve, in units of its Vmp and Imp.

    `healthy_current` and `slope` are the curve's at `voltage`.
    """

    voltage: Floats
    current: Floats
    healthy_current: Floats
    slope: Floats

    @property
    def current_ratio(self) -> Floats:
        """The current over a healthy string's at the same voltage."""
        return np.asarray(self.current / np.maximum(self.healthy_current, DEAD_CURRENT))


class Neighbours(NamedTuple):
    """What the others at the same voltage did at each sample.

    `one_is_worse` says that one of them lacks more current. `current_ratio` is the median of the
    other strings', or NaN. `inverter_w` is the power of all together, in W.
    """

    one_is_worse: Bools
    current_ratio: Floats
    inverter_w: Floats


def neighbours_of(
    snapshots: Snapshots, current_ratios: Mapping[ArrayLocation, Floats]
) -> dict[ArrayLocation, Neighbours]:
    """Return each location's neighbours. `current_ratios` are NaN where a sample is not charted."""
    if not current_ratios:
        return {}
    locations = list(current_ratios)
    readings = np.stack([snapshots.at(location) for location in locations])
    voltage, power = readings[..., VOLTAGE], readings[..., VOLTAGE] * readings[..., CURRENT]
    ratios = np.stack(list(current_ratios.values()))
    is_string = np.array([[location != ARRAY] for location in locations])
    array = snapshots.at(ARRAY)
    array_w = array[:, VOLTAGE] * array[:, CURRENT]
    neighbours = {}
    for row, location in enumerate(locations):
        shares = np.abs(voltage - voltage[row]) <= _SAME_VOLTAGE * voltage[row]
        strings_w = np.nansum(np.where(shares & is_string, power, 0), axis=0)
        # The array has no neighbour, so it reports the loss that its strings are excused.
        shares &= is_string[row]
        shares[row] = False
        neighbours[location] = Neighbours(
            np.asarray((shares & (ratios < ratios[row])).any(axis=0)),
            _median_of_known(np.where(shares & is_string, ratios, np.nan)),
            np.where(np.isnan(array_w), strings_w, array_w),
        )
    return neighbours


def _median_of_known(values: Floats) -> Floats:
    """Return each column's median without its NaNs. np.nanmedian warns of empty columns."""
    count, columns = np.isfinite(values).sum(axis=0), np.arange(values.shape[1])
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


class Plateau:
    """Follows an inverter's power while it works above Vmp, to tell a power limit from shade.

    Partial shade can also put the best point above Vmp, but the power then follows the light.
    """

    def __init__(self) -> None:
        self._first_w: list[float] = []

    def update(self, is_above_mpp: Bools, inverter_w: Floats) -> Bools:
        """Return which samples are above Vmp, and still at the power at which that began."""
        is_limited = np.zeros(len(inverter_w), dtype=bool)
        for row, power in enumerate(inverter_w.tolist()):
            if not is_above_mpp[row]:
                self._first_w.clear()
                continue
            if len(self._first_w) < _PLATEAU_SAMPLES:
                self._first_w.append(power)
            limit = sum(self._first_w) / len(self._first_w)
            is_limited[row] = abs(power - limit) < _PLATEAU_WIDTH * limit
        return is_limited


def clipped_in_baseline(power: Floats, current_ratio: Floats, voltage_ratio: Floats) -> Bools:
    """Return which samples of a baseline were clipped. The ratios are measured over modelled."""
    is_top = power > (1 - _PLATEAU_WIDTH) * np.percentile(power, _PEAK_PERCENTILE)
    if is_top.all():
        return np.zeros(len(power), dtype=bool)
    is_high = voltage_ratio > (1 + _CLIPPED_SHIFT) * np.median(voltage_ratio[~is_top])
    is_low = current_ratio < (1 - _CLIPPED_SHIFT) * np.median(current_ratio[~is_top])
    return np.asarray(is_top & is_high & is_low)
