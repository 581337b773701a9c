"""The shape of a curve, apart from its size.

With v = V/Voc and i = I/Isc, the profile is v + i at even steps of v - i: the curve turned by
45°. Both legs then have a finite slope, so each counts alike, and straight stays straight.
"""

import numpy as np

from analysis.arrays import Floats

PROFILE_BINS = 40
_SAMPLES_A_BIN = 5
_FINE_AXIS = (np.arange(PROFILE_BINS * _SAMPLES_A_BIN) + 0.5) * (
    2 / (PROFILE_BINS * _SAMPLES_A_BIN)
) - 1
_AXIS = _FINE_AXIS.reshape(PROFILE_BINS, -1).mean(axis=1)


def profile(voltage: Floats, current: Floats, v_oc: float, i_sc: float) -> Floats:
    v, i = voltage / v_oc, current / i_sc
    inside = (np.abs(v - i) < 1) & (v >= 0) & (v <= 1)
    across = np.concatenate([[-1.0], (v - i)[inside], [1.0]])
    height = np.concatenate([[1.0], (v + i)[inside], [1.0]])
    order = np.argsort(across)
    fine = np.interp(_FINE_AXIS, across[order], height[order])
    return np.asarray(fine.reshape(PROFILE_BINS, -1).mean(axis=1))


def curve_of(heights: Floats, v_oc: float, i_sc: float) -> tuple[Floats, Floats]:
    """Voltage and current from Isc to Voc; the inverse of `profile`."""
    v = np.concatenate([[0.0], (heights + _AXIS) / 2, [1.0]])
    i = np.concatenate([[1.0], (heights - _AXIS) / 2, [0.0]])
    return v * v_oc, i * i_sc


def step_depth(heights: Floats) -> float:
    """The deepest dip below the convex hull. A curve with no step or notch has none."""
    ends_and_bins = np.concatenate([[1.0], heights, [1.0]])
    axis = np.concatenate([[-1.0], _AXIS, [1.0]])
    x, y = axis.tolist(), ends_and_bins.tolist()
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[k] - x[a]) > (y[k] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(k)
    return float(np.max(np.interp(axis, axis[hull], ends_and_bins[hull]) - ends_and_bins))
