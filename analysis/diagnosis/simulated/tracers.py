"""True curves as real tracers record them: sparse or dense, noisy, and short of the ends."""

import numpy as np
from numpy.random import Generator

from analysis.arrays import Floats, interpolate_rows
from analysis.diagnosis.simulated.strings import Sweeps, log_uniform

_POINT_COUNTS = (24, 32, 40, 50, 64, 100, 160)
# Light counts as steady up to about 2 % (IEC 61829), and sensors see less than the string does.
_MOST_DRIFT = 0.025


def ends_and_peak(sweeps: Sweeps) -> tuple[Floats, Floats, Floats]:
    """The true Isc, Voc and Pmp."""
    voltage, current = sweeps
    zero = np.zeros((len(voltage), 1))
    i_sc = interpolate_rows(zero, np.maximum.accumulate(voltage, axis=1), current)
    v_oc = interpolate_rows(zero, np.maximum.accumulate(-current, axis=1), voltage)
    return i_sc[:, 0], v_oc[:, 0], np.max(np.maximum(voltage, 0) * current, axis=1)


def record(sweeps: Sweeps, rng: Generator) -> list[tuple[Floats, Floats]]:
    i_sc, v_oc, _ = ends_and_peak(sweeps)
    recorded: dict[int, tuple[Floats, Floats]] = {}
    counts = rng.choice(_POINT_COUNTS, len(i_sc))
    for points in np.unique(counts):
        rows = np.flatnonzero(counts == points)
        amps, volts = i_sc[rows, np.newaxis], v_oc[rows, np.newaxis]
        v, i = _sample(sweeps[0][rows] / volts, sweeps[1][rows] / amps, points, rng)
        recorded.update(zip(rows.tolist(), zip(v * volts, i * amps, strict=True), strict=True))
    return [recorded[row] for row in range(len(i_sc))]


def _sample(v: Floats, i: Floats, points: int, rng: Generator) -> Sweeps:
    column = (len(v), 1)
    # From even steps of voltage, as a load takes, to even steps along the curve.
    by_current = rng.choice([0.002, 0.3, 1.0], column)
    progress = np.maximum.accumulate(v - by_current * i, axis=1)
    stops_short = rng.random(column) < 0.25
    first_v = np.where(stops_short, rng.uniform(0, 0.15, column), rng.uniform(0, 0.02, column))
    # A sweep that ended above the lowest step would hide the fault it is meant to show.
    lowest_step = interpolate_rows(np.full(column, 0.93), np.maximum.accumulate(v, axis=1), i)
    last_i = stops_short * rng.uniform(0, 1, column) * np.minimum(0.6 * lowest_step, 0.3)
    first = interpolate_rows(first_v, np.maximum.accumulate(v, axis=1), progress)
    last = interpolate_rows(-last_i, np.maximum.accumulate(-i, axis=1), progress)
    at = first + (last - first) * np.linspace(0, 1, points)
    v, i = interpolate_rows(at, progress, v), interpolate_rows(at, progress, i)

    # Outdoors the light moves during a sweep, which tilts the plateau as a slight shunt would.
    drift = rng.uniform(-1, 1, column) * np.where(rng.random(column) < 0.3, _MOST_DRIFT, 0.004)
    noise = log_uniform(1e-4, 6e-3, column, rng)
    i = i * (
        1 + drift * np.abs(v / 0.8).clip(max=1) ** log_uniform(0.5, 3, column, rng)
    ) + noise * rng.normal(size=i.shape)
    return v + 0.25 * noise * rng.normal(size=v.shape), i
