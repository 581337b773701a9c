"""pymodbus's own clients against the simulated Modbus devices. Addresses are the vendors'."""

import socket
from contextlib import closing, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusIOException

from bench.errors import BadInputError
from sim_instruments.link.terminal import HAS_TERMINALS
from sim_instruments.mishaps import Mishap
from tests.sim_instruments.served_plant import (
    BACK_TEMP,
    bench_file,
    closed_contacts,
    pass_time,
    served,
    string,
)

TYPE = ModbusTcpClient.DATATYPE
LINKS = {
    "tcp": 'resource = "TCPIP0::mast::502::SOCKET"',
    "rtu": 'resource = "TCPIP0::mast::4196::SOCKET"\nframing = "rtu"',
    "serial": 'resource = "ASRL3::INSTR"\nbaud_rate = 9600\nparity = "none"',
}
each_link = pytest.mark.parametrize("link", [k for k in LINKS if HAS_TERMINALS or k != "serial"])
WIRED = string(
    keys='tracer = { contactor = "k", drive = 0, aux = 1 }\n'
    'inverter = { contactor = "k", drive = 5, aux = 0 }'
)
MAST_LIGHT = '[sensors]\ninputs = [{ measures = "irradiance", instrument = "mast" }]\n'
# A reply takes milliseconds. A test that expects none waits this many seconds.
SILENCE = 0.1


def device(name, model, link="tcp", unit=1):
    return f'[instruments.{name}]\nmodel = "{model}"\nunit = {unit}\n{LINKS[link]}\n'


def board_and_mast(link):
    devices = device("board", "waveshare-relay", link) + device("mast", "imt-si-rs485", link, 7)
    return devices + MAST_LIGHT + WIRED


@contextmanager
def client_of(simulated, name, link="tcp", timeout=10):
    parts = simulated.server.resources[name].split("::")
    if link == "serial":
        client = ModbusSerialClient(parts[0].removeprefix("ASRL"), timeout=timeout, retries=0)
    else:
        framer = FramerType.RTU if link == "rtu" else FramerType.SOCKET
        port = int(parts[2])
        client = ModbusTcpClient(parts[1], port=port, framer=framer, timeout=timeout, retries=0)
    with client:
        yield client


def number(reply, kind, word_order="big"):
    return ModbusTcpClient.convert_from_registers(reply.registers, kind, word_order=word_order)


@each_link
def test_each_named_sensor_has_its_vendors_map(tmp_path, link):
    models = ["imt-si-rs485", "kipp-zonen-smp", "hukseflux-sr05", "eko-ms-80s"]
    tables = "".join(device(f"s{n}", model, link, n) for n, model in enumerate(models, 1))
    light = pytest.approx(800, rel=0.02)
    with served(tmp_path, tables + string()) as sim, client_of(sim, "s1", link) as client:
        assert len({sim.server.resources[f"s{n}"] for n in (1, 2, 3, 4)}) == 1
        imt = client.read_input_registers(0, count=9, device_id=1).registers
        assert (imt[0] / 10, imt[7] / 10, imt[8]) == (light, pytest.approx(BACK_TEMP, abs=1), 0)

        smp = client.read_input_registers(0, count=10, device_id=2).registers
        assert (smp[0], smp[2], smp[3], smp[5] / 10 ** smp[4]) == (633, 1, 0b1000, light)
        client.write_coil(10, True, device_id=2)
        assert client.read_holding_registers(3, device_id=2).registers == [0]

        def sr05(address, count):
            return client.read_holding_registers(address, count=count, device_id=3)

        assert number(sr05(2, 2), TYPE.INT32) / sr05(8, 1).registers[0] == light
        assert number(sr05(6, 1), TYPE.INT16) / 100 == pytest.approx(20, abs=1)
        assert number(sr05(32, 2), TYPE.STRING) == "SR05"
        assert sr05(2, 6).exception_code == 3
        assert client.read_input_registers(2, device_id=3).exception_code == 1

        assert client.read_holding_registers(0, device_id=4).registers == [0x0110]
        assert number(client.read_input_registers(2, count=2, device_id=4), TYPE.FLOAT32) == light
        assert client.read_input_registers(500, device_id=4).exception_code == 2
        assert client.report_device_id(device_id=4).exception_code == 1


@each_link
@pytest.mark.parametrize(
    ("model", "first_coil", "relays", "read_inputs"),
    [
        ("waveshare-relay", 0, 8, "read_discrete_inputs"),
        ("adam-6060", 16, 6, "read_coils"),
        ("adam-6066", 16, 6, "read_coils"),
        ("moxa-e1214", 0, 6, "read_discrete_inputs"),
        ("modbus-relays", 0, 8, "read_discrete_inputs"),
    ],
)
def test_a_board_moves_contactors(tmp_path, link, model, first_coil, relays, read_inputs):
    tables = device("board", model, link) + WIRED
    with served(tmp_path, tables) as sim, client_of(sim, "board", link) as client:
        assert getattr(client, read_inputs)(0, count=2).bits[:2] == [True, False]
        client.write_coil(first_coil + 5, False)
        assert closed_contacts(sim) == []
        client.write_coils(first_coil, [True, False])
        assert closed_contacts(sim) == ["S1 tracer"]
        assert client.read_coils(first_coil, count=6).bits[:6] == [True] + [False] * 5
        assert getattr(client, read_inputs)(0, count=2).bits[:2] == [False, True]
        assert client.write_coil(first_coil + relays, True).exception_code == 2


def test_a_generic_sensor_has_the_listed_registers_and_no_others(tmp_path):
    inputs = """[sensors]\ninputs = [
    { measures = "irradiance", input_register = 4, gain = 0.01, type = "uint32", instrument = "m" },
    { measures = "module_temp", holding_register = 4, type = "int16", offset = 60, instrument = "m", missing = [-999] },
    { measures = "air_temp", holding_register = 9, type = "float32", word_order = "little", instrument = "m" },
    { measures = "wind_speed", input_register = 20, type = "float64", instrument = "m" }]"""  # noqa: E501
    tables = device("m", "modbus") + inputs + string()
    with served(tmp_path, tables) as sim, client_of(sim, "m") as client:
        holding, inputs = client.read_holding_registers, client.read_input_registers
        assert number(inputs(4, count=2), TYPE.UINT32) == pytest.approx(80_000, rel=0.02)
        assert number(holding(4), TYPE.INT16) == pytest.approx(BACK_TEMP - 60, abs=1.1)
        assert number(holding(9, count=2), TYPE.FLOAT32, "little") == pytest.approx(20, abs=1)
        assert number(inputs(20, count=4), TYPE.FLOAT64) == pytest.approx(1, abs=0.5)
        assert holding(4, count=2).exception_code == inputs(9).exception_code == 2
        sim.apply_now(Mishap("open_thermocouple", "m", channel=4))
        assert number(holding(4), TYPE.INT16) == -999


def test_one_unit_may_be_listed_as_a_board_and_as_a_sensor(tmp_path):
    inputs = (
        '[sensors]\ninputs = [{ measures = "irradiance", input_register = 0, instrument = "m" }]'
    )
    tables = device("board", "modbus-relays") + device("m", "modbus") + inputs + WIRED
    with served(tmp_path, tables) as sim, client_of(sim, "m") as client:
        assert client.read_coils(5).bits[0]
        assert client.read_input_registers(0).registers[0] == pytest.approx(800, rel=0.02)


@each_link
def test_a_missing_frozen_or_unpowered_unit_is_silent_and_its_neighbour_is_not(tmp_path, link):
    with served(tmp_path, board_and_mast(link)) as sim:

        def is_silent(unit):
            with client_of(sim, "mast", link, SILENCE) as client:
                try:
                    client.read_input_registers(0, device_id=unit)
                except ModbusIOException:
                    return True
            return False

        assert is_silent(9)
        sim.apply_now(Mishap("frozen", "mast"))
        assert is_silent(7)
        sim.apply_now(Mishap("power_cycle", "mast", seconds=10))
        pass_time(sim, 13)
        assert is_silent(7)  # An IMT takes 4 s to start.
        sim.ports["mast"].outages.append((0, sim.plant.time + 60))
        pass_time(sim, 30)
        assert is_silent(7)
        with client_of(sim, "mast", link) as client:
            assert client.read_coils(5).bits[0]
            pass_time(sim, 31)
            assert client.read_input_registers(0, device_id=7).registers[0] > 7000


@pytest.mark.parametrize(("model", "seconds"), [("moxa-e1214", 60), ("adam-6060", 720)])
def test_a_board_hangs_up_on_an_idle_client_and_keeps_its_relays(tmp_path, model, seconds):
    with served(tmp_path, device("board", model) + WIRED) as sim, client_of(sim, "board") as client:
        for idle_seconds in (0, seconds - 1):
            pass_time(sim, idle_seconds)
            assert not client.read_coils(0).isError()
        pass_time(sim, seconds + 1)
        with pytest.raises(ConnectionException):
            client.read_coils(0)
        assert not client.read_coils(0).isError() and closed_contacts(sim) == ["S1 inverter"]


@contextmanager
def raw_socket(simulated):
    port = int(simulated.server.resources["board"].split("::")[2])
    with closing(socket.create_connection(("127.0.0.1", port), 10)) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def exchange(frame):
            """Return what has come back by the time that the server has acted."""
            connection.sendall(frame)
            simulated.server.catch_up()
            connection.setblocking(False)
            try:
                return connection.recv(300)
            except BlockingIOError:
                return None
            finally:
                connection.settimeout(10)

        yield connection, exchange


# Read eight coils of unit 1, of which the sixth is on. The CRCs were computed by pymodbus.
READ_COILS, COILS = bytes.fromhex("0101000000083dcc"), bytes.fromhex("010101205050")


def test_rtu_frames_may_come_in_pieces_and_a_bad_one_is_ignored(tmp_path):
    with served(tmp_path, board_and_mast("rtu")) as sim, raw_socket(sim) as (_, exchange):
        assert exchange(READ_COILS[:-1] + b"\0") is None
        assert exchange(READ_COILS[:3]) is None
        assert exchange(READ_COILS[3:]) == COILS


def test_the_mishaps_of_a_link_act_on_modbus_replies(tmp_path):
    with served(tmp_path, board_and_mast("rtu")) as sim, raw_socket(sim) as (raw, exchange):
        sim.apply_now(Mishap("garbled_reply", "board"))
        garbled = exchange(READ_COILS)
        assert garbled != COILS and len(garbled) == len(COILS)
        sim.apply_now(Mishap("split_reply", "board", seconds=0.1))
        first = exchange(READ_COILS)
        assert first == COILS or first + raw.recv(300) == COILS
        sim.apply_now(Mishap("dropped_link", "board"))
        assert exchange(READ_COILS) == b""
        with raw_socket(sim) as (_, exchange):
            sim.apply_now(Mishap("late_reply", "board", seconds=600))
            assert exchange(READ_COILS) is None


def test_waveshares_timed_close_ends_by_itself(tmp_path):
    close_for_700_ms = bytes.fromhex("000100000006 01 05 0200 0007")
    with served(tmp_path, board_and_mast("tcp")) as sim, raw_socket(sim) as (_, exchange):
        assert exchange(close_for_700_ms) == close_for_700_ms
        assert "S1 tracer" in closed_contacts(sim)
        pass_time(sim, 0.6)
        assert closed_contacts(sim) == ["S1 inverter"]


def test_people_and_failures_reach_a_board_and_a_sensor(tmp_path):
    mishap = '[[simulation.mishaps]]\nkind = "stuck_contact"\nchannel = 0\nat_hour = 0'
    with served(tmp_path, board_and_mast("tcp"), mishap) as sim, client_of(sim, "mast") as client:

        def light():
            return client.read_input_registers(0, device_id=7).registers[0]

        sim.apply_now(Mishap("hand_move", "board", channel=0))
        assert client.read_coils(0).bits[0] and closed_contacts(sim) == ["S1 inverter"]
        sim.apply_now(Mishap("emergency_stop", seconds=5))
        assert closed_contacts(sim) == [] and client.read_coils(5).bits[0]
        pass_time(sim, 5)
        sim.apply_now(Mishap("welded_contact", "board", channel=5))
        sim.apply_now(Mishap("power_cycle", "board"))
        assert not any(client.read_coils(0, count=8).bits)
        assert client.read_discrete_inputs(0).bits[0]
        sim.apply_now(Mishap("zero_sensor", "board", channel=0))
        assert not client.read_discrete_inputs(0).bits[0]
        sim.apply_now(Mishap("frozen_sensor", "mast", seconds=60))
        assert len({light() for _ in range(5)}) == 1
        pass_time(sim, 60)
        assert len({light() for _ in range(5)}) > 1
        sim.apply_now(Mishap("zero_sensor", "mast"))
        assert light() == 0


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ('kind = "welded_contact"', "needs the key channel"),
        ('kind = "hand_move"\nchannel = 8', "has no channel 8"),
        ('kind = "stuck_contact"\ninstrument = "mast"\nchannel = 0', "needs its switch"),
        ('kind = "zero_sensor"\ninstrument = "load"', "name a sensor in instrument"),
        ('kind = "zero_sensor"\ninstrument = "board"\nchannel = 4', "channel 4 of board"),
    ],
)
def test_a_mishap_on_no_channel_is_refused(tmp_path, keys, problem):
    with pytest.raises(BadInputError, match=problem):
        bench_file(tmp_path, board_and_mast("tcp") + f"[[simulation.mishaps]]\n{keys}")
