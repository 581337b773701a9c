"""The I-V characteristics of two-terminal devices, as monotone tables, and how they combine.

Every part of a PV circuit gives less voltage at more current. Held as tables, parts in series add
their voltages and parts in parallel their currents, with no iteration that could fail to converge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats

# In A. It only prevents a division by zero.
_MIN_CURRENT = 1e-9


@dataclass(frozen=True)
class Characteristic:
    """A piecewise-linear I-V curve. Current (A) rises and voltage (V) falls along its knots."""

    voltage: Floats
    current: Floats

    def voltage_at(self, current: ArrayLike) -> Floats:
        """Return the voltage (V) at each current (A)."""
        return np.asarray(np.interp(np.asarray(current), self.current, self.voltage))

    def current_at(self, voltage: ArrayLike) -> Floats:
        """Return the current (A) at each voltage (V)."""
        return np.asarray(np.interp(np.asarray(voltage), self.voltage[::-1], self.current[::-1]))

    def with_series(self, ohm: float, volts_dropped: float) -> "Characteristic":
        """Return this in series with a resistor (Ω) and a constant voltage drop (V)."""
        return Characteristic(self.voltage - ohm * self.current - volts_dropped, self.current)

    def with_mayr_arc(self, watts: float) -> tuple["Characteristic", float]:
        """Return this in series with an arc of constant power, and the arc's lowest current (A).

        Below that current the arc's drop would grow faster than the source's voltage, so the drop
        is held constant there. The arc is the steady state of Mayr (1943), doi:10.1007/BF02084317.
        """
        if not watts:
            return self, 1.0
        with_arc = self.voltage - watts / np.maximum(self.current, _MIN_CURRENT)
        min_current = max(float(self.current[np.argmax(with_arc)]), _MIN_CURRENT)
        voltage = self.voltage - watts / np.maximum(self.current, min_current)
        return Characteristic(np.minimum.accumulate(voltage), self.current), min_current

    def copies_in_parallel(self, count: int) -> "Characteristic":
        """Return `count` copies of this, connected in parallel."""
        return Characteristic(self.voltage, count * self.current)

    def with_parallel(self, ohm: float) -> "Characteristic":
        """Return this with a resistor (Ω) across it."""
        return Characteristic(self.voltage, self.current - self.voltage / ohm)


def in_series(parts: Sequence[Characteristic], counts: Sequence[int]) -> Characteristic:
    """Connect `counts[k]` copies of each `parts[k]` in series."""
    current = _shared_knots([part.current for part in parts])
    voltage = np.zeros_like(current)
    for part, count in zip(parts, counts, strict=True):
        voltage += count * part.voltage_at(current)
    return Characteristic(voltage, current)


def in_parallel(parts: Sequence[Characteristic]) -> Characteristic:
    """Connect the parts in parallel."""
    if len(parts) == 1:
        return parts[0]
    voltage = _shared_knots([part.voltage[::-1] for part in parts])[::-1]
    return Characteristic(voltage, np.sum([part.current_at(voltage) for part in parts], axis=0))


def _shared_knots(axes: Sequence[Floats]) -> Floats:
    """Return every knot in the range that all the rising axes cover, so a sum adds no error."""
    knots = np.unique(np.concatenate(axes))
    low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
    return np.asarray(knots[(knots >= low) & (knots <= high)])
