"""The shape of a curve, apart from its size.

With v = V/Voc and i = I/Isc, the profile is v + i at even steps of v - i: the curve turned by
45°. Both legs then have a finite slope, so each counts alike, and straight stays straight.
"""

from itertools import product

import numpy as np

from analysis.arrays import Floats, Singles, interpolate_rows

PROFILE_BINS = 50
_EDGES = np.linspace(-1, 1, PROFILE_BINS + 1)
BIN_WIDTH = 2 / PROFILE_BINS
AXIS = _EDGES[:-1] + BIN_WIDTH / 2
# In bins, to the left and right of the bin that a chord passes over.
_CHORD_REACHES = ((1, 1), (2, 2), (4, 4), (8, 8), (16, 16), (1, 5), (5, 1), (3, 14), (14, 3))
_NOISES_IN_A_SAG = 2.0


def profiles(v: Floats, i: Floats) -> Floats:
    """The mean height in each bin, for rows of points in order along their curves."""
    across, height = v - i, v + i
    # Points past either end give way to that end itself.
    past = (np.abs(across) >= 1) | (v < 0) | (i < 0)
    across, height = np.where(past, np.sign(across), across), np.where(past, 1.0, height)
    end = np.ones((len(v), 1))
    across = np.maximum.accumulate(np.hstack([-end, across, end]), axis=1)
    height = np.hstack([end, height, end])

    area = np.cumsum(np.diff(across) * (height[:, 1:] + height[:, :-1]) / 2, axis=1)
    area = np.hstack([0 * end, area])
    columns = np.broadcast_to(np.arange(across.shape[1], dtype=float), across.shape)
    place = interpolate_rows(_EDGES, across, columns)
    left = np.minimum(place.astype(np.intp), across.shape[1] - 2)
    fraction = place - left
    left += across.shape[1] * np.arange(len(v))[:, np.newaxis]
    mean_height = height.take(left) + fraction * (height.take(left + 1) - height.take(left)) / 2
    area_to_edge = area.take(left) + (_EDGES - across.take(left)) * mean_height
    return np.asarray(np.diff(area_to_edge) / BIN_WIDTH)


def curve_of(profile: Floats, v_oc: float, i_sc: float) -> tuple[Floats, Floats]:
    """Voltage and current from Isc to Voc."""
    v = np.concatenate([[0.0], (profile + AXIS) / 2, [1.0]])
    i = np.concatenate([[1.0], (profile - AXIS) / 2, [0.0]])
    return v * v_oc, i * i_sc


def knee(profile: Floats) -> Floats:
    """Where each row peaks, on the axis."""
    sharpness = np.exp(40 * (profile - profile.max(axis=1, keepdims=True)))
    return np.asarray(sharpness @ AXIS.astype(profile.dtype) / sharpness.sum(axis=1))


def _chords() -> Singles:
    """A column for each chord and inner bin, that gives the chord's height over the bin."""
    columns = []
    for (left, right), middle in product(_CHORD_REACHES, range(1, PROFILE_BINS - 1)):
        left, right = min(left, middle), min(right, PROFILE_BINS - 1 - middle)
        column = np.zeros(PROFILE_BINS, dtype=np.float32)
        weights = right / (left + right), -1, left / (left + right)
        column[[middle - left, middle, middle + right]] = weights
        columns.append(column)
    return np.array(columns).T


_CHORDS = _chords()


def sag(profile: Floats, noise: Floats) -> Floats:
    """How far each bin hangs below a chord across it, beyond what its row's `noise` explains.

    Only a step or a notch makes a curve sag.
    """
    over_chords = profile.astype(np.float32) @ _CHORDS
    found = np.zeros(profile.shape)
    found[:, 1:-1] = over_chords.reshape(-1, len(_CHORD_REACHES), PROFILE_BINS - 2).max(axis=1)
    return np.maximum(found - _NOISES_IN_A_SAG * noise[:, np.newaxis], 0.0)


def step_depth(profile: Floats, noise: Floats) -> Floats:
    return np.asarray(sag(profile, noise).max(axis=1))
