"""A number that stands for a curve's points, to find it in a store without reading every trace."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from analysis.arrays import Floats
from bench.store import hdf5, trace_file
from bench.store.errors import DamagedFileError

# Two copies of a curve may differ by this fraction. A spreadsheet writes nine digits or more.
TOLERANCE = 1e-7
# In A. An instrument's mark for an overflow would otherwise hide the rest of the curve.
_MAX_CURRENT = 1e4
# A file is searched this many traces at a time. Chosen by judgement.
_ROWS_PER_BATCH = 4096


def fingerprint(current: Floats) -> float:
    """Return the sum of a curve's currents in A, without their signs."""
    return float(_magnitudes(current).sum())


def bounds(value: float | Floats) -> tuple[float | Floats, float | Floats]:
    """Return the lowest and the highest fingerprint that a copy of a curve with this one has."""
    return value * (1 - 3 * TOLERANCE), value * (1 + 3 * TOLERANCE)


class Fingerprints:
    """Some curves to search for, given by their currents."""

    def __init__(self, currents: Iterable[Floats]) -> None:
        pairs = np.array([(each.size, fingerprint(each)) for each in currents]).reshape(-1, 2)
        self._sizes, self._values = np.unique(pairs[:, 0]), np.sort(pairs[:, 1])

    def ids_in(self, path: Path) -> set[str]:
        """Return the ids of a file's traces that may be one of the curves."""
        found: set[str] = set()
        with hdf5.open_file(path, trace_file.KIND) as file:
            sizes = hdf5.dataset(file["traces"], "point_count", hdf5.INTEGERS)[()].astype(int)
            if (sizes < 1).any():
                raise DamagedFileError("a trace has no points")
            offsets = np.concatenate([[0], np.cumsum(sizes)])
            ids = hdf5.dataset(file["traces"], "id", hdf5.TEXT, sizes.shape)
            currents = hdf5.dataset(file["points"], "current", hdf5.NUMBERS, (int(offsets[-1]),))
            for low in range(0, len(sizes), _ROWS_PER_BATCH):
                high = min(low + _ROWS_PER_BATCH, len(sizes))
                if (matches := np.isin(sizes[low:high], self._sizes)).any():
                    points = _magnitudes(currents[offsets[low] : offsets[high]])
                    least, most = bounds(np.add.reduceat(points, offsets[low:high] - offsets[low]))
                    values = self._values
                    matches &= values.searchsorted(least) < values.searchsorted(most, "right")
                    found.update(hdf5.decode(ids[low:high][matches]))
        return found


def _magnitudes(current: Floats) -> Floats:
    return np.fmin(np.abs(current), _MAX_CURRENT)
