"""Finds soiling: a current that falls over days or weeks, and comes back at once with rain.

The daily current is divided into straight pieces. A fault falls at once, and the seasons and
degradation never come back at once, so none of them makes this sawtooth. Noise makes as many
sawteeth upside down as upright, which is the test for chance.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.physics.sun import SECONDS_PER_DAY
from analysis.trends.pieces import MIN_POINTS, Piece, straight_pieces
from analysis.trends.series import Series, Shape, group_medians

# The numbers below were chosen by judgement. Losses are in percent of the healthy current.
# A jump or a slope is real from this many standard deviations.
_Z_SCORE = 3.0
# Dirt gathers at a rate in this range, in percent a day. Degradation is slower, and snow quicker.
_MIN_RATE, _MAX_RATE = 0.015, 1.5
# The least that a cleaning gives back, and the least sudden fall that is taken for a fault.
_MIN_CLEANING_PCT, _MIN_FAULT_PCT = 1.5, 2.0
# A rise that gives back this share of a fault is its repair.
_WHOLE_SHARE = 0.7
# A rise of more than this multiple of the dirt is the end of something else.
_MAX_CLEANING_RATIO = 2.0
# A rise of this share of the dirt ends a spell, and the rest is put down to the season.
_MIN_CLEANED_SHARE = 0.5
# One cleaning alone shows soiling if it gives back this much. Smaller ones must come more often
# than once in this many days.
_MIN_LONE_CLEANING_PCT, _DAYS_PER_CHANCE_CLEANING = 4.0, 180
# Upright sawteeth must be more than this many times as many as those upside down.
_MIN_ASYMMETRY = 3
# A spell that no clear cleaning has ended must slide at this share of the usual rate.
_MIN_RATE_SHARE = 0.4
# Nothing is assumed of the dirt across a gap in the traces of this many days.
_MAX_GAP_DAYS = 30


@dataclass(frozen=True)
class Soiling:
    """The soiling of one period of a string.

    Attributes:
        lost_pct: What it took from each trace of the series, in percent of the healthy current.
        pct_per_day: The mean rate at which the loss grew, while it did.
        present_pct: The loss on the last day.
        cleanings: The time of the first traces after each cleaning, in seconds since 1970.
    """

    lost_pct: Floats
    pct_per_day: float
    present_pct: float
    cleanings: tuple[float, ...]


@dataclass
class _Spell:
    """The days from a clean string to a clean string. `losses` are by the number of the row."""

    losses: dict[int, float] = field(default_factory=dict)
    gathered_pct: float = 0.0
    dry_days: float = 0.0
    cleanings: dict[int, float] = field(default_factory=dict)
    # The share of the dirt that the last cleaning gave back, if a cleaning ended the spell.
    last_share: float | None = None

    def losses_as_cleaned(self) -> Floats:
        """Return the losses, scaled to what a last cleaning gave back. That has no season in it."""
        scale = 1.0 if self.last_share is None else self.last_share
        return np.array([scale * loss for loss in self.losses.values()])

    @property
    def was_cleaned(self) -> bool:
        return sum(self.cleanings.values()) > _MIN_CLEANED_SHARE * self.gathered_pct


def find_soiling(series: Series, is_shaded: Bools) -> Soiling | None:
    """Return the soiling of one period, or None if its current shows no sawtooth."""
    usable = series.suits_trend & ~is_shaded & ~series.has_shape(Shape.OPEN)
    groups = series.days()[usable]
    if len(np.unique(groups)) < 2 * MIN_POINTS:
        return None
    days = group_medians(groups, series.seconds[usable]) / SECONDS_PER_DAY
    current = -group_medians(groups, series.lost_current_pct[usable])
    if np.ptp(current) < _MIN_CLEANING_PCT:
        return None
    pieces = straight_pieces(days, current)
    spells = _spells(days, pieces)
    cleaned = [spell for spell in spells if spell.was_cleaned]
    upside_down = _spells(days, [replace(p, slope=-p.slope, jump=-p.jump) for p in pieces])
    by_chance = sum(len(spell.cleanings) for spell in upside_down if spell.was_cleaned)
    if not _is_beyond_chance(cleaned, by_chance, float(np.ptp(days))):
        return None
    rate = sum(s.gathered_pct for s in cleaned) / sum(s.dry_days for s in cleaned)
    # Now that there is soiling, a spell needs no more proof than to slide at about its rate.
    cleaned = [
        spell
        for spell in _spells(days, pieces, rate)
        if spell.was_cleaned or spell.gathered_pct > _MIN_RATE_SHARE * rate * spell.dry_days
    ]
    daily = np.zeros(len(days))
    for spell in cleaned:
        daily[list(spell.losses)] = spell.losses_as_cleaned()
    cleanings = tuple(SECONDS_PER_DAY * float(days[row]) for s in cleaned for row in s.cleanings)
    # By whole days, so that no trace gets a share of the loss from both sides of a cleaning.
    lost_pct = np.interp(series.days(), np.unique(groups), daily)
    return Soiling(lost_pct, rate, float(daily[-1]), cleanings)


def _is_beyond_chance(upright: list[_Spell], upside_down: int, days: float) -> bool:
    sizes = [size for spell in upright for size in spell.cleanings.values()]
    is_large = max(sizes, default=0.0) >= _MIN_LONE_CLEANING_PCT
    is_enough = is_large or len(sizes) > 1 + days / _DAYS_PER_CHANCE_CLEANING
    return is_enough and len(sizes) > _MIN_ASYMMETRY * upside_down


def _spells(days: Floats, pieces: list[Piece], usual_rate: float = 0.0) -> list[_Spell]:
    """Follow the dirt through the pieces. A piece too short to show a rate has the usual one."""
    spells, dirt = [_Spell()], 0.0
    for piece, jump in zip(pieces, _jumps_without_faults(pieces), strict=True):
        start = piece.rows.start
        previous_day = days[max(start - 1, 0)]
        is_real = jump >= max(_MIN_CLEANING_PCT, _Z_SCORE * piece.jump_sd)
        is_seen = days[start] - previous_day <= _MAX_GAP_DAYS
        if is_real and is_seen and jump <= _MAX_CLEANING_RATIO * dirt:
            spells[-1].cleanings[start] = jump
            spells[-1].last_share = jump / dirt if jump >= _MIN_CLEANED_SHARE * dirt else None
        if jump >= _MIN_CLEANED_SHARE * dirt or not (is_seen and dirt):
            spells.append(_Spell())
            dirt, jump = 0.0, 0.0
        # A piece's line holds from midway between its first day and the day before.
        elapsed = days[piece.rows] - ((days[start] + previous_day) / 2 if is_seen else days[start])
        rate = _rate(piece, usual_rate)
        losses = np.maximum(dirt - jump + rate * elapsed, 0.0)
        spell, dirt = spells[-1], float(losses[-1])
        spell.losses.update(enumerate(losses.tolist(), start))
        if rate > 0:
            spell.gathered_pct += rate * float(elapsed[-1])
            spell.dry_days += float(elapsed[-1])
    return spells


def _rate(piece: Piece, usual_rate: float) -> float:
    """Return how fast dirt gathers in a piece, in percent a day. It is negative as it goes."""
    is_real = abs(piece.slope) >= max(_MIN_RATE, _Z_SCORE * piece.slope_sd)
    if not is_real:
        return usual_rate if abs(piece.slope + usual_rate) < _Z_SCORE * piece.slope_sd else 0.0
    return -piece.slope if -piece.slope <= _MAX_RATE else 0.0


def _jumps_without_faults(pieces: list[Piece]) -> list[float]:
    """Return each piece's jump, less any sudden fall and the rise that undoes it."""
    jumps, fault = [], 0.0
    for piece in pieces:
        jump = piece.jump
        if jump <= -_MIN_FAULT_PCT:
            fault, jump = -jump, 0.0
        elif fault and _WHOLE_SHARE <= jump / fault <= 1 / _WHOLE_SHARE:
            fault, jump = 0.0, max(jump - fault, 0.0)
        jumps.append(jump)
    return jumps
