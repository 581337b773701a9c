"""One serial port or TCP connection, shared by every Modbus instrument that is on it."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from instruments.link.worker import Worker
from instruments.modbus.backlog import Backlog
from instruments.modbus.framing import Framing
from instruments.modbus.messages import Function, Reply, Request
from instruments.modbus.ports import Port, port_for
from instruments.modbus.settings import LineSettings, SettingError

logger = logging.getLogger(__name__)

# These are in real seconds, and were chosen by judgement.
# An idle TCP connection is closed before a firewall or the device forgets it. One that serves only
# sensors is closed soon, since another bench may need it.
_IDLE_SECONDS_WITH_SWITCH, _IDLE_SECONDS = 30.0, 1.0
# A connection on which a write got no reply is kept this long. Only an answer on that same
# connection shows that the write is not still on its way.
_WRITE_SECONDS = 30.0
# Our deadline for opening is this much later than the port's own, whose error says more.
_GRACE_SECONDS = 0.5
# These limit the reading of a line that never falls silent.
_MAX_WAITING_CHUNKS, _MAX_TRANSCRIBED_BYTES = 300, 1024

_lines: dict[tuple[str, int | None], "Line"] = {}
_lines_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Station:
    """One instrument on a line. `timeout` is in seconds. `transcribe` takes a mark and a text."""

    name: str
    unit: int
    timeout: float
    is_switch: bool
    transcribe: Callable[[str, str], None]


class CannotOpenError(OSError):
    """The port could not be opened, so nothing was sent."""


class NoAnswerError(OSError):
    """A request got no reply that fits it. If the line `was_disturbed`, the unit may be well."""

    def __init__(self, problem: str, was_disturbed: bool = False) -> None:
        super().__init__(problem)
        self.was_disturbed = was_disturbed


class _Connection(NamedTuple):
    port: Port
    framing: Framing
    worker: Worker


class _Write(NamedTuple):
    unit: int
    request: Request
    deadline: float


class Line:
    """A line, which opens on use. Its users hold `lock`, so one request is out at a time.

    Attributes:
        backlogs: By unit, what may still be answered. They outlast a connection, as a gateway can
            give a late reply to the next one.
    """

    def __init__(self, settings: LineSettings) -> None:
        self.settings = settings
        self.lock = threading.RLock()
        self.backlogs: dict[int, Backlog] = defaultdict(lambda: Backlog(settings.is_rtu))
        self._stations: list[Station] = []
        self._connection: _Connection | None = None
        # The writes that may still be on their way, oldest first.
        self._writes: list[_Write] = []
        self._untranscribed = b""
        self._last_use = 0.0
        self._silent_unit: int | None = None

    @classmethod
    def join(cls, settings: LineSettings, station: Station) -> "Line":
        """Return this process's line at that place. Raises SettingError if it is set otherwise."""
        with _lines_lock:
            line = _lines.setdefault(settings.place, cls(settings))
            if str(line.settings) != str(settings):
                other = f"{line._stations[0].name}, which has {line.settings}"
                raise SettingError("resource", f"it has {settings}, but shares a line with {other}")
            line._stations.append(station)
        return line

    def leave(self, station: Station) -> None:
        """Take an instrument off the line. The last one closes it."""
        with self.lock, _lines_lock:
            self._stations.remove(station)
            if not self._stations:
                self._close()
                del _lines[next(place for place, line in _lines.items() if line is self)]

    def exchange(self, station: Station, request: Request) -> Reply:
        """Send a request once, and return a reply that fits it. Raises OSError.

        The reply is this request's own only if the unit's backlog is clear afterwards.
        """
        try:
            connection = self._ready_connection(station)
            self._send(connection, station, request)
            return self._await_reply(connection, station, request)
        except NoAnswerError:
            self.backlogs[station.unit].note_timeout(request)
            self._silent_unit = station.unit
            raise
        except OSError:
            self._close()
            raise
        finally:
            self._transcribe_received(station)
            self._last_use = time.monotonic()
            self._follow_writes()

    def note_failure(self, station: Station) -> None:
        """Close a TCP connection that may be dead, unless a switch may still need this one."""
        is_needed = self._writes or (self._has_switch and not station.is_switch)
        if self.settings.tcp_port and not is_needed:
            self._close()

    @property
    def _has_switch(self) -> bool:
        return any(station.is_switch for station in self._stations)

    def _ready_connection(self, station: Station) -> _Connection:
        """Read whatever has come meanwhile. Open the port, if it is not open or was hung up."""
        if self._connection:
            try:
                self._receive_waiting(self._connection)
            except OSError as error:
                logger.info("%s: link lost while idle: %s", station.name, error)
                self._close()
        return self._connection or self._open(station)

    def _open(self, station: Station) -> _Connection:
        port = port_for(self.settings)
        idle_seconds = _IDLE_SECONDS if self.settings.tcp_port else None
        # The worker also closes a port that opens after it has been given up on.
        worker = Worker(station.name, idle_seconds, self._close_if_idle, port.close)
        try:
            worker.call(partial(port.open, station.timeout), station.timeout + _GRACE_SECONDS)
        except BaseException as error:
            worker.stop(0)
            if isinstance(error, OSError | UnicodeError):
                raise CannotOpenError(getattr(error, "strerror", None) or str(error)) from error
            raise
        logger.debug("%s: link opened", station.name)
        self._connection = _Connection(port, Framing(self.settings.is_rtu), worker)
        return self._connection

    def _close(self) -> None:
        connection, self._connection, self._writes = self._connection, None, []
        if connection:
            connection.port.close()
            connection.worker.stop(0)

    def _close_if_idle(self) -> None:
        if self.lock.acquire(blocking=False):
            try:
                self._follow_writes()
                limit = _IDLE_SECONDS_WITH_SWITCH if self._has_switch else _IDLE_SECONDS
                if time.monotonic() - self._last_use >= limit:
                    self._close()
            finally:
                self.lock.release()

    def _follow_writes(self) -> None:
        """Forget the writes that are done or lost. Give up on the connection if one is too old."""
        if not (self._writes and self._connection):
            return
        self._writes = [each for each in self._writes if each.request in self.backlogs[each.unit]]
        if not self._writes:
            self._connection.port.discard_unsent_on_close(False)
        elif time.monotonic() > self._writes[0].deadline:
            self._close()

    def _send(self, connection: _Connection, station: Station, request: Request) -> None:
        frame = connection.framing.frame(station.unit, request)
        self.backlogs[station.unit].note_sent(request)
        if request.function is Function.WRITE_COIL:
            seconds = station.timeout + _WRITE_SECONDS
            self._writes.append(_Write(station.unit, request, time.monotonic() + seconds))
            connection.port.discard_unsent_on_close(True)
        self._transcribe_received(station)
        station.transcribe(">", f"{frame.hex(' ')} (unit {station.unit}, {request})")
        connection.port.send(frame, station.timeout)

    def _await_reply(self, connection: _Connection, station: Station, request: Request) -> Reply:
        transaction = connection.framing.transaction
        deadline = time.monotonic() + station.timeout
        was_disturbed, self._silent_unit = self._silent_unit not in (None, station.unit), None
        replies: list[Reply] = []
        byte_count = 0

        def fits(reply: Reply) -> bool:
            is_ours = (reply.unit, reply.transaction) == (station.unit, transaction)
            return is_ours and reply.fits(request)

        while not any(map(fits, replies)):
            if transaction and (wrong := [r for r in replies if r.transaction == transaction]):
                raise NoAnswerError(f"the reply does not fit the request: {wrong[0]}")
            if (seconds := deadline - time.monotonic()) <= 0:
                problem = _describe_silence(station.timeout, replies, byte_count)
                raise NoAnswerError(problem, was_disturbed or byte_count > 0)
            data = connection.port.receive(seconds)
            byte_count += len(data)
            replies = replies[-1:] + self._take(connection, data)
        if transaction is None:
            replies += self._receive_after_reply(connection)
        # Of several, the last is the newest request's.
        reply = [reply for reply in replies if fits(reply)][-1]
        if not reply.is_final:
            raise NoAnswerError(f"the reply is {reply}")
        return reply

    def _receive_after_reply(self, connection: _Connection) -> list[Reply]:
        connection.port.end_frame()
        try:
            return self._take(connection, connection.port.receive(0))
        except OSError:  # A hang-up does not undo the reply.
            self._close()
            return []

    def _receive_waiting(self, connection: _Connection) -> None:
        for _ in range(_MAX_WAITING_CHUNKS):
            if not (data := connection.port.receive(0)):
                return
            self._take(connection, data)
            connection.port.end_frame()

    def _take(self, connection: _Connection, data: bytes) -> list[Reply]:
        """Return the replies that these bytes complete, having told each unit's backlog."""
        if not data:
            return []
        self._untranscribed = (self._untranscribed + data)[-_MAX_TRANSCRIBED_BYTES:]
        replies = connection.framing.replies(data)
        for reply in replies:
            self.backlogs[reply.unit].note_reply(reply)
        return replies

    def _transcribe_received(self, station: Station) -> None:
        """Transcribe all that has come as one entry, since a serial port gives it in pieces."""
        if data := self._untranscribed:
            self._untranscribed = b""
            station.transcribe("<", data.hex(" "))


def _describe_silence(timeout: float, replies: list[Reply], byte_count: int) -> str:
    silence = f"no answer within {timeout:.3g} s"
    if replies:
        return f"{silence}, only a reply that does not fit the request: {replies[-1]}"
    return f"{silence}, only {byte_count} bytes that make no frame" if byte_count else silence
