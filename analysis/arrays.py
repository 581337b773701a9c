"""Array types, and the row-by-row operations that numpy lacks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bools = NDArray[np.bool_]
Indices = NDArray[np.intp]


def pick(rows: Floats, columns: Indices) -> Floats:
    """One column of each row."""
    return np.asarray(rows[np.arange(len(rows)), columns])


def interpolate_rows(at: Floats, x: Floats, y: Floats) -> Floats:
    """`numpy.interp` for each row. `x` is finite and does not fall along a row."""
    if not len(x):
        return np.empty((0, at.shape[-1]))
    low, high = x[:, :1], x[:, -1:]
    # Laid end to end, the rows are one table.
    shift = np.cumsum(high - low + 1, axis=0) - high
    return np.asarray(np.interp(np.clip(at, low, high) + shift, (x + shift).ravel(), y.ravel()))
