"""A simulated bench on real sockets, with any pair of models, and a run on it."""

import socket
from contextlib import closing, contextmanager
from dataclasses import dataclass

from bench.config import catalog
from bench.config.simulation_tables import Mishap as MishapTable
from bench.config.wiring import capabilities
from bench.control import simulation
from bench.control.connection import open_rig
from bench.control.event_bus import EventBus
from bench.control.session import BenchSession
from bench.workspace import Workspace
from instruments.clock import Clock, SystemClock
from instruments.rig.rig import Rig
from sequences.events import PointMeasured, TraceTaken
from sequences.limits import ModelFigures
from sequences.plan import make_plan
from sequences.runner import Runner
from sequences.stop import StopRequest
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import ControllerClock, RealTime, VirtualClock
from sim_instruments.mishaps import Mishap
from sim_instruments.plant.weather import SteadySun

LOADS = ["ea-elr", "chroma-63200a", "bk-8600", "itech-it8800"]
SOURCE_METERS = ["keithley-2450", "keithley-2460", "keithley-2470", "keithley-2400"]
SWITCHES = ["keysight-daq970a", "keysight-34970a", "keysight-34980a", "keithley-daq6510"]
PAIRS = list(zip(LOADS + SOURCE_METERS, SWITCHES + SWITCHES[::-1], strict=True))
# A relay board's model, and after it the link if that is not Modbus TCP.
BOARDS = ["moxa-e1214", "adam-6060", "waveshare-relay gateway", "modbus-relays serial"]
BOARD_PAIRS = list(zip([*LOADS[:3], SOURCE_METERS[0]], BOARDS, strict=True))

_BENCH = """
[site]
coldest_cell_temp = -20
[modules.m]
{module}
[instruments.tracer]
model = "{tracer}"
timeout = {timeout}
{rating}
[instruments.switch]
model = "{switch}"
timeout = {timeout}
{sensors}
[contactors.isolator]
max_voltage = 1000
max_current = 20
settle_time = 0.03
[contactors.breaker]
max_voltage = 1000
max_current = 20
breaking_voltage = 1000
breaking_current = 10
[sweep]
{sweep}
[strings.S1]
module = "m"
modules = 4
{thermocouple}
tracer = {{ contactor = "isolator", {drives[1]}, aux = {inputs[3]} }}
inverter = {{ contactor = "breaker", {drives[2]}, aux = {inputs[4]} }}
[[strings.S1.faults]]
fault = {{ kind = "shorted_modules", count = 1 }}
relay = {{ contactor = "breaker", {drives[3]}, aux = {inputs[5]} }}
[strings.S2]
module = "m"
modules = 4
{thermocouple}
tracer = {{ contactor = "isolator", {drives[4]}, aux = {inputs[6]} }}
inverter = {{ contactor = "breaker", {drives[5]}, aux = {inputs[7]} }}
[[strings.S2.faults]]
fault = {{ kind = "open_string" }}
relay = {{ contactor = "breaker", {drives[6]}, aux = {inputs[8]} }}
[simulation]
"""
# A bench with a board takes its conditions from a mast, which shares the board's line if it is RTU.
_MAST = """{link}
[instruments.mast]
model = "modbus"
unit = 2
timeout = {timeout}
{link}
[sensors]
inputs = [
{{ measures = "irradiance", instrument = "mast", input_register = 0, gain = 0.1 }},
{{ measures = "module_temp", instrument = "mast", input_register = 7, gain = 0.1, missing = [0] }},
]"""
# The simulator serves each of these at an address of its own.
_LINKS = {
    "": "",
    "gateway": 'resource = "TCPIP0::127.0.0.1::4196::SOCKET"\nframing = "rtu"',
    "serial": 'resource = "ASRL1::INSTR"',
}
_ITECH_RATING = "rating = { voltage = 500, current = 60, power = 1200 }"
_MODULE = "v_oc = {}\ni_sc = {}\nv_mp = {}\ni_mp = {}\nalpha_sc = 0.0003\nbeta_voc = {}"


def two_strings(
    folder, tracer="ea-elr", switch="keysight-daq970a", timeout=5.0, matrix=False, **sweep
):
    """Each string has a fault relay. The first three drives are S1's tracer, inverter and fault."""
    model, _, link = switch.partition(" ")
    if switch in BOARDS:
        first_drive, inputs = 0, range(-3, 6)
        sensors, thermocouple = _MAST.format(link=_LINKS[link], timeout=timeout), ""
    else:
        step = catalog.driver_class(model).slot_step
        first_drive, inputs = 2 * step + 1, range(step, step + 9)
        sensors = f"[sensors]\nreference_cell = {inputs[1]}"
        thermocouple = f"thermocouple = {inputs[2]}"
    small = tracer in SOURCE_METERS
    text = _BENCH.format(
        tracer=tracer,
        switch=model,
        sensors=sensors,
        thermocouple=thermocouple,
        timeout=timeout,
        module=_MODULE.format(
            *(4.2, 0.62, 3.4, 0.57, -0.014) if small else (44.4, 5.4, 35.4, 4.95, -0.15)
        ),
        rating=_ITECH_RATING if tracer == "itech-it8800" else "",
        sweep="\n".join(f"{key} = {value!r}" for key, value in {"points": 30, **sweep}.items()),
        inputs=inputs,
        drives=[
            f"crosspoint = {{ slot = 2, row = {1 + n % 3}, column = {n} }}"
            if matrix
            else f"drive = {first_drive + n - 1}"
            for n in range(7)
        ],
    )
    (folder / "bench.toml").write_text(text)
    return Workspace(folder)


class RawClient:
    """A socket that shares no code with our link or drivers."""

    def __init__(self, resource):
        self._socket = socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), 5)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._socket.makefile("rb")

    def send(self, *messages):
        for message in messages:
            self._socket.sendall(message.encode() + b"\n")

    def ask(self, message):
        self.send(message)
        return self._lines.readline().decode().removesuffix("\n")

    def close(self):
        self._lines.close()
        self._socket.close()


@dataclass
class LiveBench:
    workspace: Workspace
    simulated: SimulatedBench
    clock: Clock
    rig: Rig
    transcript: list

    @property
    def plant(self):
        return self.simulated.plant

    def client(self, name):
        return closing(RawClient(self.simulated.server.resources[name]))

    def add_mishap(self, kind, instrument="tracer", messages_from_now=1, **details):
        self.simulated.server.catch_up()
        at_message = self.simulated.ports[instrument].message_count + messages_from_now
        # Through bench.toml's table, which refuses a misspelt kind.
        table = MishapTable(kind=kind, instrument=instrument, at_message=at_message, **details)
        self.simulated.add_mishap(Mishap(**table.model_dump()))

    def sent(self, instrument="tracer"):
        return [text for name, way, text in self.transcript if (name, way) == (instrument, ">")]

    def closed_contacts(self):
        """As the plant has them, whatever the rig believes."""
        self.simulated.server.catch_up()
        with self.simulated.server.lock:
            self.plant.advance()
            return sorted((c.string, c.purpose) for c in self.plant.closed)

    def happen(self, kind, instrument=None, **details):
        """Begin a mishap now."""
        table = MishapTable(kind=kind, instrument=instrument, **details)
        self.simulated.apply_now(Mishap(**table.model_dump()))

    def is_latched(self):
        """The rig has latched, and the plant has the tracer off and each contact and drive open."""
        is_closed = self.closed_contacts() or self.plant.tracer.is_on
        is_driven = any(c.drive in self.plant.energised for c in self.plant.layout.contactors)
        return self.rig.memory.latch is not None and not (is_closed or is_driven)

    def is_safe(self):
        producing = [
            (name, "inverter") for name, s in self.workspace.config.strings.items() if s.inverter
        ]
        return self.closed_contacts() == producing and not self.plant.tracer.is_on


@contextmanager
def live_bench(workspace, real_time=False, reroute=lambda resources: resources):
    """In steady sun of 900 W/m². `reroute` may give the drivers other addresses."""
    time = (RealTime if real_time else VirtualClock)(1_776_000_000)
    transcript = []
    with closing(simulation.start(workspace._bench, SteadySun(900), time)) as simulated:
        clock = SystemClock() if real_time else ControllerClock(time, simulated.server.catch_up)
        resources = reroute(simulated.server.resources)
        with open_rig(
            workspace.config, resources, clock, transcript=lambda *entry: transcript.append(entry)
        ) as rig:
            yield LiveBench(workspace, simulated, clock, rig, transcript)


class Run:
    """Runs steps and keeps the traces. `at_point` is called at the first sweep's tenth point."""

    def __init__(self, bench, at_point=lambda run: None):
        self.traces, self.stop, self._points, self._at_point = [], StopRequest(), 0, at_point
        config = bench.workspace.config
        self.on_event, self._capabilities = lambda event: None, capabilities(config)
        events = EventBus(self.stop)
        events.subscribe_blocking(self._on_event)
        session = BenchSession(
            config, bench.rig, self.stop, events, bench.simulated, lambda instruction: False
        )
        self._runner = Runner(session, lambda trace: ModelFigures(), provenance={})

    def __call__(self, *steps):
        self._runner.run(make_plan(steps, self._capabilities))
        return self.traces

    def _on_event(self, event):
        self.on_event(event)
        if isinstance(event, TraceTaken):
            self.traces.append(event.trace)
        elif isinstance(event, PointMeasured):
            self._points += 1
            if self._points == 10:
                self._at_point(self)


def true_p_mp(bench, string):
    source = bench.plant.source_of(string)
    return source.solution.p_mp * source.current_scale
