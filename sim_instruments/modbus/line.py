"""A Modbus line: one address, and the devices that answer there by their unit."""

from collections.abc import Sequence
from dataclasses import dataclass

from sim_instruments.link.port import Client, Connection, Line, Port
from sim_instruments.modbus.device import ModbusDevice
from sim_instruments.modbus.framing import Framing, RtuFraming, TcpFraming

_BITS_PER_BYTE = 10  # With a start and a stop bit.


@dataclass(frozen=True)
class ModbusLink:
    """How a Modbus device is reached. Devices whose `line` is the same share an address.

    With `is_rtu`, messages take the time that they need at `baud_rate`. With `is_serial`, the line
    is a pseudo-terminal, and not a socket.
    """

    line: str
    unit: int = 1
    is_rtu: bool = False
    is_serial: bool = False
    baud_rate: int = 9600

    @property
    def framing(self) -> Framing:
        """How its messages are framed."""
        return RtuFraming() if self.is_rtu else TcpFraming()


@dataclass(eq=False, kw_only=True)
class ModbusPort(Port[ModbusDevice]):
    """One device's place on a line. Each has its own mishaps, outages and count of messages."""

    link: ModbusLink

    def respond(self, message: bytes) -> bytes | None:
        framing, device = self.link.framing, self.device
        if (pdu := device.respond(framing.unpack(message)[1])) is None:
            return None
        reply = framing.reply(message, pdu)
        if self.link.is_rtu:
            device.plant.wait(len(message + reply) * _BITS_PER_BYTE / self.link.baud_rate)
        return reply

    def garble(self, reply: bytes) -> bytes:
        return self.link.framing.garble(reply)


class ModbusLine(Line):
    """Gives each request to the port of its unit. A request for any other unit gets no reply.

    Two ports may have one unit, as when bench.toml lists a device's relays and its registers as
    two instruments. The one that has the request's address then answers.
    """

    def __init__(self, ports: Sequence[ModbusPort]) -> None:
        self._ports, self._framing = ports, ports[0].link.framing
        if ports[0].link.is_rtu or len({port.link.unit for port in ports}) > 1:
            for port in ports:
                port.device.behind_gateway = True

    def accepts_connection(self) -> bool:
        reachable = [port for port in self._ports if not port.is_offline()]
        return bool(reachable) and all(port.accepts_connection() for port in reachable)

    def connect(self, connection: Connection) -> Client:
        first, *others = self._ports
        client = first.connect(connection)
        for port in others:
            port.clients.append(client)
        return client

    def disconnect(self, client: Client) -> None:
        for port in self._ports:
            port.disconnect(client)

    def receive(self, client: Client, data: bytes) -> bool:
        stays_open = not all(port.has_hung_up_on(client) for port in self._ports)
        if stays_open:
            frames, client.partial_message = self._framing.split(client.partial_message + data)
            stays_open = all(self._deliver(client, frame) for frame in frames)
        client.last_active = self._ports[0].device.clock.now()
        return stays_open

    def _deliver(self, client: Client, frame: bytes) -> bool:
        unit, pdu = self._framing.unpack(frame)
        ports = [port for port in self._ports if port.link.unit == unit]
        if not ports:
            return True
        port = next((port for port in ports if port.device.has_first_address(pdu)), ports[0])
        return port.is_offline() or port.handle_message(client, frame)

    def seconds_to_next_reply(self) -> float:
        return min(port.seconds_to_next_reply() for port in self._ports)

    def pop_due_replies(self) -> list[tuple[Client, bytes]]:
        return [reply for port in self._ports for reply in port.pop_due_replies()]
