"""How a measured curve departs from the healthy one, in units of what is normal for it.

Dividing by the healthy model's own uncertainty lets one classifier serve any module, string length
and weather, and makes a poor sensor widen `normal` instead of raising alarms.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats, interpolate_rows
from analysis.curves import shape
from analysis.curves.distortion import Distortion
from analysis.healthy.model import Form
from analysis.healthy.physical import Curves

CURRENT, VOLTAGE, SERIES, SHUNT, KNEE, REMAINDER, STEP, LEG_STEP, SHAPE_LOSS, LOSS = range(10)
# Then come samples of the remainder, this far from the knee. They tell a notch from a bend.
_ALONG_KNEE = np.array([-0.8, -0.55, -0.36, -0.22, -0.1, 0.0, 0.1, 0.22, 0.36, 0.55])
_NAMED, COLUMNS = 10, 10 + len(_ALONG_KNEE)
_SMOOTHING = np.exp(-0.5 * (np.subtract.outer(shape.AXIS, shape.AXIS) / shape.BIN_WIDTH) ** 2)
_SMOOTHING /= _SMOOTHING.sum(axis=0)
_WEIGHTS = np.array([1, 1, 1, 1, 0.5, 1, 1, 1, 0.5, 0.7])
_LENGTH_SCALE = 4.0
_MOST_RISE = 0.03
# In standard deviations: a departure that is plainly there, and a gain that is no sensor's scatter.
PLAIN_SCORE, _GAIN_SCORE = 3.3, 5.0
# However good the sensors, a departure of about this size is of no account.
_LEAST_SD = np.array([0.004, 0.004, 0.004, 0.005, 0.002, 0.0007, 0.003, 0.002, 0.004, 0.004])
_LEG = shape.AXIS > 0.3


@dataclass(frozen=True)
class Departures:
    """A row for each curve, and a column for each of the names above. The first four are
    positive for a fault, and roughly the fraction of the power that it costs.

    `ends` is what Isc and Voc lack as they stand, before the resistances are undone. `rises`
    tells whether the current grows with the voltage somewhere, which no fault makes it do.
    """

    size: Floats
    sd: Floats
    ends: Floats
    rises: Bools

    @classmethod
    def of(cls, measured: Curves, noise: Floats, i_sc: Floats, i_sc_sd: Floats, form: Form) -> Self:
        """`i_sc` is the healthy one, or NaN, and `noise` that of the measured profiles."""
        bent = Distortion.between(measured.profile, form.profile)
        ends = np.nan_to_num(np.log([i_sc / measured.i_sc, form.v_oc / measured.v_oc]).T)
        shape_loss = np.log(_fill_factor(form.profile) / _fill_factor(measured.profile))
        size = [
            np.nan_to_num(-np.log(measured.i_sc * bent.current / i_sc)),
            -np.log(measured.v_oc * bent.voltage / form.v_oc),
            bent.series,
            bent.shunt,
            bent.knee,
            np.sqrt(np.maximum(np.mean(bent.remainder**2, axis=1) - noise**2, 0)),
            *_steps(measured.profile, noise).T,
            shape_loss,
            shape_loss + ends.sum(axis=1),
        ]
        v_oc_sd, series_sd, shunt_sd, knee_sd, profile_sd = form.sd.T
        sd = [
            i_sc_sd,
            v_oc_sd,
            np.hypot(series_sd, noise),
            np.hypot(shunt_sd, noise),
            np.hypot(knee_sd, noise / 2),
            np.hypot(profile_sd, noise) / 2,
            noise / 2,
            noise / 2,
            np.hypot(np.hypot(series_sd, shunt_sd) * 0.7, noise / 2),
        ]
        sd.append(np.hypot(np.hypot(i_sc_sd, v_oc_sd), sd[-1]))
        named_sd = np.hypot(np.column_stack(sd), _LEAST_SD)
        axes = np.broadcast_to(shape.AXIS, bent.remainder.shape)
        places = shape.knee(form.profile)[:, np.newaxis] + _ALONG_KNEE
        samples = interpolate_rows(places, axes, bent.remainder @ _SMOOTHING)
        samples_sd = np.broadcast_to(2 * named_sd[:, [REMAINDER]], samples.shape)
        return cls(
            np.column_stack([*size, samples]),
            np.hstack([named_sd, samples_sd]),
            ends,
            _rises(measured.profile, noise),
        )

    @property
    def scores(self) -> Floats:
        return self.size / self.sd

    @property
    def is_plain(self) -> Bools:
        return np.asarray(np.abs(self.scores).max(axis=1) > PLAIN_SCORE)

    @property
    def is_gain(self) -> Bools:
        """More current or voltage than a healthy string has, and no bend in the curve to blame."""
        gain = -np.min(self.ends / self.sd[:, :SERIES], axis=1)
        return np.asarray((gain > _GAIN_SCORE) & (gain > self.scores.max(axis=1)))


def _fill_factor(profile: Floats) -> Floats:
    return np.asarray(np.max(profile**2 - shape.AXIS**2, axis=1) / 4)


def placed(scores: Floats) -> Floats:
    """Where the classifier sees each row, in units of its length scale.

    The direction tells which fault it is; the size only how far it is from normal.
    """
    rows = np.hstack(
        [_drawn_in(scores[:, :_NAMED] * _WEIGHTS / 3), _drawn_in(scores[:, _NAMED:]) / 2]
    )
    # A small step tells much, however large the rest.
    rows[:, REMAINDER:SHAPE_LOSS] = 0.7 * np.arcsinh(scores[:, REMAINDER:SHAPE_LOSS] / 2)
    return np.asarray(rows / _LENGTH_SCALE)


def _drawn_in(rows: Floats) -> Floats:
    size = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
    return np.asarray(rows * np.arcsinh(size) / size)


def step_scores(profile: Floats, noise: Floats) -> Floats:
    """The STEP and LEG_STEP columns, which need no healthy curve."""
    steps = slice(STEP, SHAPE_LOSS)
    return np.asarray(_steps(profile, noise) / np.hypot(noise[:, np.newaxis] / 2, _LEAST_SD[steps]))


def steps_placed(scores: Floats) -> Floats:
    return np.arcsinh(scores / 2) / _LENGTH_SCALE


def _rises(profile: Floats, noise: Floats) -> Bools:
    current = (profile - shape.AXIS) / 2
    rise = np.max(current - np.minimum.accumulate(current, axis=1), axis=1)
    return np.asarray(rise > _MOST_RISE + 3 * noise)


def _steps(profile: Floats, noise: Floats) -> Floats:
    sag = shape.sag(profile, noise)
    return np.column_stack([sag[:, ~_LEG].max(axis=1), sag[:, _LEG].max(axis=1)])
