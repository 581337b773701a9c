"""Thousands of strings at once, cell by cell, for faults finer than a substring.

The circuit solver is exact and takes one circuit at a time. This is for making examples: it has
weak and cracked cells and reverse breakdown, and is good to a fraction of a percent.

Voltage is in units of the healthy string's Voc, and current in units of its photocurrent.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats

# Currents are dense just under each weakest cell's photocurrent, where its knee is.
_AROUND_KNEE = np.concatenate([1 - np.linspace(0.6, 0.02, 22) ** 2, [1.0, 1.004, 1.012, 1.03]])
_EVEN = np.linspace(-0.06, 1.02, 40)


@dataclass(frozen=True)
class Cells:
    """An entry for each string, describing its healthy cells.

    `thermal` is n Vth, `bypass` the diode's drop and `breakdown` the reverse voltage, all over
    one cell's Voc. `series` and `shunt` are resistances. `per_substring` is a count of cells.
    """

    thermal: Floats
    series: Floats
    shunt: Floats
    per_substring: Floats
    bypass: Floats
    breakdown: Floats


@dataclass(frozen=True)
class Condition:
    """Each string has a few kinds of substring, and each of those a few groups of like cells.

    `substrings` (strings, kinds) is each kind's share of the string. The rest are (strings, kinds,
    groups): each group's share of its substring, its photocurrent, and the conductance it leaks.
    """

    substrings: Floats
    cells: Floats
    light: Floats
    leak: Floats

    @classmethod
    def even(cls, light: Floats) -> "Condition":
        whole = np.ones((len(light), 1, 1))
        return cls(whole[:, 0], whole, whole * light[:, np.newaxis, np.newaxis], 0 * whole)


def curves(cells: Cells, condition: Condition) -> tuple[Floats, Floats]:
    """Rows of voltage and current, from beyond short circuit to beyond open circuit."""
    weakest = np.where(condition.cells > 0, condition.light, np.inf).min(axis=2)
    strongest = condition.light.max(axis=(1, 2))[:, np.newaxis]
    knees = (weakest[..., np.newaxis] * _AROUND_KNEE).reshape(len(weakest), -1)
    current = -np.sort(-np.hstack([knees, strongest * _EVEN]), axis=1)

    def by_group(values: Floats) -> Floats:
        missing = (np.newaxis,) * (4 - values.ndim)
        return values[(..., *missing)].astype(np.float32)

    thermal, light = by_group(cells.thermal), by_group(condition.light)
    amps = current[:, np.newaxis, np.newaxis].astype(np.float32)
    # As in De Soto's model, part of the shunt's conductance comes with the light.
    conductance = (0.3 + 0.7 * light) / by_group(cells.shunt) + by_group(condition.leak)
    log_saturation = np.log1p(-1 / by_group(cells.shunt)) - 1 / thermal
    offset = log_saturation - np.log(conductance * thermal)
    junction = thermal * (_log_omega(offset + (light - amps) / (conductance * thermal)) - offset)
    junction /= np.sqrt(
        np.sqrt(1 + np.square(np.square(np.minimum(junction, 0) / by_group(cells.breakdown))))
    )
    substring = np.sum(by_group(condition.cells) * junction, axis=2)
    substring -= (by_group(cells.series) * amps)[:, 0]
    substring = np.maximum(substring, -by_group(cells.bypass / cells.per_substring)[:, 0])
    return np.sum(condition.substrings[..., np.newaxis] * substring, axis=1), current


def _log_omega(x: Floats) -> Floats:
    """The logarithm of W(eˣ), by Winitzki's approximation of Lambert's W."""
    bounded = np.maximum(x, -15)
    softplus = np.maximum(bounded, 0) + np.log1p(np.exp(-np.minimum(np.abs(bounded), 30)))
    return np.asarray(np.log(softplus * (1 - np.log1p(softplus) / (2 + softplus))) + (x - bounded))
