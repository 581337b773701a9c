"""One instrument's port: its clients, its queue of replies and the link's failures."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from sim_instruments.instrument import Instrument
from sim_instruments.mishaps import Mishap

_Device = TypeVar("_Device", bound=Instrument)


class Connection(Protocol):
    """What the server needs of a socket or a pseudo-terminal."""

    def fileno(self) -> int:
        """Return the descriptor to wait on."""

    def recv(self, size: int, /) -> bytes:
        """Return up to `size` bytes that have come."""

    def sendall(self, data: bytes, /) -> None:
        """Send all of `data`."""

    def close(self) -> None:
        """End the connection."""


@dataclass(eq=False)
class Client:
    """An open connection. `last_active` is on the simulated clock.

    If the instrument `was_restarted`, the connection is closed when the client next uses it.
    """

    connection: Connection
    last_active: float
    partial_message: bytes = b""
    was_restarted: bool = False


class Line(Protocol):
    """What listens at one address: one instrument, or several that share a Modbus line."""

    def accepts_connection(self) -> bool:
        """Return whether a new connection is accepted now."""

    def connect(self, connection: Connection) -> Client:
        """Take a new connection."""

    def disconnect(self, client: Client) -> None:
        """Forget a client whose connection has ended."""

    def receive(self, client: Client, data: bytes) -> bool:
        """Act on each complete message in `data`. Return False if the connection must be closed."""

    def seconds_to_next_reply(self) -> float:
        """Return the real time until a queued reply is due; infinite if there is none."""

    def pop_due_replies(self) -> list[tuple[Client, bytes]]:
        """Remove and return the replies that are due, each with the client to send it to."""


@dataclass(frozen=True)
class _Reply:
    """A queued reply. `due` is real time even on a virtual clock, as the client's timeout is."""

    due: float
    client: Client
    data: bytes


@dataclass(eq=False)
class Port(ABC, Generic[_Device]):
    """Passes messages from clients to `device`, and queues its replies. `Server` does the I/O.

    The port acts out the mishaps of the link, and calls `on_mishap` when one of `mishaps` is due.
    `outages` are (start, end) times on the simulated clock. `message_count` counts messages.
    """

    device: _Device
    on_mishap: Callable[[Mishap], None]
    mishaps: list[Mishap] = field(default_factory=list)
    outages: list[tuple[float, float]] = field(default_factory=list)
    message_count: int = 0
    clients: list[Client] = field(default_factory=list)
    # By kind. A mishap that acts only once is removed when it has acted.
    _active_mishaps: dict[str, Mishap] = field(default_factory=dict)
    _replies: deque[_Reply] = field(default_factory=deque)
    _busy_until: float = -math.inf
    _last_message_at: float = -math.inf
    _power_returns_at: float = -math.inf

    @abstractmethod
    def respond(self, message: bytes) -> bytes | None:
        """Have the device act on one message, and return its whole reply."""

    @abstractmethod
    def garble(self, reply: bytes) -> bytes:
        """Return a reply as noise on the line would leave it."""

    def begin_link_mishap(self, mishap: Mishap) -> None:
        """Act out a mishap of the link, from the next message on. Other kinds have no effect."""
        self._active_mishaps[mishap.kind] = mishap

    def cycle_power(self, seconds: float) -> None:
        """Switch the instrument off for this long. A gateway keeps its connections meanwhile."""
        self.device = self.device.restarted()
        self._power_returns_at = max(self._power_returns_at, self.device.plant.time + seconds)
        self.device.note_power_on(self._power_returns_at)
        self._active_mishaps.pop("frozen", None)
        self._replies.clear()
        for client in self.clients:
            client.partial_message, client.was_restarted = b"", not self.device.behind_gateway

    def accepts_connection(self) -> bool:
        """Return whether a new connection is accepted now."""
        self.device.plant.advance()
        is_busy = self.clients or self.device.clock.now() < self._busy_until
        if is_busy and "slow_release" in self._active_mishaps:
            return False
        return not self.is_offline()

    def _has_power(self) -> bool:
        return self.device.clock.now() >= self._power_returns_at

    def is_offline(self) -> bool:
        """Return whether nothing at its address takes a message now."""
        if not (self._has_power() or self.device.behind_gateway):
            return True
        return any(start <= self.device.clock.now() < end for start, end in self.outages)

    def connect(self, connection: Connection) -> Client:
        """Take a new connection."""
        self.clients.append(client := Client(connection, self.device.clock.now()))
        return client

    def disconnect(self, client: Client) -> None:
        """Forget a client whose connection has ended."""
        self.clients.remove(client)
        if slow_release := self._active_mishaps.get("slow_release"):
            self._busy_until = self.device.clock.now() + slow_release.seconds
        # A gateway knows nothing of sessions, and gives a late reply to whoever is connected.
        if not self.device.behind_gateway:
            self._replies = deque(reply for reply in self._replies if reply.client is not client)

    def has_hung_up_on(self, client: Client) -> bool:
        """Return whether a restart, an outage or a long silence has ended a connection."""
        self.device.plant.advance()
        idle_seconds = self.device.clock.now() - client.last_active
        is_idle = idle_seconds > (self.device.idle_timeout or math.inf)
        return client.was_restarted or self.is_offline() or is_idle

    def seconds_to_next_reply(self) -> float:
        """Return the real time until a queued reply is due; infinite if there is none."""
        return max(self._replies[0].due - time.monotonic(), 0) if self._replies else math.inf

    def pop_due_replies(self) -> list[tuple[Client, bytes]]:
        """Remove and return the replies that are due, each with the client to send it to."""
        due = []
        while self._replies and self._replies[0].due <= time.monotonic():
            reply = self._replies.popleft()
            if self.clients:
                client = reply.client if reply.client in self.clients else self.clients[-1]
                due.append((client, reply.data))
        return due

    def handle_message(self, client: Client, message: bytes) -> bool:
        """Act on one message. Return False if the connection must be closed."""
        if not self._has_power():
            return True  # Only a gateway is left to take it.
        self.message_count += 1
        device = self.device
        for mishap in self.mishaps:
            if mishap.at_message == self.message_count:
                self.on_mishap(mishap)
        # A power cycle replaces the device. It loses the message, or a reply that is being made.
        if self.device is device:
            if self._drops_link():
                return False
            reply = None if "frozen" in self._active_mishaps else self.respond(message)
            if reply is not None and self.device is device:
                self._queue_reply(client, reply)
        return not client.was_restarted

    def _drops_link(self) -> bool:
        """Return whether a mishap closes the connection on the message that has just come."""
        active, now = self._active_mishaps, self.device.clock.now()
        gap, self._last_message_at = now - self._last_message_at, now
        is_too_soon = "strict_gap" in active and gap < active["strict_gap"].seconds
        return bool(active.pop("dropped_link", None)) or is_too_soon

    def _queue_reply(self, client: Client, data: bytes) -> None:
        due, half = time.monotonic(), len(data) // 2
        if self._active_mishaps.pop("garbled_reply", None):
            data = self.garble(data)
        if split := self._active_mishaps.pop("split_reply", None):
            self._replies.append(_Reply(due, client, data[:half]))
            data = data[half:]
        if delay := self._active_mishaps.pop("late_reply", None) or split:
            due += delay.seconds
        self._replies.append(_Reply(due, client, data))
