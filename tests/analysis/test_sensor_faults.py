"""The sensor checks, on readings that follow the weather or that do not."""

import math

import numpy as np
import pytest

from analysis.monitoring.sensor_faults import SensorCheck

HOURS = np.arange(7, 17, 1 / 60)
SUN = 1000 * np.sin(np.pi * (HOURS - 6) / 12)
WARM = 10 + SUN / 30
STALE_AFTER = {"irradiance": 1800, "module_temp": 3 * 3600, "rear_irradiance": 3600}


def follow(quantity, readings, light, *, digital=False, stale_after=None, every=1):
    """Yield each hour, and the check after its reading. `light` is what a current tap shows."""
    check = SensorCheck(quantity, digital, stale_after or STALE_AFTER[quantity])
    rng = np.random.default_rng(0)
    for hour, reading, on_string in list(np.broadcast(HOURS, readings, light))[::every]:
        if np.isnan(reading):
            check.add_missing()
        else:
            check.add(3600 * hour, reading, {"S1": on_string * rng.normal(1, 0.003)})
        yield hour, check


def faults(*args, **options):
    return {check.fault for _, check in follow(*args, **options)} - {None}


def noisy(values, sd):
    return np.random.default_rng(1).normal(values, sd, len(HOURS))


def frozen_from(hour, values):
    return np.where(hour > HOURS, values, values[np.searchsorted(HOURS, hour)])


@pytest.mark.parametrize(
    ("irradiance", "temp", "light", "light_faults", "temp_faults"),
    [
        pytest.param(SUN, WARM, SUN, set(), set(), id="a clear day"),
        pytest.param(SUN / 100, 0, SUN / 100, set(), set(), id="snow on everything"),
        pytest.param(SUN, 0, SUN / 20, set(), set(), id="melting snow on the modules"),
        pytest.param(900, 45, np.where(HOURS < 12, 900, 400), set(), set(), id="shade, and a lamp"),
        pytest.param(SUN / 8, WARM, SUN, set(), set(), id="the sensor in a shadow"),
        (3, WARM, SUN, {"dark"}, set()),
        (np.nan, np.nan, SUN, {"silent"}, {"silent"}),
        (600, 21, SUN, {"flat"}, {"flat"}),
    ],
)
def test_an_analogue_sensor_is_blamed_only_if_it_has_failed(
    irradiance, temp, light, light_faults, temp_faults
):
    assert faults("irradiance", noisy(irradiance, 0.3), light, every=15) == light_faults
    assert faults("module_temp", noisy(temp, 0.1), light, every=15) == temp_faults


@pytest.mark.parametrize(
    ("quantity", "readings"),
    [
        ("irradiance", SUN.round()),
        ("module_temp", WARM.round(1)),
        ("module_temp", WARM.round()),
        ("rear_irradiance", (SUN / 8).round()),
    ],
)
def test_a_digital_sensor_that_repeats_its_last_digit_is_believed(quantity, readings):
    assert not any(check.problem for _, check in follow(quantity, readings, SUN, digital=True))
    assert faults(quantity, readings, SUN) == {"frozen"}


@pytest.mark.parametrize("hour", [8, 10, 12, 14])
def test_a_frozen_digital_sensor_is_left_out_before_it_is_wrong_by_the_loss_of_an_alert(hour):
    readings = frozen_from(hour, SUN.round())
    checks = follow("irradiance", readings, SUN, digital=True)
    believed = np.array([not check.problem for _, check in checks])
    assert np.abs(SUN / readings - 1)[believed].max() < 0.03
    assert "frozen" in faults("irradiance", readings, SUN, digital=True)

    temps = frozen_from(hour, WARM.round(1))
    believed = np.array([not c.problem for _, c in follow("module_temp", temps, SUN, digital=True)])
    assert np.abs(WARM - temps)[believed].max() < 5


def test_a_probe_that_is_not_plugged_in_is_left_out_from_its_second_zero():
    problems = [check.problem for _, check in follow("module_temp", 0.0, 900, digital=True)]
    assert problems[0] is None and set(problems[1:]) == {"frozen"}


def test_a_fault_on_one_string_of_three_casts_no_doubt_on_their_steady_sensor():
    check = SensorCheck("irradiance", True, 1800)
    for minute in range(20):
        check.add(60 * minute, 950, {"S1": 950 if minute < 5 else 0, "S2": 950, "S3": 950})
        assert check.problem is None


@pytest.mark.parametrize("digital", [False, True])
def test_a_sensor_that_may_be_steady_is_never_frozen_or_flat(digital):
    assert not faults("module_temp", 25.0, SUN, digital=digital, stale_after=math.inf)
