"""How a measured curve departs from the healthy one, in units of what is normal for it.

Dividing by the healthy model's own uncertainty lets one classifier serve any module, string length
and weather, and makes a poor sensor widen `normal` instead of raising alarms.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.diagnosis.summary import Expectation, Summary

_PROFILE_FEATURES = 20
FEATURE_COUNT = _PROFILE_FEATURES + 4
_STEP_NOISE = 0.002
# Dead strings have no shape. They get a corner of the feature space to themselves.
_DEAD_DISTANCE = 6.0


def departure(measured: Summary, expected: Expectation) -> Floats:
    healthy = expected.healthy
    profile = (measured.profile - healthy.profile).reshape(_PROFILE_FEATURES, -1).mean(axis=1)
    step = shape.step_depth(measured.profile)
    scores = np.array(
        [
            np.log(measured.i_sc / healthy.i_sc) / expected.i_sc_sd,
            np.log(measured.v_oc / healthy.v_oc) / expected.v_oc_sd,
            step / _STEP_NOISE,
            *(profile / (expected.profile_sd * np.sqrt(_PROFILE_FEATURES / 2))),
        ]
    )
    # The direction tells which fault it is; the size only how far it is from normal.
    size = float(np.linalg.norm(scores))
    return np.append(scores * (np.arcsinh(size / 2) / max(size, 1e-12)), 0.0)


def no_current() -> Floats:
    return np.append(np.zeros(FEATURE_COUNT - 1), _DEAD_DISTANCE)
