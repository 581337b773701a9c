"""What every role has in common. It assumes no protocol."""

from dataclasses import dataclass
from typing import ClassVar, Self

from instruments.clock import Clock
from instruments.link.link import Transcript
from instruments.link.session import Address


@dataclass(frozen=True)
class Connection:
    """An instrument's name in bench.toml, where it is, and the clock and transcript to use."""

    name: str
    address: Address
    clock: Clock
    transcript: Transcript | None = None


class Instrument:
    """One instrument. `Tracer`, `Switch` and `Sensor` add what the rig needs of each role.

    Making one opens nothing. It connects on first use, and again after a failure.

    Attributes:
        role: "load", "source_meter", "switch" or "sensor".
        description: The model's name for messages, such as "an ACME L500 load".
        protocol: "scpi" or "modbus" if its `resource` must be a VISA address; otherwise None.
        identity: What the instrument says it is, or None before the first session.
        sessions: How many sessions have been opened so far.
    """

    role: ClassVar[str]
    description: ClassVar[str] = "an instrument"
    protocol: ClassVar[str | None] = None

    def __init__(self, connection: Connection) -> None:
        self.name, self.address, self.clock = connection.name, connection.address, connection.clock
        self.identity: str | None = None
        self.sessions = 0

    @classmethod
    def from_connection(cls, connection: Connection) -> Self:
        """Make the driver for an instrument of bench.toml."""
        return cls(connection)

    @property
    def is_connected(self) -> bool:
        """Whether a session is open. It may yet fail at its next use."""
        return True

    def connect(self) -> None:
        """Open a session, unless one is open. It must not turn anything on or move a contact."""

    def disconnect(self) -> None:
        """End the session at once, so that the next use opens a new one."""

    def close(self) -> None:
        """Give the instrument back, as the work has ended."""
        self.disconnect()
