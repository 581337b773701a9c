"""A curve reduced to the numbers that the models work on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.curves.key_points import KeyPoints, usable_points
from analysis.physics.diode import DiodeParameters

# The knee lies in the last quarter of the junction voltage, so most points go there.
_JUNCTION_FRACTIONS = np.concatenate(
    [np.linspace(0, 0.6, 12, endpoint=False), np.linspace(0.6, 1, 160)]
)


@dataclass(frozen=True)
class Summary:
    i_sc: float
    v_oc: float
    p_mp: float
    profile: Floats

    @classmethod
    def of_points(cls, voltage: Floats, current: Floats, points: KeyPoints) -> Self | None:
        """None for a curve that lacks a key point."""
        i_sc, v_oc, p_mp = points.i_sc, points.v_oc, points.p_mp
        if i_sc is None or v_oc is None or p_mp is None or min(i_sc, v_oc, p_mp) <= 0:
            return None
        return cls(i_sc, v_oc, p_mp, shape.profile(*usable_points(voltage, current), v_oc, i_sc))

    @classmethod
    def of_diodes(cls, diodes: DiodeParameters) -> list[Self]:
        """One for each row of `diodes`, whose fields are columns."""
        past_v_oc = diodes.n_ns_vth * np.log1p(diodes.photocurrent / diodes.saturation_current)
        summaries = []
        for v, i in zip(*diodes.at_junction(past_v_oc * _JUNCTION_FRACTIONS), strict=True):
            i_sc, v_oc = float(np.interp(0, v, i)), float(np.interp(0, i[::-1], v[::-1]))
            summaries.append(cls(i_sc, v_oc, float(np.max(v * i)), shape.profile(v, i, v_oc, i_sc)))
        return summaries

    def curve(self) -> tuple[Floats, Floats]:
        return shape.curve_of(self.profile, self.v_oc, self.i_sc)


@dataclass(frozen=True)
class Expectation:
    """A healthy curve, and the standard deviation of a healthy measurement about it: of the
    logarithms of Isc, Voc and Pmp, and of the profile's height."""

    healthy: Summary
    i_sc_sd: float
    v_oc_sd: float
    p_mp_sd: float
    profile_sd: float

    def p_mp_interval(self) -> tuple[float, float]:
        """Where 95 % of healthy measurements should fall, in W."""
        factor = float(np.exp(1.96 * self.p_mp_sd))
        return self.healthy.p_mp / factor, self.healthy.p_mp * factor
