"""Finds the points of a lit curve that lie far in reverse bias, or far past Voc.

They say nothing of Isc, Voc or Pmp, and would set the scale and the noise by which the rest is
judged. An ordinary curve, which only overshoots its ends a little, has none. The constants were
chosen by judgement.
"""

import numpy as np

from analysis.arrays import Bools, Floats, take_per_row

# Fractions of the highest voltage and current at which the curve gives power.
_FAR_REVERSE, _NEAR_REVERSE = -0.1, -0.005
# Beyond this current, a bypass diode conducts or a cell breaks down.
_BYPASS_CURRENT = 1.01
_FAR_FORWARD_CURRENT = -0.1
# Points past Voc are left out once there are this many for each point that gives power.
_MAX_FORWARD_SHARE = 0.75
# A lit curve has this many points that give power, with this fraction of its largest current.
_MIN_LIT_POINTS, _MIN_LIT_CURRENT = 3, 1e-3
# If its signs are right, it has this fraction of their current at its lowest voltage.
_MIN_FIRST_CURRENT = 0.8


def far_points(voltage: Floats, current: Floats) -> Bools:
    """Mark the points to leave out of each row's key points. Rows (V, A) are padded with NaN."""
    gives_power = (voltage > 0) & (current > 0)
    lit_points = gives_power.sum(axis=1, keepdims=True)
    v_max, i_max = (
        np.where(gives_power, values, 0).max(axis=1, keepdims=True) for values in (voltage, current)
    )
    is_reverse = (voltage < _FAR_REVERSE * v_max) | (
        (voltage < _NEAR_REVERSE * v_max) & (current > _BYPASS_CURRENT * i_max)
    )
    is_forward = (voltage > v_max) & (current < _FAR_FORWARD_CURRENT * i_max)
    is_forward &= is_forward.sum(axis=1, keepdims=True) > _MAX_FORWARD_SHARE * lit_points
    if not (is_reverse.any() or is_forward.any()):
        return np.asarray(is_reverse)
    # The first point past Voc stays, since Voc may lie just before it.
    nearest = np.where(is_forward, voltage, np.inf).min(axis=1, keepdims=True)
    first_current = take_per_row(current, np.nan_to_num(voltage, nan=np.inf).argmin(axis=1))
    largest = np.nan_to_num(np.abs(current)).max(axis=1, keepdims=True)
    is_lit = (
        (lit_points >= _MIN_LIT_POINTS)
        & (i_max > _MIN_LIT_CURRENT * largest)
        & (first_current[:, np.newaxis] > _MIN_FIRST_CURRENT * i_max)
    )
    return np.asarray(is_lit & (is_reverse | (is_forward & (voltage > nearest))))
