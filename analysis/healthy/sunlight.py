"""The season and the sun's angles at a trace's time, as terms that the healthy model can weigh.

A module reflects more of a glancing beam than a pyranometer does, and answers to a narrower
spectrum, which the air mass and the clouds shift. A matched reference cell has neither error. Each
term therefore has a physical form, and a weight that is learnt from the baseline, starting at 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.sun import Plane, SunAngles, ecliptic_longitude, timestamps

# The columns of the terms. The season comes first: a yearly and a half-yearly wave, and the yearly
# one times ln(irradiance). The sun's follow, and are NaN where the sun is not known: ln(air mass),
# its square, the cloud cover, a sensor's aim to the side and upward, and the reflection loss.
WAVES, SEASON_TERMS, TERMS = 4, 6, 12

_STC_AIR_MASS = 1.5
# The angular loss coefficient of clean glass, and the part of the sky's light that it lets in.
# Martin and Ruiz (2001), Solar Energy Materials and Solar Cells 70, with pvlib's default.
_ANGULAR_LOSS, _DIFFUSE_TRANSMISSION = 0.16, 0.95
# A clear sky's beam is this many W/m², times 0.7 to the power of (air mass ** 0.678), after Meinel
# and Meinel (1976), Applied Solar Energy.
_SOLAR_CONSTANT = 1361.0

# The numbers below were chosen by judgement.
# A clear sky's diffuse light on a plane, as a fraction of the beam.
_CLEAR_DIFFUSE = 0.12
# At these fractions of a clear sky's irradiance there is no beam, and all of it.
_OVERCAST, _CLEAR = 0.35, 0.9
# The sun cannot give more than this multiple of a clear sky's irradiance, plus the light of bright
# clouds in W/m² with the sun on the horizon and overhead.
_MAX_CLEAR_SKY_INDEX, _MAX_CLOUD_LIGHT = 1.4, (80.0, 500.0)
# The place or the clock is wrong if the sun cannot have lit this share of the baseline.
_MAX_IMPOSSIBLE_SHARE = 0.15
# A lamp repeats its irradiance within this fraction, and its temperature within this many K.
_LAMP_IRRADIANCE_TOLERANCE, _LAMP_TEMP_TOLERANCE = 0.02, 3.0
_ASSUMED_TIME = frozenset({flags.TIME_ZONE_ASSUMED, flags.DATE_ORDER_ASSUMED})


@dataclass(frozen=True)
class SunModel:
    """How a string's traces give their terms. The default knows the season alone.

    Attributes:
        plane: The stated plane, or None if there is none or the baseline contradicts it.
        trusts_assumed_times: Whether a time whose zone or date order was assumed gives the sun.
            It does not if the baseline's own times were stated, as the two clocks may differ.
        lamp: The irradiance (W/m²) and temperature (°C) of a trace that is taken to be indoors:
            the baseline's if they were constant, or else standard test conditions.
        usual_waves: The baseline's mean of the season's waves, from which they are measured.
    """

    plane: Plane | None = None
    trusts_assumed_times: bool = True
    lamp: tuple[float, ...] = (STC_IRRADIANCE, STC_TEMP)
    usual_waves: tuple[float, ...] = (0.0,) * WAVES

    @classmethod
    def of(cls, baseline: Sequence[Trace], plane: Plane | None) -> Self:
        """Check a stated plane against a baseline whose conditions were measured."""
        seconds, irradiance, temp = _readings(baseline)
        lamp = float(np.median(irradiance)), float(np.median(temp))
        if not _repeats(lamp, irradiance, temp).all():
            lamp = STC_IRRADIANCE, STC_TEMP
        is_timed = ~np.isnan(seconds)
        if not is_timed.any():
            return cls(plane, lamp=lamp)
        if plane:
            is_possible = _is_possible(plane.sun(seconds[is_timed]), irradiance[is_timed])
            plane = plane if np.mean(~is_possible) <= _MAX_IMPOSSIBLE_SHARE else None
        is_assumed = bool(_has_assumed_time(baseline)[is_timed].mean() >= 1 / 2)
        return cls(plane, is_assumed, lamp, tuple(_waves(seconds[is_timed]).mean(axis=0).tolist()))

    def terms(self, seconds: Floats, irradiance: Floats) -> Floats:
        """Return a row for each time, in seconds since 1970 or NaN, and front irradiance (W/m²)."""
        irradiance = np.fmax(irradiance, flags.MIN_IRRADIANCE)
        terms = no_terms(len(seconds))
        terms[:, :WAVES] = np.nan_to_num(_waves(seconds) - self.usual_waves)
        log_suns = np.log(irradiance / STC_IRRADIANCE)[:, np.newaxis]
        terms[:, WAVES:SEASON_TERMS] = terms[:, :2] * log_suns
        if self.plane:
            sun = self.plane.sun(seconds)
            is_known = _is_possible(sun, irradiance)
            terms[is_known, SEASON_TERMS:] = _sun_terms(sun, self.plane, irradiance)[is_known]
        return terms

    def baseline_terms(self, traces: Sequence[Trace]) -> Floats:
        """Return a row for each trace that is learnt from."""
        seconds, irradiance, _ = _readings(traces)
        terms = self.terms(seconds, irradiance)
        if not self.trusts_assumed_times:
            terms[_has_assumed_time(traces), SEASON_TERMS:] = np.nan
        return terms

    def terms_of(self, traces: Sequence[Trace]) -> Floats:
        """Return a row for each trace that is judged. One taken indoors has no sun or season."""
        terms = self.baseline_terms(traces)
        terms[_repeats(self.lamp, *_readings(traces)[1:])] = no_terms(1)
        return terms

    def to_array(self) -> Floats:
        """Return all but the plane's own numbers, for a model file."""
        switches = self.plane is not None, self.trusts_assumed_times
        return np.array([*switches, *self.lamp, *self.usual_waves], dtype=float)

    @classmethod
    def from_array(cls, array: Floats, plane: Plane | None) -> Self:
        """Rebuild it from the result of `to_array`, and the stated plane."""
        uses_plane, trusts, irradiance, temp, *waves = array.tolist()
        return cls(plane if uses_plane else None, bool(trusts), (irradiance, temp), tuple(waves))


def no_terms(count: int) -> Floats:
    """Return the terms of traces with no time: the baseline's usual season, and no known sun."""
    terms = np.zeros((count, TERMS))
    terms[:, SEASON_TERMS:] = np.nan
    return terms


def has_sun(terms: Floats) -> Bools:
    """Return whether the sun is known, for each row of terms."""
    return np.asarray(~np.isnan(terms[:, -1]))


def _readings(traces: Sequence[Trace]) -> tuple[Floats, Floats, Floats]:
    rows = [(trace.irradiance, trace.module_temp) for trace in traces]
    irradiance, temp = np.array(rows, dtype=float).reshape(-1, 2).T
    return timestamps(trace.time for trace in traces), irradiance, temp


def _has_assumed_time(traces: Sequence[Trace]) -> Bools:
    return np.array([not _ASSUMED_TIME.isdisjoint(t.recorded_flags) for t in traces], dtype=bool)


def _repeats(lamp: tuple[float, ...], irradiance: Floats, temp: Floats) -> Bools:
    is_as_bright = np.abs(irradiance - lamp[0]) <= _LAMP_IRRADIANCE_TOLERANCE * lamp[0]
    return np.asarray(is_as_bright & (np.abs(temp - lamp[1]) <= _LAMP_TEMP_TOLERANCE))


def _waves(seconds: Floats) -> Floats:
    season = ecliptic_longitude(seconds)
    return np.column_stack([np.cos(season), np.sin(season), np.cos(2 * season), np.sin(2 * season)])


def _clear_sky(sun: SunAngles) -> tuple[Floats, Floats]:
    """Return a clear sky's beam and diffuse irradiance on the plane, in W/m²."""
    beam = _SOLAR_CONSTANT * 0.7 ** (sun.air_mass**0.678)
    return beam * np.maximum(np.cos(np.radians(sun.aoi)), 0.0), _CLEAR_DIFFUSE * beam


def _is_possible(sun: SunAngles, irradiance: Floats) -> Bools:
    """Tell whether the sun can have given this irradiance. A lamp or a wrong clock may not."""
    clouds = np.interp(np.sin(np.radians(sun.elevation)), (0, 1), _MAX_CLOUD_LIGHT)
    most = _MAX_CLEAR_SKY_INDEX * np.add(*_clear_sky(sun)) + clouds
    return np.asarray((sun.elevation > 0) & (irradiance < most))


def _sun_terms(sun: SunAngles, plane: Plane, irradiance: Floats) -> Floats:
    """Return the sun's columns, which are all near 0 at standard test conditions."""
    beam, diffuse = _clear_sky(sun)
    index = irradiance / (beam + diffuse)
    sunshine = np.interp(index, (_OVERCAST, _CLEAR), (0, 1))
    # Light far beyond a clear sky's comes from bright clouds, and not from the beam.
    beam_share = sunshine * np.minimum(
        beam / (beam + diffuse), _MAX_CLEAR_SKY_INDEX * beam / irradiance
    )
    cos_aoi = np.maximum(np.cos(np.radians(sun.aoi)), 1e-6)
    transmission = np.expm1(-cos_aoi / _ANGULAR_LOSS) / np.expm1(-1 / _ANGULAR_LOSS)
    reflection = -np.log(beam_share * transmission + (1 - beam_share) * _DIFFUSE_TRANSMISSION)

    # A sensor that is turned by a small angle, in radians, misreads the beam by these fractions.
    height, bearing = np.radians(sun.elevation), np.radians(sun.azimuth - plane.azimuth)
    tilt = np.radians(plane.tilt)
    sideways = np.cos(height) * np.sin(bearing)
    upward = np.sin(height) * np.sin(tilt) - np.cos(height) * np.cos(bearing) * np.cos(tilt)
    aim = [beam_share * component / cos_aoi for component in (sideways, upward)]
    log_air_mass = np.log(sun.air_mass / _STC_AIR_MASS)
    return np.column_stack([log_air_mass, log_air_mass**2, 1 - sunshine, *aim, reflection])
