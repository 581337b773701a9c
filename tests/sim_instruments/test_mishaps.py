"""The simulator keeps no list of mishap kinds, so these tests tie it to bench.toml's list."""

from typing import get_args

import pytest

from bench.config.bench_file import BenchFile
from bench.config.simulation_tables import Mishap
from bench.control import simulation
from sim_instruments.clock import VirtualClock
from sim_instruments.plant.weather import SteadySun
from sim_instruments.scpi.port import Client
from tests.live_bench import two_strings
from tests.support import edit

IDENTITY = b"Chroma,63206A-1200-240,0000001,1.00,1.00,simulated\n"
# For each kind: whether its effect shows, once the load has been sent `*IDN?` twice.
EFFECTS = {
    "late_reply": lambda port, plant, replies: not replies and port.seconds_to_next_reply() <= 600,
    "split_reply": lambda port, plant, replies: replies == [IDENTITY[:25]],
    "garbled_reply": lambda port, plant, replies: replies[0] != IDENTITY == replies[1],
    "dropped_link": lambda port, plant, replies: port.message_count == 1,
    "frozen": lambda port, plant, replies: port.message_count == 2 and not replies,
    "slow_release": lambda port, plant, replies: not port.accepts_connection(),
    "strict_gap": lambda port, plant, replies: port.message_count == 2 and replies == [IDENTITY],
    "trip": lambda port, plant, replies: port.device.respond("LOAD:PROT?") == "512",
    "compliance": lambda port, plant, replies: port.device.current_ceiling == 0.4,
    "compliance_abort": lambda port, plant, replies: port.device.always_aborts_on_limit,
    "ignored_mode": lambda port, plant, replies: port.device.respond("MODE CVH;MODE?") == "CCL",
    "open_thermocouple": lambda port, plant, replies: plant.input_temperature(102) is None,
    "welded_contact": lambda port, plant, replies: plant.welded == {102},
    "stuck_contact": lambda port, plant, replies: plant.stuck == {102},
    "emergency_stop": lambda port, plant, replies: plant.damage.interventions == [0],
    "power_cycle": lambda port, plant, replies: not replies and not port.accepts_connection(),
    "reset": lambda port, plant, replies: port.device.respond("*ESR?") == "0",
    "hand_move": lambda port, plant, replies: 102 in plant.energised,
    "hand_input": lambda port, plant, replies: port.device.is_on,
    "zero_sensor": lambda port, plant, replies: plant.input_temperature(102) == 0,
    "frozen_sensor": lambda port, plant, replies: (
        plant.input_temperature(102) == plant.input_temperature(102)
    ),
}


@pytest.mark.parametrize("kind", get_args(Mishap.model_fields["kind"].annotation))
def test_each_kind_in_the_bench_file_has_its_effect(tmp_path, kind):
    two_strings(tmp_path, "chroma-63200a")
    mishap = f'kind = "{kind}"\ninstrument = "tracer"\nseconds = 600\namps = 0.4\nchannel = 102'
    edit(tmp_path / "bench.toml", "[simulation]", f"[[simulation.mishaps]]\n{mishap}")
    bench = BenchFile.read(tmp_path / "bench.toml", print)
    simulated = simulation.start(bench, SteadySun(900), VirtualClock(0))
    # With the server stopped, the test stands in for it and reads the port's replies.
    simulated.close()
    port, client = simulated.ports["tracer"], Client(connection=None, last_active=0)
    port.clients.append(client)
    port.receive(client, b"*IDN?\n*IDN?\n")
    replies = [data for _, data in port.pop_due_replies()]
    assert EFFECTS[kind](port, simulated.plant, replies)
