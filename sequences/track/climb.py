"""Follows a power peak as it moves, by perturb and observe with the light's ramp taken out."""

import math

from sequences.track.search import MeasureAt

# All of these were chosen by judgement, and checked with benchmarks/tracking.py.
# The least and the greatest perturbation, as fractions of the voltage.
_MIN_STEP, _MAX_STEP = 0.004, 0.02
# Near a peak, a relative error x in voltage loses about this times x² of the power. A healthy
# string has about 9, and a shaded one more.
_CURVATURE = 20.0
# The weight of each new reading in the mean of the noise.
_NOISE_WEIGHT = 0.2


class HillClimb:
    """Moves a voltage towards the nearest peak. Its steps grow with the meter's noise."""

    def __init__(self) -> None:
        self._noise = 0.0  # How much two readings of one point differ, as a fraction.

    def step(
        self, measure_at: MeasureAt, level: float, min_current: float
    ) -> tuple[float | None, bool]:
        """Measure on both sides of the voltage `level`, and return a better voltage.

        With it comes whether the peak is further off than that. The sides are measured in the
        order up, down, down, up, so that a steady ramp of the light favours neither. The voltage
        is None if one of them has less than `min_current` amperes.
        """
        size = min(max(math.sqrt(self._noise / _CURVATURE), _MIN_STEP), _MAX_STEP)
        samples = []
        for side in (1, -1, -1, 1):
            samples.append(measure_at(level * (1 + side * size)))
            if samples[-1].current < min_current:
                return None, False
        first_up, first_down, last_down, last_up = (sample.power for sample in samples)
        up, down = first_up + last_up, first_down + last_down
        if min(up, down) <= 0:
            return level, False
        # A ramp moves the outer pair three times as far as the inner pair. The rest is noise.
        scatter = abs((last_up - first_up) / 3 - (last_down - first_down)) / (up + down) * 4
        self._noise += _NOISE_WEIGHT * (scatter - self._noise)
        slope = (up - down) / (up + down) / size
        move = slope / (2 * _CURVATURE)
        return level * (1 + min(max(move, -size), size)), abs(move) > size
