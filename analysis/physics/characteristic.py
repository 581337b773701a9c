"""Two-terminal devices as monotone tables, and how they combine.

Every part of a PV circuit gives less voltage at more current. Held as tables, parts in series add
their voltages and parts in parallel their currents, with no iteration that could fail to converge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats


@dataclass(frozen=True)
class Characteristic:
    """Current (A) rises and voltage (V) falls along the table; it is linear between knots."""

    voltage: Floats
    current: Floats

    def voltage_at(self, current: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(current), self.current, self.voltage))

    def current_at(self, voltage: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(voltage), self.voltage[::-1], self.current[::-1]))

    def with_series(self, ohm: float, volts_dropped: float) -> "Characteristic":
        return Characteristic(self.voltage - ohm * self.current - volts_dropped, self.current)

    def with_mayr_arc(self, watts: float) -> tuple["Characteristic", float]:
        """In series with an arc of constant power; and the current under which it cannot burn.

        Below that the arc's drop would outrun the source, so there it is held at that current's.
        """
        if not watts:
            return self, 1.0
        burning = self.voltage - watts / np.maximum(self.current, 1e-9)
        least = max(float(self.current[np.argmax(burning)]), 1e-9)
        voltage = self.voltage - watts / np.maximum(self.current, least)
        return Characteristic(np.minimum.accumulate(voltage), self.current), least

    def with_parallel(self, ohm: float) -> "Characteristic":
        return Characteristic(self.voltage, self.current - self.voltage / ohm)


def in_series(parts: Sequence[Characteristic], counts: Sequence[int]) -> Characteristic:
    """`counts[k]` copies of each `parts[k]`."""
    current = _shared_knots([part.current for part in parts])
    voltage = np.zeros_like(current)
    for part, count in zip(parts, counts, strict=True):
        voltage += count * part.voltage_at(current)
    return Characteristic(voltage, current)


def in_parallel(parts: Sequence[Characteristic]) -> Characteristic:
    if len(parts) == 1:
        return parts[0]
    voltage = _shared_knots([part.voltage[::-1] for part in parts])[::-1]
    return Characteristic(voltage, np.sum([part.current_at(voltage) for part in parts], axis=0))


def _shared_knots(axes: Sequence[Floats]) -> Floats:
    """Every knot in the range that all the rising axes cover, so the sum adds no error."""
    knots = np.unique(np.concatenate(axes))
    return np.asarray(
        knots[(knots >= max(a[0] for a in axes)) & (knots <= min(a[-1] for a in axes))]
    )
