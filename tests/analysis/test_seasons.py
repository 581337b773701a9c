"""The sun, the seasons and the drift in the healthy model, on a year that pvlib simulates.

The weather is pvlib's typical year for Greensboro, which no prior was chosen on.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from analysis.curves import flags
from analysis.diagnosis.comparison import Comparison
from analysis.healthy import least_squares, stc
from analysis.healthy.gaussian_process import GaussianProcess, Prior, TrainingData, design_matrix
from analysis.healthy.model import HealthyModel
from analysis.physics.sun import Plane
from tests.support import pvlib_baseline, pvlib_trace

PLANE = Plane(36.1, -79.95, 30, 180)


@cache
def year():
    """Return a winter baseline and later traces, with a pyranometer's irradiance."""
    file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather = pvlib.iotools.read_tmy3(file, coerce_year=2025)[0]
    weather = pd.concat([weather[:1080:7], weather[1080::37]]).shift(freq="-30min")
    sun = pvlib.solarposition.get_solarposition(weather.index, PLANE.latitude, PLANE.longitude)
    angles = PLANE.tilt, PLANE.azimuth, sun.zenith, sun.azimuth
    poa = pvlib.irradiance.get_total_irradiance(*angles, weather.dni, weather.ghi, weather.dhi)
    glass = pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    air_mass = pvlib.atmosphere.get_relative_airmass(sun.zenith.clip(upper=84))
    spectrum = pvlib.spectrum.spectral_factor_firstsolar(
        weather.precipitable_water, air_mass, "cdte"
    )
    light = (glass * poa.poa_direct + 0.95 * poa.poa_diffuse) * spectrum
    temp = weather.temp_air + poa.poa_global / 32
    traces = [
        replace(pvlib_trace(light[t], temp[t]), time=t.to_pydatetime(), irradiance=reading, id="")
        for t, reading in poa.poa_global[poa.poa_global > 130].items()
    ]
    is_winter = [trace.time.timetuple().tm_yday <= 45 for trace in traces]
    return traces[: sum(is_winter)], traces[sum(is_winter) :]


@cache
def winter_model(plane):
    return HealthyModel.fit(year()[0], None, plane)


def errors(healthy, traces):
    """Return the error of each ln Pmp, and its predicted sd."""
    output = Comparison.of(traces, healthy).output
    return np.log([trace.key_points.p_mp for trace in traces] / output.p_mp), output.p_mp_sd


def test_a_winter_baseline_holds_for_the_rest_of_the_year_and_is_less_sure_of_it():
    error, sd = errors(winter_model(PLANE), year()[1])
    assert np.mean(error < -3.3 * sd) <= 0.01 and np.median(sd) < 0.025
    assert np.median(sd) > 1.2 * np.median(errors(winter_model(PLANE), year()[0])[1])


def test_the_sun_explains_what_the_irradiance_cannot():
    with_sun, without = (errors(winter_model(plane), year()[1])[0] for plane in (PLANE, None))
    assert np.std(with_sun) < 0.9 * np.std(without)


def test_a_place_that_cannot_be_right_is_not_used():
    wrong = winter_model(replace(PLANE, longitude=20))
    assert wrong.sun.plane is None
    assert errors(wrong, year()[1])[0] == pytest.approx(errors(winter_model(None), year()[1])[0])


def test_a_doubtful_time_or_a_lamp_gives_no_sun():
    trace = year()[1][0]
    doubtful = [
        replace(trace, time=None),
        replace(trace, recorded_flags=(flags.TIME_ZONE_ASSUMED,)),
        replace(trace, time=trace.time.replace(hour=0)),
        replace(trace, time=trace.time.replace(hour=12), irradiance=1000.0, module_temp=25.0),
    ]
    has_sun = ~np.isnan(winter_model(PLANE).sun.terms_of([trace, *doubtful])[:, -1])
    assert has_sun.tolist() == [True, False, False, False, False]


def test_the_stored_arrays_give_the_same_prediction():
    healthy, later = winter_model(PLANE), year()[1]
    assert np.array_equal(
        errors(HealthyModel.from_arrays(healthy.to_arrays()), later), errors(healthy, later)
    )


def test_translation_allows_for_the_sun():
    def scatter(plane):
        results = stc.translate(year()[0], winter_model(plane), 2)
        return np.std([r.at_stc.key_points.i_sc for r in results if r.at_stc])

    assert scatter(PLANE) < 0.8 * scatter(None)


@pytest.mark.parametrize(
    ("days", "drift", "low", "high"),
    [(20, 0.02, 0.012, 0.03), (20, 0, 0, 0.003), (1, 0.02, 0.003, 0.004)],
)
def test_the_drift_is_learnt_where_several_days_show_it(days, drift, low, high):
    gains = np.exp(np.random.default_rng(0).normal(0, drift, days))
    noon = datetime(2026, 3, 1, 12, tzinfo=UTC)
    traces = [
        replace(t, time=noon + timedelta(n % days), irradiance=t.irradiance * gains[n % days])
        for n, t in enumerate(pvlib_baseline(80))
    ]
    healthy = HealthyModel.fit(traces, None)
    assert low < healthy.residuals.gps(healthy.hyperparameters)["i_sc"].drift < high


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    x = design_matrix(rng.uniform(200, 1000, 20), rng.uniform(10, 50, 20), rng.random((20, 2)))
    data = TrainingData(x, rng.normal(size=(20, 2)), rng.integers(5, size=20))
    prior = Prior((1.0,) * 5, 0.5, 0.5, 0.7, (1.0, 1.0), 0.4)

    def at(step):
        return GaussianProcess(prior, prior.hyperparameters() + step, data).loss_and_gradient(data)

    slopes = [(at(step)[0] - at(-step)[0]) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert at(0)[1] == pytest.approx(slopes, abs=1e-4)


def test_least_squares_is_fitted_to_the_measured_powers():
    trace = pvlib_trace(700.0, 40.0)
    p_mp, half_width = least_squares.predict(
        HealthyModel.fit(pvlib_baseline(40), None), np.r_[700.0], np.r_[40.0]
    )
    assert p_mp == pytest.approx(trace.key_points.p_mp, rel=3e-3) and 0 < half_width < 0.03 * p_mp
