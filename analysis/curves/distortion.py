"""How a curve's shape is bent from a reference's, in the terms an engineer reads off it.

Series resistance, a shunt and a change of scale are together a linear map of the I-V plane. The fit
finds the map that lays the measured curve on the reference, and what no such map explains.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Singles
from analysis.curves.shape import AXIS, BIN_WIDTH, PROFILE_BINS, knee

_KNEE_WIDTH = 0.2
_MOST_ROUNDS = 7
_SETTLED = 0.02
# A nearly straight curve has no knee to tell one leg from the other; this settles the tie.
_DAMPING = np.array([1e-4, 1e-4, 1e-3, 1e-3, 0.3], dtype=np.float32)
_RESTRAINT = 2.0


@dataclass(frozen=True)
class Distortion:
    """An entry for each curve.

    Undoing the two resistances would multiply the measured Voc by `voltage`, and Isc by `current`.
    `series` is the fraction of that Voc which is dropped at the measured Isc, and `shunt` the
    fraction of that Isc which leaks at the measured Voc. `knee` is how far the knee is cut back,
    and `remainder` the profile that is left unexplained.
    """

    voltage: Floats
    current: Floats
    series: Floats
    shunt: Floats
    knee: Floats
    remainder: Floats

    @classmethod
    def between(cls, measured: Floats, reference: Floats) -> "Distortion":
        """Rows of profiles. Gauss-Newton from no distortion; a healthy curve needs one round."""
        points = np.stack([measured + AXIS, measured - AXIS], axis=1).astype(np.float32) / 2
        reference = reference.astype(np.float32)
        change = np.zeros((len(measured), 5), dtype=np.float32)
        remainder = np.zeros(measured.shape)
        rows = np.arange(len(measured))
        for _ in range(_MOST_ROUNDS):
            error, jacobian = _misfit(points[rows], reference[rows], change[rows])
            # Where no map fits, as across a deep step, the best one would be wild.
            restraint = _DAMPING + _RESTRAINT * np.vecdot(error, error)[:, np.newaxis]
            normal = jacobian @ jacobian.transpose(0, 2, 1)
            normal[:, range(5), range(5)] += restraint
            downhill = np.vecdot(jacobian, error[:, np.newaxis]) + change[rows] * restraint
            step = -np.linalg.solve(normal, downhill[..., np.newaxis])[..., 0]
            step = np.clip(step, -0.4, 0.4)
            change[rows] += step
            remainder[rows] = error + (step[:, np.newaxis] @ jacobian)[:, 0]
            rows = rows[np.abs(step).max(axis=1) > _SETTLED]
            if not rows.size:
                break
        v_change, i_change, series, shunt, rounding = change.astype(float).T
        voltage, current = 1 / np.maximum(1 + v_change, 0.1), 1 / np.maximum(1 + i_change, 0.1)
        return cls(voltage, current, series, shunt, rounding, remainder)


def _misfit(points: Floats, reference: Floats, change: Singles) -> tuple[Floats, Floats]:
    """The height of the mapped points over the reference, and its derivatives."""
    v, i = points[:, 0], points[:, 1]
    v_change, i_change, series, shunt, rounding = change.T[..., np.newaxis]
    mapped_v, mapped_i = (1 + v_change) * v + series * i, (1 + i_change) * i + shunt * v
    place = (mapped_v - mapped_i - float(AXIS[0])) / BIN_WIDTH
    left = np.clip(np.floor(place), 0, PROFILE_BINS - 2)
    index = left.astype(np.intp) + PROFILE_BINS * np.arange(len(v))[:, np.newaxis]
    height = reference.take(index)
    rise = reference.take(index + 1) - height
    slope = rise / BIN_WIDTH

    bump = np.exp(
        -0.5 * ((mapped_v - mapped_i - knee(reference)[:, np.newaxis]) / _KNEE_WIDTH) ** 2
    )
    error = mapped_v + mapped_i - height - rise * (place - left) + rounding * bump
    by_v, by_i = 1 - slope, 1 + slope
    return error, np.stack([by_v * v, by_i * i, by_v * i, by_i * v, bump], axis=1)
