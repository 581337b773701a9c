"""What a sweep's own readings say about how far it can be trusted."""

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.key_points import key_points
from analysis.curves.points import is_reading

# As fractions of the string's worst-case Voc and Isc. A load stops a few percent above 0 V.
_REGULATION_ERROR = 0.08
_NO_CURRENT = 0.01
_VOC_MISMATCH = 0.015


def regulation_flags(
    asked: Floats, voltage: Floats, current: Floats, most_voltage: float, most_current: float
) -> tuple[str, ...]:
    """Compares what was measured with what was set, since a mode's read-back can lie.

    Above Voc a load sets nothing, so a voltage under its setting is fine while no current flows.
    """
    error = (voltage - asked) / most_voltage
    flows = current > _NO_CURRENT * most_current
    is_read = is_reading(voltage) & is_reading(current)
    too_high, too_low = (
        is_read & (error > _REGULATION_ERROR),
        is_read & (error < -_REGULATION_ERROR),
    )
    if np.any(too_high & ~flows) or np.any(too_low & flows):
        return (flags.NOT_REGULATING,)
    return (flags.CLIPPED,) if too_high.any() else ()


def voc_disagrees(v_oc: float, voltage: Floats, current: Floats) -> bool:
    """Whether the curve ends away from the Voc that was read with the input off."""
    swept = key_points(voltage, current)
    if swept.v_oc is None or flags.spoils(swept.flags):
        return False
    # If Voc fell after the first points, the point that shows it looks like a spike.
    idle = (current <= 0) & (voltage > 0.9 * swept.v_oc)
    lowest = float(voltage[idle].min(initial=swept.v_oc))
    return abs(lowest - v_oc) > _VOC_MISMATCH * lowest


def hysteresis(down: tuple[Floats, Floats], up: tuple[Floats, Floats]) -> float | None:
    """Pmp sweeping down less Pmp sweeping up, over their mean. Capacitance makes it positive."""
    falling, rising = key_points(*down), key_points(*up)
    if flags.spoils(falling.flags + rising.flags) or not falling.p_mp or not rising.p_mp:
        return None
    return 2 * (falling.p_mp - rising.p_mp) / (falling.p_mp + rising.p_mp)
