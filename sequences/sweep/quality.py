"""Judges a sweep against what was asked of it: its ends, its current limit and its darkness.

The tolerances were chosen by judgement.
"""

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves.points import is_reading
from instruments.tracer import Envelope

# A point with this fraction of the current limit is held by it.
_AT_LIMIT = 0.98
# A covered string is lit if it gives this fraction of its worst-case Isc, which is about 2 W/m².
_STRAY_CURRENT = 0.002
# A voltage within this fraction of the worst-case Voc counts as 0 V.
_ZERO_VOLTAGE = 0.02


def is_at_limit(current: Floats, limit: float | None) -> Bools:
    """Mark the points whose current (A), either way, is held by the limit."""
    return np.asarray(is_reading(current) & (np.abs(current) >= _AT_LIMIT * (limit or np.inf)))


def stray_current(
    voltage: Floats, current: Floats, limit: float | None, string: Envelope
) -> float | None:
    """Return the most current (A) that light gave a string that should be dark, or None.

    A dark string only takes power, so its current has the opposite sign to its voltage.
    """
    zero = _ZERO_VOLTAGE * string.voltage
    gives = is_reading(current) & (current > _STRAY_CURRENT * string.current) & (voltage > -zero)
    # A limit far below Isc leaves a lit string near Voc, with little current.
    gives |= is_at_limit(current, limit) & (current > 0) & (voltage > zero)
    return float(current[gives].max()) if gives.any() else None


def remaining_current(voltage: Floats, current: Floats) -> float:
    """Return the current at the highest voltage, as a fraction of the most in forward bias.

    It is 0 or less if the sweep reached Voc, and 1 if the sweep lay wholly in reverse bias.
    """
    is_forward = is_reading(voltage) & is_reading(current) & (voltage > 0)
    if not is_forward.any():
        return 1.0
    voltage, current = voltage[is_forward], current[is_forward]
    return float(current[voltage.argmax()] / current.max()) if current.max() > 0 else 0.0
