"""The simulated plant's reflection, spectrum, clipping, ageing and recurring shade."""

from contextlib import closing

import pytest

from bench import BadInputError, Workspace
from bench.control import simulation
from sim_instruments.clock import VirtualClock
from tests.support import edit

SHADE = """[[simulation.shades]]
string = "S2"
fault = { kind = "shade", light = 0.5 }
sun_azimuth = [60, 120]"""


@pytest.fixture
def read(tmp_path_factory):
    """Return what a function finds in a plant with these keys, so many hours after 8:00."""

    def read(keys, hours, find):
        root = Workspace.create(tmp_path_factory.mktemp("lab"), simulated=True).path
        edit(root / "bench.toml", "cloud_cover = 0.15", f"cloud_cover = 0\n{keys}\n")
        bench = Workspace(root)._bench
        config = bench.config
        clock = VirtualClock(simulation.clock_start_time(config, config.simulation) + 3600 * hours)
        sky = simulation.build_sky(config, config.simulation)
        with closing(simulation.start(bench, sky, clock)) as simulated:
            return find(simulated.plant)

    return read


def seen_by_modules(plant):
    return plant.effective_irradiance("S1") / plant.true_value("irradiance", "S1", plant.time)


def i_sc(plant):
    return plant.source_of("S2").current_at(0.0)


def test_only_a_pyranometer_misses_the_loss_at_a_steep_angle(read):
    pyranometer = "irradiance_sensor = 'pyranometer'"
    # At 17:00 the angle of incidence is about 76°, where glass reflects a quarter of the beam.
    assert 0.75 < read(pyranometer, 9, seen_by_modules) < 0.9
    assert read(pyranometer, 4, seen_by_modules) == pytest.approx(1, abs=0.03)
    assert read("sun_effects = true", 9, seen_by_modules) == 1
    assert read("sun_effects = true", 9, i_sc) < 0.9 * read("", 9, i_sc)


def test_the_inverter_clips_by_raising_the_voltage(read):
    def point(plant):
        taps = [tap for tap in plant.layout.taps if not tap.location.string]
        return [plant.input_voltage(tap.channel) * tap.gain for tap in taps]

    (v_mp, _), (voltage, current) = (read(keys, 4, point) for keys in ("", "inverter_limit = 5000"))
    assert voltage * current == pytest.approx(5000, rel=0.025) and voltage > 1.05 * v_mp


def test_modules_age_and_shade_returns_each_morning(read):
    years = 2 * 365 * 24
    aged = read("degradation_pct_per_year = 5", years, i_sc)
    assert aged / read("", years, i_sc) == pytest.approx(0.9, abs=0.002)
    kept = [read(SHADE, hours, i_sc) / read("", hours, i_sc) for hours in (24, 28)]
    assert kept == pytest.approx([0.5, 1], abs=0.01)


def test_shade_on_an_unknown_string_is_refused(read):
    with pytest.raises(BadInputError, match=r"shades\[1\].string: there is no \[strings.S9\]"):
        read(SHADE.replace("S2", "S9"), 0, i_sc)
