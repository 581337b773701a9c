"""The Modbus link against a device that misbehaves.

A late reply is one that the server holds back until a later request, so no test waits on luck.
"""

import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from instruments.errors import InstrumentError, LinkError
from instruments.modbus import line
from instruments.sensor import Register
from tests.instruments.modbus_servers import LINKS, RTU_LINKS, ScriptedServer, driver

TIMEOUT = 0.1
# The replies to these two have the same function and size. Unit 1 has 1000 and 1007 in them.
IRRADIANCE, TEMPERATURE = Register("input", 0), Register("input", 7)
CLOSE, OPEN = (1, 5, 3, 0xFF00), (1, 5, 3, 0)


def read(sensor, register):
    return sensor.read_signals([register])[register]


def read_eventually(sensor, register):
    """A busy machine may miss a short timeout, which is no wrong value."""
    for _ in range(20):
        with suppress(LinkError):
            return read(sensor, register)
    return read(sensor, register)


@contextmanager
def connected(link, model="modbus", timeout=TIMEOUT):
    with ScriptedServer(link).serving() as server, driver(model, server, timeout=timeout) as unit:
        for _ in range(20):
            with suppress(LinkError):
                unit.connect()
        server.requests.clear()
        yield server, unit


def once(behave):
    """Deal with the next request in this way, and answer the rest."""

    def first(server, request):
        server.behave = ScriptedServer.answer
        behave(server, request)

    return first


class Held:
    """Holds every reply back, until `behave` is replaced by one of the other methods."""

    def __init__(self):
        self.replies = []

    def __call__(self, server, request):
        self.replies.append((request[0], server.execute(request)))

    def send_oldest(self, server):
        server.send(server.frame(*self.replies.pop(0)))

    def stay_behind(self, server, request):
        self(server, request)
        self.send_oldest(server)

    def instead_of_next(self, server, request):
        """As a device does that is still busy, and so does not hear the next request."""
        server.behave = ScriptedServer.answer
        self.send_oldest(server)

    def before_next(self, server, request):
        self.instead_of_next(server, request)
        server.answer(request)


def time_out(server, sensor, register=IRRADIANCE):
    server.behave = held = Held()
    with pytest.raises(LinkError, match="no answer"):
        read(sensor, register)
    return held


# On Modbus TCP the server stands for a gateway, which gives a late reply the newest number.
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("arrives", ["instead_of_next", "before_next"])
def test_a_late_reply_never_lands_in_the_next_field(link, arrives):
    with connected(link) as (server, sensor):
        server.behave = getattr(time_out(server, sensor), arrives)
        assert read_eventually(sensor, TEMPERATURE) == 1007
        assert read_eventually(sensor, IRRADIANCE) == 1000


@pytest.mark.parametrize("link", RTU_LINKS)
def test_a_late_reply_is_not_taken_for_a_new_reading_of_the_same_field(link):
    with connected(link) as (server, sensor):
        server.behave = time_out(server, sensor).instead_of_next
        server.registers[0] = 555
        assert read_eventually(sensor, IRRADIANCE) == 555


@pytest.mark.parametrize("link", RTU_LINKS)
def test_a_late_reply_never_lands_in_the_next_process(link):
    with ScriptedServer(link).serving() as server:
        with driver("modbus", server, timeout=TIMEOUT) as sensor:
            held = time_out(server, sensor)
        server.behave = held.instead_of_next
        with driver("modbus", server) as sensor:
            assert read(sensor, TEMPERATURE) == 1007


def test_a_late_reply_never_lands_in_another_unit_and_costs_it_nothing():
    with (
        connected("serial") as (server, sensor),
        driver("modbus", server, "b", 0.3, unit=2) as other,
    ):
        read(other, IRRADIANCE)
        server.behave = time_out(server, sensor).instead_of_next
        assert read(other, IRRADIANCE) == 2000


@pytest.mark.parametrize("behind", [1, 3])
def test_a_device_that_stays_behind_gives_errors_and_no_wrong_value(behind):
    with connected("gateway", timeout=0.05) as (server, sensor):
        server.behave = held = Held()
        held.replies = [(1, server.execute((1, 4, 0, 1)))] * (behind - 1)
        with pytest.raises(LinkError):
            read(sensor, IRRADIANCE)
        server.behave = held.stay_behind
        for _ in range(2):
            with pytest.raises(LinkError):
                read(sensor, TEMPERATURE)


def test_a_late_reply_that_is_out_of_its_order_is_noticed():
    with connected("gateway") as (server, sensor):
        held = time_out(server, sensor)
        server.behave = ScriptedServer.answer
        read_eventually(sensor, TEMPERATURE)

        def swap(server, request):
            held.stay_behind(server, request)
            server.behave = held.before_next

        server.behave = swap
        assert read_eventually(sensor, TEMPERATURE) == 1007


def test_on_modbus_tcp_a_reply_with_another_transaction_number_is_skipped():
    def behave(server, request):
        server.send(b"\x7f\x7f" + server.frame(1, b"\x03\x02\x00\x05")[2:])
        server.send(server.frame(1, server.execute(request)) + b"\x7f\x7f" + stale)

    stale = b"\x00\x00\x00\x05\x01\x04\x02\x00\x05"
    with ScriptedServer("tcp", behave).serving() as server, driver("modbus", server) as sensor:
        assert read(sensor, TEMPERATURE) == 1007


@pytest.mark.parametrize("ignored", [{3}, {1, 3, "other sizes"}], ids=["one marker", "all markers"])
def test_a_device_that_ignores_what_it_does_not_know_is_still_read(ignored):
    def behave(server, request):
        if request[1] not in ignored and not (request[3] > 1 and "other sizes" in ignored):
            server.answer(request)

    with (
        ScriptedServer("serial", behave).serving() as server,
        driver("modbus", server, timeout=TIMEOUT) as sensor,
    ):
        assert read_eventually(sensor, IRRADIANCE) == 1000
        assert read_eventually(sensor, TEMPERATURE) == 1007


@pytest.mark.parametrize("link", LINKS)
def test_a_silent_device_is_asked_once_and_the_error_says_what_to_try(link):
    with (
        ScriptedServer(link, lambda server, request: None).serving() as server,
        driver("modbus", server, timeout=TIMEOUT, unit=7) as sensor,
        pytest.raises(LinkError, match=r"mast at .*unit 7.*no answer within 0.1 s; check its"),
    ):
        sensor.connect()
    assert len(server.requests) == 1


@pytest.mark.parametrize("link", ["tcp", "serial"])
@pytest.mark.parametrize(
    "reply",
    [
        lambda server: server.frame(1, b"\x04\x02\x00\x05"),
        lambda server: server.frame(1, b"\x03\x04\x00\x05\x00\x06"),
        lambda server: server.frame(2, b"\x04\x04\x00\x05\x00\x06"),
        lambda server: server.frame(1, b"\x04\x04\x00\x05\x00\x06")[:-1],
        lambda server: server.frame(1, b"\x84\x0b"),
        lambda server: b"HTTP/1.1 400 Bad Request\r\n\r\n",
    ],
    ids=["too few", "other function", "other unit", "cut short", "gateway's timeout", "text"],
)
def test_a_reply_that_does_not_fit_is_refused(link, reply):
    with connected(link, timeout=0.05) as (server, sensor):
        server.behave = lambda server, request: server.send(reply(server))
        with pytest.raises(LinkError):
            read(sensor, Register("input", 0, "uint32"))
        server.behave = ScriptedServer.answer
        assert read_eventually(sensor, TEMPERATURE) == 1007


def test_a_reply_with_a_wrong_crc_is_asked_for_again():
    def damage(server, request):
        server.send(server.frame(1, server.execute(request)).replace(b"\x03\xe8", b"\x03\xe9"))

    with connected("serial", timeout=0.3) as (server, sensor):
        server.behave = once(damage)
        assert read(sensor, IRRADIANCE) == 1000


def test_noise_and_an_adapters_echo_before_a_reply_are_skipped():
    def behave(server, request):
        server.send(b"\x00\x04\xff" + server.frame(1, bytes([request[1], 0, request[2], 0, 1])))
        for byte in server.frame(1, server.execute(request)):
            server.send(bytes([byte]))

    with ScriptedServer("serial", behave).serving() as server, driver("modbus", server) as sensor:
        assert read(sensor, TEMPERATURE) == 1007


def test_a_line_that_never_falls_silent_cannot_hold_a_call():
    done = threading.Event()

    def babble(server, request):
        while not done.wait(0.002):
            server.send(b"\x55" * 20)

    with connected("gateway") as (server, sensor):
        server.behave = babble
        with pytest.raises(LinkError, match="bytes that make no frame"):
            read(sensor, IRRADIANCE)
        done.set()


def test_a_port_that_cannot_be_opened_is_named(tmp_path):
    with ScriptedServer("tcp").serving() as server:
        pass
    with driver("modbus", server) as sensor, pytest.raises(LinkError, match=r"refused.*host and"):
        sensor.connect()
    server.resource = f"ASRL{tmp_path}/absent::INSTR"
    with driver("modbus", server) as sensor, pytest.raises(LinkError, match="the port's name"):
        sensor.connect()


@pytest.mark.parametrize("link", ["tcp", "gateway"])
def test_a_hang_up_while_idle_or_at_the_next_reading_is_not_noticed_by_the_rig(link):
    with connected(link, "waveshare-relay", 2.0) as (server, board):
        server.hang_up()
        assert board.commanded([3]) == {3: False}
        server.behave = once(lambda server, request: server.hang_up())
        assert board.commanded([3]) == {3: False}
        board.drive(3, True)
        server.behave = once(lambda server, request: server.hang_up())
        board.drive(3, False)
        assert not server.coils[3] and board.sessions == 1


def test_a_closing_is_not_repeated_after_a_hang_up():
    with connected("tcp", "waveshare-relay", 2.0) as (server, board):
        server.behave = once(lambda server, request: server.hang_up())
        with pytest.raises(LinkError, match="closing coil 3"):
            board.drive(3, True)
        assert board.commanded([3]) == {3: False}
    assert server.requests.count(CLOSE) == 1


@pytest.mark.parametrize("link", LINKS)
def test_a_closing_that_is_held_up_is_undone_and_nothing_is_believed_until_then(link):
    waiting = []
    with connected(link, "waveshare-relay") as (server, board):
        connections = server.connections
        # A board that is stuck on one connection's requests would still answer on a new one.
        server.behave = lambda server, request: (
            waiting.append(request) if server.connections == connections else server.answer(request)
        )
        with pytest.raises(LinkError):
            board.drive(3, True)
        with pytest.raises(LinkError):
            board.commanded([3])
        assert waiting[:2] == [CLOSE, OPEN] and waiting.count(CLOSE) == 1
        for request in waiting:
            server.answer(request)
        server.behave = ScriptedServer.answer
        assert board.commanded([3]) == {3: False} and not server.coils[3]


def test_an_opening_that_is_held_up_cannot_be_overtaken_on_a_new_connection():
    with connected("tcp", "waveshare-relay") as (server, board):
        connections = server.connections
        server.behave = lambda server, request: (
            server.connections == connections or server.answer(request)
        )
        for closed in (False, True):
            with pytest.raises(LinkError):
                board.drive(3, closed)
    assert CLOSE not in server.requests


def test_a_connection_that_swallowed_a_closing_is_given_up_in_the_end(monkeypatch):
    monkeypatch.setattr(line, "_WRITE_SECONDS", 0.0)
    with connected("tcp", "waveshare-relay") as (server, board):
        connections = server.connections
        server.behave = lambda server, request: (
            server.connections == connections or server.answer(request)
        )
        with pytest.raises(LinkError):
            board.drive(3, True)
        assert board.commanded([3]) == {3: False}


def test_a_refused_write_is_an_error():
    with connected("tcp", "waveshare-relay", 2.0) as (server, board):
        server.behave = lambda server, request: server.send(server.frame(1, b"\x85\x04"))
        with pytest.raises(InstrumentError, match=r"refused closing coil 3 .*device failure"):
            board.drive(3, True)


def test_a_silent_sensor_does_not_take_the_connection_from_a_board():
    with (
        connected("gateway", "waveshare-relay", 2.0) as (server, board),
        driver("modbus", server, timeout=TIMEOUT, unit=2) as sensor,
    ):
        server.behave = lambda server, request: request[0] == 2 or server.answer(request)
        with pytest.raises(LinkError):
            sensor.connect()
        assert board.commanded([3]) == {3: False} and server.connections == 1


def test_an_idle_sensors_connection_is_left_for_other_benches(monkeypatch):
    monkeypatch.setattr(line, "_IDLE_SECONDS", 0.02)
    with connected("tcp", timeout=2.0) as (server, sensor):
        has_hung_up, hang_up = threading.Event(), server.hang_up
        server.hang_up = lambda: (hang_up(), has_hung_up.set())
        assert read(sensor, IRRADIANCE) == 1000
        assert has_hung_up.wait(10)
        assert read(sensor, IRRADIANCE) == 1000


def test_zero_from_an_imt_probe_counts_only_after_a_reading_near_it():
    with connected("tcp", "imt-si-rs485", 2.0) as (server, cell):
        readings = []
        for server.registers[8] in (0, 3, 0, 250, 0):
            readings.append(cell.measure()["external_temp"])
    assert readings == [None, 0.3, 0.0, 25.0, None]


def test_the_transcript_has_each_frame_and_what_it_means():
    transcript = []
    with (
        ScriptedServer("serial").serving() as server,
        driver("modbus", server, transcript=lambda *entry: transcript.append(entry)) as sensor,
    ):
        read(sensor, IRRADIANCE)
    assert transcript[0] == (
        "mast",
        ">",
        "01 04 00 00 00 01 31 ca (unit 1, reading input register 0)",
    )
    assert transcript[1] == ("mast", "<", "01 04 02 03 e8 b9 8e")


def test_pymodbus_is_not_loaded_until_it_is_used():
    code = "import sys, instruments.catalog; sys.exit('pymodbus' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
