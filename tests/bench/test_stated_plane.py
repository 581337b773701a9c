"""Which place and plane bench.toml states for a string."""

import pytest

from analysis.physics.sun import Plane
from bench.config.schema import BenchConfig

COCOA = {"latitude": 28.4, "longitude": -80.5}
TEMPLATE = {"latitude": 35.05, "longitude": -106.54, "tilt": 35, "azimuth": 180}


@pytest.mark.parametrize(
    ("site", "own", "expected"),
    [
        ({}, {}, None),
        (COCOA, {}, None),
        (COCOA | {"tilt": 20}, {}, None),
        ({"tilt": 20, "azimuth": 170}, {}, None),
        (TEMPLATE, {}, None),
        (COCOA | {"tilt": 0}, {}, Plane(28.4, -80.5, 0, 180)),
        (COCOA | {"tilt": 20}, {"azimuth": 90}, Plane(28.4, -80.5, 20, 90)),
        (COCOA | {"tilt": 20, "azimuth": 170}, {"tilt": 5}, Plane(28.4, -80.5, 5, 170)),
    ],
)
def test_only_a_whole_statement_gives_a_plane(site, own, expected):
    strings = {"S1": {"module": "m", "modules": 1, **own}}
    assert BenchConfig.model_validate({"site": site, "strings": strings}).plane("S1") == expected


def test_an_imported_string_lies_in_the_plane_of_the_site():
    config = BenchConfig.model_validate({"site": COCOA | {"tilt": 20, "azimuth": 170}})
    assert config.plane("imported") == Plane(28.4, -80.5, 20, 170)


def test_a_simulated_bench_does_stand_where_its_file_says():
    assert BenchConfig.model_validate({"site": TEMPLATE, "simulation": {}}).plane("S1")
    assert BenchConfig.model_validate({"simulation": {}}).plane("S1") is None
