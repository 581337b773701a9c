"""The light that a string's cells get, and how well each trace's readings tell it.

For a bifacial string that is the equivalent irradiance of IEC TS 60904-1-2: the front irradiance
plus the bifaciality times the rear irradiance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.quantities import REAR_IRRADIANCE

# The numbers below were chosen by judgement.
# Rear over front irradiance where nothing tells it: the usual value, its standard deviation from
# day to day, and the most that a baseline's currents are put down to.
_USUAL_REAR_RATIO, _REAR_RATIO_SD, _MAX_REAR_RATIO = 0.1, 0.08, 0.5
# The relative error of the rear side's part: a datasheet's bifaciality is good to about 5 points,
# and one sensor does not see the whole back of a string.
_REAR_GAIN_SD = 0.12
# The relative error of a datasheet's Isc, which stands in for a baseline's missing rear readings.
_DATASHEET_I_SC_SD = 0.03
# A fall of the light counts for more in the logarithm than a rise. The standard deviation is
# matched to a fall of this many deviations, or of this fraction at most.
_MATCHED_DEVIATIONS, _MAX_MATCHED_FALL = 2, 0.95


@dataclass(frozen=True)
class LightModel:
    """How a string's irradiance readings give its light. The default is the front reading.

    Attributes:
        bifaciality: The module's, or 0.
        rear_ratio: The rear over the front irradiance that is assumed where there is no reading.
        baseline_rear_share: The rear side's part of the baseline's light. An error in the
            bifaciality is learnt with the baseline, and so matters only away from this share.
        baseline_sd: The error in the logarithm of the light that the whole baseline may share.
    """

    bifaciality: float = 0.0
    rear_ratio: float = 0.0
    baseline_rear_share: float = 0.0
    baseline_sd: float = 0.0

    @classmethod
    def without_baseline(cls, bifaciality: float) -> Self:
        """Return the model of a string of which only the datasheet is known."""
        return cls(bifaciality, _USUAL_REAR_RATIO if bifaciality else 0.0)

    def fitted(self, baseline: Sequence[Trace], front_only_i_sc: Floats) -> Self:
        """Learn the usual rear light, and the doubt that the baseline leaves.

        `front_only_i_sc` is the datasheet's Isc (A) at each trace's front irradiance. If no trace
        has a rear reading, the current beyond that is taken to come from the rear.
        """
        front, rear, uncertainty = _readings(baseline)
        sensor_sd = math.sqrt(np.mean((uncertainty / front) ** 2) / len(baseline))
        if not self.bifaciality:
            return replace(self, baseline_sd=sensor_sd)
        has_rear = ~np.isnan(rear)
        if has_rear.any():
            ratio, sd = float(np.median((rear / front)[has_rear])), sensor_sd
        else:
            gain = np.array([trace.key_points.i_sc for trace in baseline]) / front_only_i_sc - 1
            ratio = float(np.clip(np.median(gain) / self.bifaciality, 0, _MAX_REAR_RATIO))
            sd = math.hypot(sensor_sd, _DATASHEET_I_SC_SD)
        share = self.bifaciality * ratio / (1 + self.bifaciality * ratio)
        return replace(self, rear_ratio=ratio, baseline_rear_share=share, baseline_sd=sd)

    def irradiance(self, traces: Sequence[Trace]) -> Floats:
        """Return each trace's effective irradiance in W/m², or NaN if it has no front reading."""
        front, rear, _ = _readings(traces)
        return front + self.bifaciality * np.where(np.isnan(rear), self.rear_ratio * front, rear)

    def reading_sd(self, traces: Sequence[Trace]) -> Floats:
        """Return the sd of ln(light) that comes from moving light or a missing rear reading."""
        front, rear, uncertainty = _readings(traces)
        fall = _MATCHED_DEVIATIONS * uncertainty / np.fmax(front, flags.MIN_IRRADIANCE)
        moving = -np.log1p(-np.minimum(fall, _MAX_MATCHED_FALL)) / _MATCHED_DEVIATIONS
        # No rear light at all must stay within two deviations, however much the baseline had.
        gain = self.bifaciality * self.rear_ratio
        unknown_rear = max(self.bifaciality * _REAR_RATIO_SD / (1 + gain), math.log1p(gain) / 2)
        return np.asarray(np.hypot(moving, np.where(np.isnan(rear), unknown_rear, 0.0)))

    def sd(self, traces: Sequence[Trace]) -> Floats:
        """Return the sd of ln(light), beyond the sensor's usual error, for each trace."""
        front, _, _ = _readings(traces)
        rear_share = 1 - np.fmax(front, 1.0) / np.fmax(self.irradiance(traces), 1.0)
        rear_gain = _REAR_GAIN_SD * (rear_share - self.baseline_rear_share)
        return np.asarray(np.hypot(np.hypot(self.reading_sd(traces), rear_gain), self.baseline_sd))

    def flags_of(self, trace: Trace) -> tuple[str, ...]:
        """Return a trace's flags, as they are once the rear side's light is counted."""
        if not self.bifaciality or trace.irradiance is None or flags.DARK in trace.recorded_flags:
            return trace.flags
        if math.isnan(rear := _rear(trace)):
            return (*trace.flags, flags.NO_REAR_IRRADIANCE)
        if trace.irradiance + self.bifaciality * rear < flags.MIN_IRRADIANCE:
            return trace.flags
        return tuple(flag for flag in trace.flags if flag != flags.LOW_LIGHT)


def _readings(traces: Sequence[Trace]) -> tuple[Floats, Floats, Floats]:
    """Return the front and rear irradiance, NaN if unknown, and the front's uncertainty (W/m²)."""
    rows = [(trace.irradiance, _rear(trace), trace.irradiance_uncertainty) for trace in traces]
    front, rear, uncertainty = np.array(rows, dtype=float).reshape(-1, 3).T
    return front, rear, uncertainty


def _rear(trace: Trace) -> float:
    """Return the rear irradiance in W/m², or NaN if it is missing or cannot be right."""
    rear = trace.other_conditions.get(REAR_IRRADIANCE.name, math.nan)
    return max(rear, 0.0) if REAR_IRRADIANCE.is_plausible(rear) else math.nan
