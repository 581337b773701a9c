"""One controller a bench, however its address is spelt and whoever runs it."""

import os

import pytest

from bench import BenchError, Workspace
from tests.hazards.processes import finished, replace_in, simulator, started, wait_until


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    """A simulator, and the process that is sweeping it."""
    folder = tmp_path_factory.mktemp("held")
    with (
        simulator(folder) as sim,
        started(sim.new_client(folder / "first"), "sweep", "S1", "--repeat", 1000) as first,
    ):
        wait_until(sim.is_input_on)
        yield sim, first
        first.terminate()
        first.communicate(timeout=60)


def test_a_copy_with_another_temporary_folder_is_refused(held, tmp_path):
    sim, first = held
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    code, stderr = finished(sim.new_client(tmp_path / "copy"), "safe", env=environment)
    assert code == 1 and f"held by process {first.pid}" in stderr


@pytest.mark.parametrize(
    "spelling", ["TCPIP::127.0.0.1::", "TCPIP1::LocalHost::", "TCPIP0::127.000.000.001::0"]
)
def test_a_copy_that_spells_the_addresses_otherwise_is_refused(held, tmp_path, spelling):
    sim, first = held
    copy = sim.new_client(tmp_path / "copy")
    replace_in(copy / "bench.toml", "TCPIP0::127.0.0.1::", spelling)
    with pytest.raises(BenchError, match=f"held by process {first.pid}"):
        Workspace(copy).make_safe()
