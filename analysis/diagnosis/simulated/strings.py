"""Random strings, and the random faults they are given."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from analysis import verdicts
from analysis.arrays import Floats
from analysis.physics.cell_strings import Cells, Condition, curves

Sweeps = tuple[Floats, Floats]


def log_uniform(
    low: float | Floats, high: float | Floats, size: int | tuple[int, ...], rng: Generator
) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


@dataclass(frozen=True)
class Strings:
    cells: Cells
    substrings: Floats

    @classmethod
    def random(cls, count: int, rng: Generator) -> "Strings":
        """From thin film to back-contact cells, cold and dim to hot and bright."""
        film = rng.random(count) < 0.12
        cells = Cells(
            thermal=np.where(film, rng.uniform(0.04, 0.08, count), rng.uniform(0.03, 0.06, count)),
            series=log_uniform(0.008, np.where(film, 0.16, 0.12), count, rng),
            shunt=log_uniform(np.where(film, 8, 20), np.where(film, 80, 1500), count, rng),
            per_substring=np.where(film, 100.0, rng.choice([12, 18, 20, 20, 24, 24, 32], count)),
            bypass=rng.uniform(0.5, 1.2, count),
            breakdown=np.where(film, rng.uniform(2, 8, count), log_uniform(5, 50, count, rng)),
        )
        modules = np.where(rng.random(count) < 0.4, 1, rng.integers(2, 29, count))
        return cls(cells, modules * rng.choice([2.0, 3, 3, 3], count))

    def __len__(self) -> int:
        return len(self.substrings)

    def healthy(self, light: Floats | None = None) -> Sweeps:
        return curves(self.cells, Condition.even(np.ones(len(self)) if light is None else light))

    def some(self, rng: Generator, most: float = 1.0) -> Floats:
        """A share of the substrings: at least one, never all, and more often few than many."""
        count = np.floor(log_uniform(1, np.maximum(most * self.substrings, 2), len(self), rng))
        return np.asarray(count / self.substrings)


def _cost(count: int, rng: Generator, most: float) -> Floats:
    """Slight faults are made too, to show where `normal` ends."""
    return log_uniform(0.008, most, count, rng)[:, np.newaxis]


def sound(strings: Strings, rng: Generator) -> Sweeps:
    """No two cells are quite alike."""
    return _weak_cells(strings, 0.05 * rng.random((len(strings), 1)) ** 3, rng)


def shade(strings: Strings, rng: Generator) -> Sweeps:
    """Up to three shadows, each over whole substrings or a few cells of them."""
    count = len(strings)
    share = np.zeros((count, 4))
    share[:, 0] = 1
    for kind, chance in enumerate((1.0, 0.35, 0.15), start=1):
        spare = np.maximum(share[:, 0] - 1 / strings.substrings, 0)
        share[:, kind] = np.minimum(strings.some(rng), spare) * (rng.random(count) < chance)
        share[:, 0] -= share[:, kind]
    per_substring = strings.cells.per_substring[:, np.newaxis]
    few = np.floor(log_uniform(1, per_substring, (count, 4), rng)) / per_substring
    covered = np.where(rng.random((count, 4)) < 0.5, 1.0, few)
    light = np.ones((count, 4, 2))
    light[:, 1:, 0] = rng.uniform(0.02, 0.97, (count, 3))
    cells = np.stack([covered, 1 - covered], axis=2)
    return curves(strings.cells, Condition(share, cells, light, 0 * light))


def spots(strings: Strings, rng: Generator) -> Sweeps:
    """Leaves or droppings on a cell or two, which leak or break down and so make a soft step."""
    count = len(strings)
    covered = np.floor(log_uniform(1, 4, count, rng)) / strings.cells.per_substring
    cells = np.ones((count, 2, 1)) * np.column_stack([covered, 1 - covered])[:, np.newaxis]
    light, leak = np.ones_like(cells), np.zeros_like(cells)
    light[:, 1, 0], leak[:, 1, 0] = (
        rng.uniform(0.02, 0.9, count),
        log_uniform(2e-3, 0.05, count, rng),
    )
    share = strings.some(rng)
    softer = replace(strings.cells, breakdown=log_uniform(4, 30, count, rng))
    return curves(softer, Condition(np.column_stack([1 - share, share]), cells, light, leak))


def cracks(strings: Strings, rng: Generator) -> Sweeps:
    """Cracked, weak or unevenly soiled cells in most substrings, or in every one."""
    return _weak_cells(strings, log_uniform(0.03, 0.55, (len(strings), 1), rng), rng)


def _weak_cells(strings: Strings, worst: Floats, rng: Generator) -> Sweeps:
    count = len(strings)
    lost = worst * rng.random((count, 3)) ** rng.choice([0.1, 0.4, 1.0, 2.5], (count, 1))
    lost[:, 0] = worst[:, 0]
    others = np.sort(rng.random((count, 3, 2)) ** 0.6, axis=2)
    lost_area = lost[..., np.newaxis] * np.dstack([0 * lost, others, np.ones_like(lost)])
    per_substring = strings.cells.per_substring[:, np.newaxis, np.newaxis]
    damaged = np.dstack([rng.integers(0, most, (count, 3)) for most in (6, 3, 2)]) + np.array(
        [0, 0, 1]
    )
    damaged = damaged / per_substring
    cells = np.dstack([1 - damaged.sum(axis=2), damaged])
    # A crack is seldom clean: the piece it cuts off stays joined through a resistance.
    leak = lost_area * log_uniform(0.003, 0.25, (count, 1, 1), rng) * rng.random(cells.shape)
    is_module = strings.substrings[:, np.newaxis] <= 3
    share = np.where(is_module, 1 / 3, rng.dirichlet([1.5, 1.5, 1.5], count))
    return curves(strings.cells, Condition(share, cells, 1 - lost_area, leak))


def less_light(strings: Strings, rng: Generator) -> Sweeps:
    return strings.healthy(1 - _cost(len(strings), rng, 0.95)[:, 0])


def less_current(sweeps: Sweeps, cost: Floats) -> Sweeps:
    """One of several strings in parallel is missing, or a current sensor reads low."""
    return sweeps[0], sweeps[1] * (1 - cost)


def fewer_modules(sweeps: Sweeps, cost: Floats) -> Sweeps:
    return sweeps[0] * (1 - cost), sweeps[1]


def arc(sweeps: Sweeps, cost: Floats) -> Sweeps:
    return sweeps[0] - 0.8 * cost, sweeps[1]


def series_resistor(sweeps: Sweeps, cost: Floats) -> Sweeps:
    return sweeps[0] - 0.85 * cost / (1 - cost**2) * sweeps[1], sweeps[1]


def shunt_resistor(sweeps: Sweeps, cost: Floats) -> Sweeps:
    return sweeps[0], sweeps[1] - 1.1 * cost / (1 - cost**2) * sweeps[0]


def _ground_fault(low_ohm: float, high_ohm: float) -> "Maker":
    """A resistor across part of the string, in units of that part's Voc/Isc."""

    def make(strings: Strings, rng: Generator) -> Sweeps:
        count = len(strings)
        across = log_uniform(0.04, 0.95, count, rng)
        ones = np.ones((count, 2, 1))
        leak = 0 * ones
        leak[:, 1, 0] = 1 / log_uniform(low_ohm, high_ohm, count, rng)
        share = np.column_stack([1 - across, across])
        return curves(strings.cells, Condition(share, ones, ones, leak))

    return make


Maker = Callable[[Strings, Generator], Sweeps]
Change = Callable[[Sweeps, Floats], Sweeps]


def _changed(change: Change, most: float) -> Maker:
    return lambda strings, rng: change(sound(strings, rng), _cost(len(strings), rng, most))


# Each kind of string: its verdict if the fault costs enough, and its share of the examples.
KINDS: dict[str, tuple[Maker, str, float]] = {
    "sound": (sound, verdicts.NORMAL, 0.12),
    "shade": (shade, verdicts.MISMATCH, 0.14),
    "shaded cells": (spots, verdicts.MISMATCH, 0.10),
    "cracked cells": (cracks, verdicts.MISMATCH, 0.18),
    "less light": (less_light, verdicts.LOW_CURRENT, 0.07),
    "less current": (_changed(less_current, 0.8), verdicts.LOW_CURRENT, 0.05),
    "shorted modules": (_changed(fewer_modules, 0.93), verdicts.LOW_VOLTAGE, 0.07),
    "arc": (_changed(arc, 0.4), verdicts.LOW_VOLTAGE, 0.03),
    "hard ground fault": (_ground_fault(0.01, 0.15), verdicts.LOW_VOLTAGE, 0.02),
    "series resistor": (_changed(series_resistor, 0.8), verdicts.SERIES_RESISTANCE, 0.10),
    "shunt resistor": (_changed(shunt_resistor, 0.7), verdicts.SHUNT, 0.10),
    "resistive ground fault": (_ground_fault(1.5, 20), verdicts.SHUNT, 0.08),
}
SECOND_FAULTS: tuple[Change, ...] = (less_current, fewer_modules, series_resistor, shunt_resistor)


def with_second_fault(sweeps: Sweeps, first_cost: Floats, chance: float, rng: Generator) -> Sweeps:
    """A lesser fault on top. The verdict names the costlier one."""
    count = len(first_cost)
    which = np.where(rng.random(count) < chance, rng.integers(len(SECOND_FAULTS), size=count), -1)
    cost = np.clip(first_cost, 0, 0.4) * rng.uniform(0.15, 0.7, count)
    for index, change in enumerate(SECOND_FAULTS):
        sweeps = change(sweeps, (cost * (which == index))[:, np.newaxis])
    return sweeps
