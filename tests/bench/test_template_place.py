"""A new bench.toml states a plane only for the simulator."""

import pytest

from bench import Workspace


@pytest.mark.parametrize("layout", ["array", "module", "taps", "modbus"])
@pytest.mark.parametrize("simulated", [True, False])
def test_a_real_bench_starts_with_no_plane(tmp_path, layout, simulated):
    site = Workspace.create(tmp_path, layout, simulated=simulated).config.site
    stated = site.model_fields_set & {"latitude", "longitude", "tilt", "azimuth"}
    assert len(stated) == (4 if simulated else 2) and ("tilt" in stated) == simulated
