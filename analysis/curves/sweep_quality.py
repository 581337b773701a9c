"""Checks of a sweep against its own readings: regulation, Voc, hysteresis and light.

The tolerances were chosen by judgement.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.key_points import key_points
from analysis.curves.points import is_reading

# As fractions of the string's worst-case Voc and Isc. A load stops a few percent above 0 V.
_MAX_REGULATION_ERROR = 0.08
_ZERO_CURRENT = 0.01
# As fractions of the swept Voc.
_MAX_VOC_MISMATCH = 0.015
_NEAR_VOC = 0.9
# A diode in the dark has under the first fraction of its last current, up to the second fraction
# of its highest voltage.
_DARK_CURRENT, _NEAR_ZERO_VOLTAGE = 0.005, 0.1
_MIN_DARK_POINTS = 8


def regulation_flags(
    setpoints: Floats, voltage: Floats, current: Floats, max_voltage: float, max_current: float
) -> tuple[str, ...]:
    """Return NOT_REGULATING or CLIPPED if the measured voltage did not follow the setpoints (V).

    The measurement is checked because an instrument's read-back of its mode can be wrong. Above
    Voc a load sets nothing, so a voltage under its setpoint is fine while no current flows.
    """
    error = (voltage - setpoints) / max_voltage
    has_current = current > _ZERO_CURRENT * max_current
    is_valid = is_reading(voltage) & is_reading(current)
    too_high = is_valid & (error > _MAX_REGULATION_ERROR)
    too_low = is_valid & (error < -_MAX_REGULATION_ERROR)
    if np.any(too_high & ~has_current) or np.any(too_low & has_current):
        return (flags.NOT_REGULATING,)
    return (flags.CLIPPED,) if too_high.any() else ()


def voc_disagrees(v_oc: float, voltage: Floats, current: Floats) -> bool:
    """Return whether the curve ends away from the `v_oc` (V) that was read with the input off."""
    swept = key_points(voltage, current)
    if swept.v_oc is None or flags.any_invalidating(swept.flags):
        return False
    # If Voc fell after the first points, the point that shows it looks like a spike.
    at_open_circuit = (current <= 0) & (voltage > _NEAR_VOC * swept.v_oc)
    lowest_v_oc = float(voltage[at_open_circuit].min(initial=swept.v_oc))
    return abs(lowest_v_oc - v_oc) > _MAX_VOC_MISMATCH * lowest_v_oc


def hysteresis(down: tuple[Floats, Floats], up: tuple[Floats, Floats]) -> float | None:
    """Return Pmp sweeping down less Pmp sweeping up, over their mean; None if either is invalid.

    Each argument is (voltage, current). The cells' capacitance makes the result positive.
    """
    falling, rising = key_points(*down), key_points(*up)
    found = {*falling.flags, *rising.flags} - {flags.SHORT_OF_ISC, flags.SHORT_OF_VOC}
    if flags.any_invalidating(found) or not falling.p_mp or not rising.p_mp:
        return None
    return 2 * (falling.p_mp - rising.p_mp) / (falling.p_mp + rising.p_mp)


def is_unlit(voltage: Floats, current: Floats) -> bool:
    """Return whether a curve (V, A) is that of a diode with no light, whatever its current's sign.

    It has next to no current at 0 V, and from there the current grows in one direction only.
    """
    is_valid = is_reading(voltage) & is_reading(current)
    voltage, current = voltage[is_valid], current[is_valid]
    zero = _NEAR_ZERO_VOLTAGE * voltage.max(initial=0)
    near_zero, forward = current[(voltage >= 0) & (voltage <= zero)], current[voltage > zero]
    if not near_zero.size or forward.size < _MIN_DARK_POINTS:
        return False
    top = current[voltage.argmax()]
    floor = _DARK_CURRENT * abs(top)
    if np.abs(near_zero).max() >= floor or (forward * np.sign(top)).min() <= -floor:
        return False
    # In dim light, as indoors, a small lit curve lies before the forward current.
    return flags.REVERSED in key_points(voltage, -np.sign(top) * current).flags
