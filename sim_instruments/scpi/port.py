"""One instrument's network port: whom it lets in, and what becomes of its replies."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from socket import socket

from sim_instruments.mishaps import Mishap
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.syntax import ScpiError

LONGEST_LINE = 65536


@dataclass(eq=False)
class Client:
    connection: socket
    last_heard: float
    unread: bytes = b""


@dataclass(frozen=True)
class _Outgoing:
    """`due` is real time, even on a virtual clock, since the client's timeout is."""

    due: float
    client: Client
    data: bytes


@dataclass
class Port:
    """`strike` is given the mishaps that are not the link's own."""

    device: Device
    strike: Callable[[Mishap], None]
    mishaps: list[Mishap] = field(default_factory=list)
    outages: list[tuple[float, float]] = field(default_factory=list)
    messages: int = 0
    clients: list[Client] = field(default_factory=list)
    _struck: dict[str, Mishap] = field(default_factory=dict)
    _outbox: deque[_Outgoing] = field(default_factory=deque)
    _released_at: float = -float("inf")
    _last_message_at: float = -float("inf")

    def admits(self) -> bool:
        is_taken = self.clients or self.device.clock.now() < self._released_at
        return not ("slow_release" in self._struck and is_taken) and not self._is_away()

    def _is_away(self) -> bool:
        return any(start <= self.device.clock.now() < end for start, end in self.outages)

    def part_from(self, client: Client) -> None:
        self.clients.remove(client)
        if slow := self._struck.get("slow_release"):
            self._released_at = self.device.clock.now() + slow.seconds
        # A gateway knows nothing of sessions, and gives a late reply to whoever is connected.
        if not self.device.behind_gateway:
            self._outbox = deque(out for out in self._outbox if out.client is not client)

    def receive(self, client: Client, data: bytes) -> bool:
        """False to hang up."""
        device = self.device
        if self._is_away():
            return False
        if device.idle_timeout and device.clock.now() - client.last_heard > device.idle_timeout:
            return False
        *lines, client.unread = (client.unread + data).split(b"\n")
        if len(client.unread) > LONGEST_LINE:
            client.unread = b""
            device.queue_error(ScpiError(-363))
        stays = all(self._take(client, line.decode("latin-1")) for line in lines)
        client.last_heard = device.clock.now()
        return stays

    def seconds_to_next_reply(self) -> float | None:
        return max(self._outbox[0].due - time.monotonic(), 0) if self._outbox else None

    def due_replies(self) -> list[tuple[Client, bytes]]:
        due = []
        while self.seconds_to_next_reply() == 0:
            out = self._outbox.popleft()
            if self.clients:
                due.append(
                    (out.client if out.client in self.clients else self.clients[-1], out.data)
                )
        return due

    def _take(self, client: Client, message: str) -> bool:
        self.messages += 1
        for mishap in self.mishaps:
            if mishap.at_message == self.messages:
                self._struck[mishap.kind] = mishap
                self.strike(mishap)
        now, strict = self.device.clock.now(), self._struck.get("strict_gap")
        too_soon = strict and now - self._last_message_at < strict.seconds
        self._last_message_at = now
        if self._struck.pop("dropped_link", None) or too_soon:
            return False
        if "frozen" not in self._struck and (reply := self.device.respond(message)) is not None:
            self._post(client, reply.encode("latin-1") + b"\n")
        return True

    def _post(self, client: Client, data: bytes) -> None:
        now, half = time.monotonic(), len(data) // 2
        if self._struck.pop("garbled_reply", None):
            data = data[: half - 1] + b"#\xa7" + data[half:]
        if split := self._struck.pop("split_reply", None):
            self._outbox.append(_Outgoing(now, client, data[:half]))
            data = data[half:]
        delay = self._struck.pop("late_reply", split)
        self._outbox.append(_Outgoing(now + (delay.seconds if delay else 0), client, data))
