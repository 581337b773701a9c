"""Modbus servers that share nothing with the drivers or the simulators.

One is pymodbus's own. The other is written from the specification, and misbehaves on request.
"""

import asyncio
import os
import select
import socket
import struct
import threading
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from instruments.catalog import DRIVERS
from instruments.instrument import Connection
from instruments.link.session import Address
from sim_instruments.clock import ControllerClock, VirtualClock

# Modbus TCP, RTU over TCP, and RTU on a pseudo-terminal.
LINKS = ("tcp", "gateway", "serial")
RTU_LINKS = LINKS[1:]


def driver(model, server, name="mast", timeout=2.0, transcript=None, **keys):
    """Return a context manager for a driver of the device at `server`, on a virtual clock."""
    framing = "rtu" if server.link == "gateway" else None
    address = Address(server.resource, timeout, framing=framing, **keys)
    clock = ControllerClock(VirtualClock(0), lambda: None)
    return closing(DRIVERS[model].from_connection(Connection(name, address, clock, transcript)))


def open_terminal(stack):
    """Return the far end of a new pseudo-terminal, and the path of its near end."""
    tty = pytest.importorskip("tty", reason="Windows has no pseudo-terminals")
    far, near = os.openpty()
    tty.setraw(near)
    stack.callback(os.close, far)
    stack.callback(os.close, near)
    return far, os.ttyname(near)


def _serve_until_closed(stack, step):
    """Call `step` again and again on a thread, until `stack` closes."""
    done = threading.Event()

    def serve():
        while not done.is_set():
            step()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)


def device(unit=1, coils=(), inputs=(), holding=None, registers=None, first_coil=0):
    """Return a unit for pymodbus's server. Registers are lists of words, by their first address."""

    def bits(values, address=0):
        return [SimData(address if values else 9000, 1, list(values or [False]), DataType.BITS)]

    def words(blocks):
        blocks = blocks or {9000: [0]}
        return [SimData(at, 1, values, DataType.REGISTERS) for at, values in blocks.items()]

    return SimDevice(
        unit, (bits(coils, first_coil), bits(inputs), words(holding), words(registers))
    )


class PymodbusServer:
    """pymodbus's server. `requests` has the function, address and count of each that it got."""

    def __init__(self, link, *devices):
        self.link, self.requests, self.connections = link, [], 0
        self._devices, self._stack = list(devices), ExitStack()

    def __enter__(self):
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        server = asyncio.run_coroutine_threadsafe(self._start(), loop).result(10)
        self._stack.callback(loop.close)
        self._stack.callback(thread.join)
        self._stack.callback(loop.call_soon_threadsafe, loop.stop)
        self._stack.callback(
            lambda: asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
        )
        return self

    def __exit__(self, *error):
        self._stack.close()

    async def _start(self):
        options = {"trace_pdu": self._note_request, "trace_connect": self._note_connection}
        if self.link == "serial":
            server = ModbusSerialServer(self._devices, port=self._null_modem(), **options)
            await server.serve_forever(background=True)
            return server
        framer = FramerType.RTU if self.link == "gateway" else FramerType.SOCKET
        server = ModbusTcpServer(self._devices, framer=framer, address=("127.0.0.1", 0), **options)
        await server.serve_forever(background=True)
        port = server.transport.sockets[0].getsockname()[1]
        self.resource = f"TCPIP0::127.0.0.1::{port}::SOCKET"
        return server

    def _null_modem(self):
        """Join two pseudo-terminals. Return the path of the server's."""
        (ours, our_path), (theirs, path) = open_terminal(self._stack), open_terminal(self._stack)

        def copy():
            for end in select.select([ours, theirs], [], [], 0.01)[0]:
                os.write(theirs if end == ours else ours, os.read(end, 4096))

        _serve_until_closed(self._stack, copy)
        self.resource = f"ASRL{our_path}::INSTR"
        return path

    def _note_request(self, is_sending, pdu):
        if not is_sending:
            self.requests.append((pdu.function_code, pdu.address, pdu.count))
        return pdu

    def _note_connection(self, is_connected):
        self.connections += is_connected


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class ScriptedServer:
    """Every unit at once. Register n of unit u holds 1000 u + n, unless `registers` has it.

    `behave(server, request)` deals with each request, which is (unit, function, address, count or
    value). Like a gateway, it gives whatever it sends to the newest connection.
    """

    def __init__(self, link, behave=None):
        self.link, self.behave = link, behave or ScriptedServer.answer
        self.registers, self.coils = {}, [False] * 8
        self.requests, self.connections = [], 0
        self._client, self._transaction = None, b""

    @contextmanager
    def serving(self):
        with ExitStack() as stack:
            if self.link == "serial":
                self._terminal, path = open_terminal(stack)
                self.resource = f"ASRL{path}::INSTR"
                _serve_until_closed(stack, self._serve_terminal)
            else:
                self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
                self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
                stack.callback(self.hang_up)
                _serve_until_closed(stack, self._serve_socket)
            yield self

    def answer(self, request):
        self.send(self.frame(request[0], self.execute(request)))

    def execute(self, request):
        """Carry a request out, and return its reply's function code and data."""
        unit, function, address, count = request
        if function == 5:
            self.coils[address] = bool(count)
            return struct.pack(">BHH", function, address, count)
        if function in (1, 2):
            bits = self.coils[address : address + count]
            return bytes([function, 1, sum(bit << n for n, bit in enumerate(bits))])
        words = [self.registers.get(n, 1000 * unit + n) for n in range(address, address + count)]
        return struct.pack(f">BB{count}H", function, 2 * count, *words)

    def frame(self, unit, pdu):
        """Return a reply as it would be framed for the last request."""
        if self.link == "tcp":
            return self._transaction + struct.pack(">HHB", 0, len(pdu) + 1, unit) + pdu
        return bytes([unit]) + pdu + crc(bytes([unit]) + pdu)

    def send(self, data):
        if self.link == "serial":
            os.write(self._terminal, data)
        elif self._client:
            with suppress(OSError):
                self._client.sendall(data)

    def hang_up(self):
        client, self._client = self._client, None
        if client:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            client.close()

    def _serve_terminal(self):
        if select.select([self._terminal], [], [], 0.01)[0]:
            self._handle(os.read(self._terminal, 8))

    def _serve_socket(self):
        client = self._client
        with suppress(OSError, ValueError):  # The test may hang up at any time.
            ready = select.select([self._listener, *filter(None, [client])], [], [], 0.01)[0]
            if client in ready:
                data = b""
                with suppress(OSError):
                    data = client.recv(12 if self.link == "tcp" else 8)
                if data:
                    self._handle(data)
                else:
                    self.hang_up()
            elif ready:
                self.hang_up()
                self._client = self._listener.accept()[0]
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1

    def _handle(self, data):
        if self.link == "tcp":
            self._transaction, data = data[:2], data[6:]
        else:
            assert crc(data[:6]) == data[6:]
        self.requests.append(request := struct.unpack(">BBHH", data[:6]))
        self.behave(self, request)
