"""The resistance of a platinum thermometer, by the Callendar-Van Dusen equation.

The term that only applies below 0 °C is left out. It is worth 0.04 K at -60 °C.
"""

import math

# Per K and per K², for the usual platinum of 0.00385 /K.
_A, _B = 3.9083e-3, -5.775e-7
_COLDEST, _HOTTEST = -200.0, 850.0  # °C
# Both leads together: 7 m of 0.5 mm² copper cable. Chosen by judgement.
LEAD_OHM = 0.5


def resistance_ratio(celsius: float) -> float:
    """Return the resistance at this temperature, as a multiple of that at 0 °C."""
    return 1 + _A * celsius + _B * celsius**2


def temperature(ratio: float) -> float | None:
    """Return the °C that give this multiple of the resistance at 0 °C; None if none do."""
    if not resistance_ratio(_COLDEST) <= ratio <= resistance_ratio(_HOTTEST):
        return None
    return (math.sqrt(_A**2 + 4 * _B * (ratio - 1)) - _A) / (2 * _B)
