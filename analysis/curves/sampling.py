"""Where to measure next, so that few points still find every power peak."""

from collections.abc import Sequence

import numpy as np

# Points this close, as a fraction of Voc, miss even a sharp peak by under 0.05 %.
_PEAK_SPACING = 0.004
_LEAST_PEAK = 0.1


def coarse_points(total: int) -> int:
    """How many of `total` points to spread evenly before placing the rest."""
    return (total + 1) // 2


def next_voltage(voltage: Sequence[float], current: Sequence[float]) -> float:
    """Halves the gap beside the highest peak that is not yet resolved; once all are, the longest
    stretch of curve."""
    order = np.argsort(voltage)
    v, i = np.asarray(voltage)[order], np.asarray(current)[order]
    if v[-1] <= 0 or i.max() <= 0:
        return float(v[-1]) / 2
    power, gaps = v * i, np.diff(v)
    is_peak = (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
    is_peak &= power[1:-1] > _LEAST_PEAK * power.max()
    for peak in sorted(np.flatnonzero(is_peak) + 1, key=lambda index: -power[index]):
        gap = peak - 1 if gaps[peak - 1] > gaps[peak] else peak
        if gaps[gap] > _PEAK_SPACING * v[-1]:
            break
    else:
        # A jump in current across a tiny gap is noise or a cloud, and halving it gains nothing.
        length = np.hypot(gaps / v[-1], np.diff(i) / i.max())
        gap = np.argmax(np.where(gaps > 0.1 * _PEAK_SPACING * v[-1], length, 0))
    return float(v[gap] + v[gap + 1]) / 2
