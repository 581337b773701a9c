"""The emergency stop, power cycles, resets, hands and dead sensors, seen through raw sockets."""

from contextlib import closing, contextmanager, suppress

import pytest

from bench.config.bench_file import BenchFile
from bench.control import simulation
from bench.errors import BadInputError
from sim_instruments.clock import VirtualClock
from sim_instruments.mishaps import Mishap
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import RawClient, two_strings
from tests.support import edit

# Drives 201 to 203 are S1's tracer, inverter and fault, and 204 to 206 are S2's.
INVERTER_AUX = "CONF:VOLT:DC (@104,107);:READ?"


class World:
    def __init__(self, simulated, clock):
        self.simulated, self.plant, self.clock = simulated, simulated.plant, clock
        self.damage, self.clients = simulated.plant.damage, {}

    def client(self, name):
        if name not in self.clients:
            self.clients[name] = RawClient(self.simulated.server.resources[name])
        return self.clients[name]

    def ask(self, message, name="switch"):
        """The reply, or None if the connection was closed."""
        with suppress(ConnectionError):
            if reply := self.client(name).ask(message):
                return reply
        self.clients.pop(name).close()
        return None

    def send(self, *messages, name="switch"):
        self.client(name).send(*messages)
        self.wait(0.1)

    def happen(self, kind, instrument=None, **details):
        self.simulated.apply_now(Mishap(kind, instrument, **details))
        self.wait(0.1)

    def wait(self, seconds):
        with self.simulated.server.lock:
            self.simulated.server.catch_up()
            self.clock.sleep(seconds)
            self.plant.advance()

    def inverter_volts(self):
        return [round(float(text)) for text in self.ask(INVERTER_AUX).split(",")]

    def load_s1(self):
        self.send("ROUT:OPEN (@202)")
        self.send("ROUT:CLOS (@201)")
        self.send("SYST:LOCK ON", "CURR 20;POW 9000;VOLT 100", "INP ON", name="tracer")


@contextmanager
def world(folder, mishaps="", hour=0.0, off_inverter=(), edits=(), **models):
    two_strings(folder, **models)
    for old, new in [("[simulation]", f"[simulation]\nmishaps = [{mishaps}]"), *edits]:
        edit(folder / "bench.toml", old, new)
    bench = BenchFile.read(folder / "bench.toml", print)
    morning = simulation.clock_start_time(bench.config, bench.config.simulation)
    clock = VirtualClock(morning + 3600 * hour)
    with closing(simulation.start(bench, SteadySun(900), clock, off_inverter)) as simulated:
        running = World(simulated, clock)
        try:
            yield running
        finally:
            for client in running.clients.values():
                client.close()


def kinds(harms):
    return [harm.kind for harm in harms]


def test_the_stop_drops_the_contacts_and_its_release_closes_those_still_driven(tmp_path):
    with world(tmp_path) as w:
        w.plant.press_emergency_stop()
        w.wait(1)
        assert w.inverter_volts() == [0, 0] and w.ask("ROUT:CLOS? (@202,205)") == "1,1"
        w.send("ROUT:OPEN (@205)")
        w.plant.release_emergency_stop()
        w.wait(1)
        assert w.inverter_volts() == [24, 0]
        assert kinds(w.damage.violations) == ["closed_by_itself"]
        assert w.damage.closings_after_intervention == []
        commanded_at = w.clock.now()
        w.send("ROUT:CLOS (@205)")
        ((time, contactor, commanded),) = w.damage.closings_after_intervention
        assert (contactor.drive, commanded) == (205, commanded_at) and time > commanded


def test_the_longer_of_two_stops_holds(tmp_path):
    with world(tmp_path) as w:
        w.happen("emergency_stop", seconds=20)
        w.happen("emergency_stop", seconds=5)
        w.wait(10)
        assert w.inverter_volts() == [0, 0]
        w.wait(11)
        assert w.inverter_volts() == [24, 24]


@pytest.mark.parametrize(
    ("kind", "details", "harm"),
    [
        ("emergency_stop", {}, "contact_overload"),
        ("power_cycle", {"instrument": "switch"}, "contact_overload"),
        ("reset", {"instrument": "switch"}, "contact_overload"),
        ("hand_move", {"channel": 201}, "contact_overload"),
        ("hand_move", {"channel": 206}, "fault_on_inverter"),
    ],
)
def test_harm_that_a_person_does_is_kept_apart(tmp_path, kind, details, harm):
    with world(tmp_path) as w:
        w.load_s1()
        w.happen(kind, **details)
        assert kinds(w.damage.by_people) == [harm] and w.damage.violations == []
        assert len(w.damage.interventions) == 1


def test_a_forbidden_state_is_put_down_to_whoever_commanded_last(tmp_path):
    with world(tmp_path, off_inverter=["S1", "S2"]) as w:
        assert w.inverter_volts() == [0, 0]
        w.happen("hand_move", channel=203)
        w.send("ROUT:CLOS (@202)")
        assert kinds(w.damage.violations) == ["fault_on_inverter"]
        # The client's contact is the slower, and closes last.
        w.client("switch").send("ROUT:CLOS (@205)")
        w.happen("hand_move", channel=204)
        assert kinds(w.damage.by_people) == ["tracer_on_inverter"]


def test_a_power_cycle_loses_the_message_the_connection_and_every_setting(tmp_path):
    mishap = '{ kind = "power_cycle", instrument = "tracer", at_message = 5, seconds = 30 }'
    with world(tmp_path, mishap) as w:
        w.load_s1()
        assert w.ask("INP?;*ESR?;NONSENSE", "tracer") == "ON;128"
        assert w.ask("INP?", "tracer") is None
        w.wait(29)
        assert w.ask("INP?", "tracer") is None
        w.wait(2)
        reply = w.ask("INP?;*ESR?;CURR?;SYST:ERR?;LOCK:OWN?", "tracer")
        assert reply == 'OFF;128;0.00A;0,"No error";NONE'


def test_behind_a_gateway_a_power_cycle_only_silences_the_instrument(tmp_path):
    with world(tmp_path, switch="keysight-34970a") as w:
        assert w.ask("*ESR?") == "128"
        w.happen("power_cycle", "switch", seconds=5)
        w.send("*IDN?", "ROUT:CLOS (@203)")
        w.wait(5)
        assert w.ask("*ESR?;ROUT:CLOS? (@202,203,205)") == "128;0,0,0"


def test_a_power_cycle_in_mid_scan_loses_the_reply(tmp_path):
    with world(tmp_path, '{ kind = "power_cycle", instrument = "switch", at_hour = 1e-5 }') as w:
        assert w.ask(INVERTER_AUX) is None


def test_a_reset_keeps_the_link_and_clears_the_set_up(tmp_path):
    with world(tmp_path) as w:
        w.send("CONF:TEMP TC,T,(@102)", "FORM:READ:CHAN ON")
        w.happen("reset", "switch")
        assert float(w.ask("ROUT:SCAN (@102);:READ?")) == pytest.approx(0, abs=0.01)
        assert w.inverter_volts() == [0, 0]


@pytest.mark.parametrize("tracer", ["ea-elr", "bk-8600", "keithley-2450"])
def test_a_hand_toggles_the_input_and_any_drive(tmp_path, tracer):
    with world(tmp_path, tracer=tracer) as w:
        query = "OUTP?" if "keithley" in tracer else "INP?"
        for replies in (("1", "ON"), ("0", "OFF")):
            w.happen("hand_input")
            w.happen("hand_move", channel=219)
            assert w.ask(query, "tracer") in replies and w.ask("ROUT:CLOS? (@219)") in replies


def test_a_dead_sensor_reads_zero_or_repeats_itself_and_then_recovers(tmp_path):
    with world(tmp_path) as w:
        w.send("CONF:TEMP TC,T,(@102)", "ROUT:SCAN (@101,102)")
        before = w.ask("READ?").split(",")
        w.happen("zero_sensor", channel=101, seconds=60)
        w.happen("frozen_sensor", channel=102)
        assert w.ask("READ?").split(",") == ["+0.00000000E+00", before[1]]
        w.wait(60)
        cell, thermocouple = w.ask("READ?").split(",")
        assert float(cell) == pytest.approx(0.09, rel=0.02) and thermocouple == before[1]


@pytest.mark.parametrize(
    ("mishap", "hour", "at_start", "an_hour_later"),
    [
        ('kind = "emergency_stop", seconds = 3600', 0.5, [24, 24], [0, 0]),
        ('kind = "emergency_stop", seconds = 3600', 1.5, [0, 0], [24, 24]),
        ('kind = "emergency_stop", seconds = 3600', 2.5, [24, 24], [24, 24]),
        ('kind = "emergency_stop"', 100, [0, 0], [0, 0]),
        ('kind = "hand_move", channel = 205', 0.5, [24, 24], [24, 0]),
        ('kind = "hand_move", channel = 205', 1.5, [24, 24], [24, 24]),
        ('kind = "zero_sensor", channel = 104, seconds = 3600', 1.5, [0, 24], [24, 24]),
    ],
)
def test_a_timed_mishap_needs_no_message(tmp_path, mishap, hour, at_start, an_hour_later):
    with world(tmp_path, f"{{ {mishap}, at_hour = 1 }}", hour) as w:
        assert w.inverter_volts() == at_start
        w.wait(3600)
        assert w.inverter_volts() == an_hour_later


@pytest.mark.parametrize("purpose", ["tracer", "inverter"])
def test_an_open_contact_meets_the_voltage_of_its_bus(tmp_path, purpose):
    small = "max_voltage = 60\nmax_current = 20\nbreaking_voltage = 60\nbreaking_current = 10"
    old = {"tracer": '"isolator", drive = 204', "inverter": '"breaker", drive = 205'}[purpose]
    edits = [
        ("[sweep]", f"[contactors.small]\n{small}\n[sweep]"),
        ('S2]\nmodule = "m"\nmodules = 4', 'S2]\nmodule = "m"\nmodules = 1'),
        (old, '"small",' + old.split(",")[1]),
    ]
    with world(tmp_path, off_inverter=["S1", "S2"], edits=edits) as w:
        w.send(f"ROUT:CLOS (@{202 if purpose == 'tracer' else 201})")
        w.send("ROUT:OPEN (@201,202)")
        assert w.damage.violations == []
        w.send(f"ROUT:CLOS (@{201 if purpose == 'tracer' else 202})")
        (violation,) = w.damage.violations
        assert violation.kind == "contact_overvoltage"
        assert violation.detail == f"the {purpose} contact of S2 is past its 60 V"


def test_a_hand_that_turns_the_input_on_under_a_moving_contact_does_the_harm(tmp_path):
    with world(tmp_path) as w:
        w.load_s1()
        w.send("INP OFF", name="tracer")
        w.client("switch").send("ROUT:OPEN (@201)")
        w.happen("hand_input")
        assert kinds(w.damage.by_people) == ["contact_overload"] and w.damage.violations == []


def test_a_mishap_at_the_first_instant_survives_the_start_up(tmp_path):
    with world(tmp_path, '{ kind = "hand_move", channel = 205, at_hour = 0 }', 0.2 / 3600) as w:
        w.wait(1)
        assert w.inverter_volts() == [24, 0]


@pytest.mark.parametrize(
    ("mishap", "problem"),
    [
        ('kind = "power_cycle"', "power_cycle needs the key instrument"),
        ('kind = "hand_move"', "hand_move needs the key channel"),
        ('kind = "hand_move", channel = 901', "has no channel 901"),
        ('kind = "zero_sensor", channel = 201', "no sensor is on channel 201"),
        ('kind = "hand_input", instrument = "switch"', "only happen to the load"),
        ('kind = "emergency_stop", at_hour = 1, at_message = 5', "either at_message or at_hour"),
    ],
)
def test_a_mishap_that_could_not_happen_is_refused(tmp_path, mishap, problem):
    with pytest.raises(BadInputError, match=problem), world(tmp_path, f"{{ {mishap} }}"):
        pass
