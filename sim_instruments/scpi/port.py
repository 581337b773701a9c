"""The port of a simulated SCPI instrument, whose messages are lines of text."""

from sim_instruments.link.port import Client, Port
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.errors import ErrorCode, ScpiError

# The size of an instrument's input buffer. Chosen by judgement.
_MAX_LINE_BYTES = 65536


class ScpiPort(Port[Device]):
    """A port that has its address to itself, and so is also a `Line`."""

    def receive(self, client: Client, data: bytes) -> bool:
        """Execute each complete line in `data`. Return False if the connection must be closed."""
        if self.has_hung_up_on(client):
            return False
        *lines, client.partial_message = (client.partial_message + data).split(b"\n")
        if len(client.partial_message) > _MAX_LINE_BYTES:
            client.partial_message = b""
            self.device.queue_error(ScpiError(ErrorCode.INPUT_BUFFER_OVERRUN))
        stays_open = all(self.handle_message(client, line) for line in lines)
        client.last_active = self.device.clock.now()
        return stays_open

    def respond(self, message: bytes) -> bytes | None:
        reply = self.device.respond(message.decode("latin-1"))
        return None if reply is None else reply.encode("latin-1") + b"\n"

    def garble(self, reply: bytes) -> bytes:
        half = len(reply) // 2
        return reply[: half - 1] + b"#\xa7" + reply[half:]
