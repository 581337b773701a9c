"""One string's judged traces as columns of numbers, which is all that the trends need."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Bools, Floats, Indices
from analysis.physics.sun import SECONDS_PER_DAY

# In W/m². In dimmer light, the sensor and the model are too poor for a slow trend. By judgement.
MIN_TREND_IRRADIANCE = 300.0
# The standard deviation of a normal distribution, over its median absolute deviation.
_SD_PER_MAD = 1.4826


class Shape(IntEnum):
    """What a trace's verdict says of its curve."""

    NORMAL = 0
    STEPPED = 1
    LOW_CURRENT = 2
    UNNAMED = 3
    OTHER_FAULT = 4
    OPEN = 5


class Sample(NamedTuple):
    """One valid trace, with NaN for what is not known.

    Attributes:
        seconds: Its time, since 1970.
        shape: A `Shape`.
        lost_pct: The percentage of the healthy Pmp that it lacks.
        margin_pct: Half of the width of that loss's 95 % interval.
        lost_current_pct: The percentage of the healthy Isc that it lacks, by the sensors.
        irradiance: In W/m².
        module_temp: In °C.
    """

    seconds: float
    shape: float
    lost_pct: float
    margin_pct: float
    lost_current_pct: float
    irradiance: float
    module_temp: float


@dataclass(frozen=True)
class Series:
    """A column for each field of `Sample`, in order of time."""

    seconds: Floats
    shape: Floats
    lost_pct: Floats
    margin_pct: Floats
    lost_current_pct: Floats
    irradiance: Floats
    module_temp: Floats

    @classmethod
    def of(cls, samples: ArrayLike) -> Self:
        """Make it from samples in any order, or from their numbers laid end to end."""
        rows = np.asarray(samples, dtype=float).reshape(-1, len(Sample._fields))
        return cls(*rows[np.argsort(rows[:, 0], kind="stable")].T)

    def __len__(self) -> int:
        return len(self.seconds)

    def select(self, rows: Bools | slice) -> Self:
        """Return some of the rows."""
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def has_shape(self, *shapes: Shape) -> Bools:
        """Return whether each trace has one of these shapes."""
        return np.isin(self.shape, shapes)

    @property
    def suits_trend(self) -> Bools:
        """Whether each trace was measured against its sensors, in enough light."""
        is_measured = np.isfinite(self.lost_current_pct + self.lost_pct)
        return np.asarray(is_measured & (self.irradiance >= MIN_TREND_IRRADIANCE))

    def days(self) -> Indices:
        """Return the number of each trace's day. Days divide in the middle of the night."""
        angle = 2 * np.pi * self.seconds / SECONDS_PER_DAY
        noon = np.arctan2(np.sin(angle).sum(), np.cos(angle).sum()) / (2 * np.pi)
        return np.asarray(np.rint(self.seconds / SECONDS_PER_DAY - noon), dtype=np.intp)


def group_medians(groups: Indices, values: Floats) -> Floats:
    """Return the median of the values of each group, in the order of the groups' numbers."""
    ordered = values[np.lexsort((values, groups))]
    _, counts = np.unique(groups, return_counts=True)
    starts = np.cumsum(counts) - counts
    return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)


def robust_sd(errors: Floats) -> float:
    """Return the standard deviation of errors, as if they had no outliers."""
    return _SD_PER_MAD * float(np.median(np.abs(errors - np.median(errors))))
