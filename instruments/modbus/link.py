"""The link to one Modbus unit. A reading returns that request's own reply, or fails."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from functools import partial

from instruments.errors import InstrumentError, LinkError
from instruments.instrument import Connection
from instruments.modbus.backlog import MARKER_KINDS, Backlog
from instruments.modbus.framing import values_of
from instruments.modbus.line import CannotOpenError, Line, NoAnswerError, Station
from instruments.modbus.messages import Function, Reply, Request
from instruments.modbus.settings import LineSettings, SerialFormat, SettingError, line_settings

logger = logging.getLogger(__name__)

DEFAULT_UNIT = 1
# The most requests for one reading. The first on an RTU line takes five. Chosen by judgement.
_MAX_REQUESTS = 16


class RefusedError(InstrumentError):
    """A unit answered a request with an exception reply."""

    def __init__(self, where: str, request: Request, reply: Reply) -> None:
        self.reply, self.refusal = reply, f"refused {request} with {reply}"
        super().__init__(f"{where} {self.refusal}")


class ModbusLink:
    """A link to one unit, on a line that others may share. It opens on use.

    Every request has the address's timeout, by the real clock. A failure raises LinkError, and an
    exception reply raises RefusedError.

    Attributes:
        failures: How many calls have raised LinkError.
    """

    def __init__(self, connection: Connection, factory: SerialFormat, is_switch: bool) -> None:
        name, address, transcript = connection.name, connection.address, connection.transcript
        self.unit = DEFAULT_UNIT if address.unit is None else address.unit
        self.where = f"{name} at {address.resource}, unit {self.unit},"
        self.failures = 0
        self._address, self._factory = address, factory
        transcribe = partial(transcript, name) if transcript else lambda mark, text: None
        self._station = Station(name, self.unit, address.timeout, is_switch, transcribe)
        self._line: Line | None = None

    def read(self, request: Request) -> list[int]:
        """Return the registers, or the bits, that a request asks for."""
        with self._on_line(request) as line:
            reply = _with_one_retry(partial(self._ask, line, request))
        self._raise_refusal(request, reply)
        return values_of(reply, request)

    def write_coil(self, address: int, closed: bool) -> None:
        """Close or open a coil. A closing is sent once only, and is undone if not answered."""
        request = Request(Function.WRITE_COIL, address, closed=closed)
        with self._on_line(request) as line:
            write = partial(self._write, line, request)
            reply = write() if closed else _with_one_retry(write)
        self._raise_refusal(request, reply)

    def close(self) -> None:
        """Leave the line, which closes once nothing else is on it."""
        line, self._line = self._line, None
        if line:
            line.leave(self._station)

    @contextlib.contextmanager
    def _on_line(self, request: Request) -> Iterator[Line]:
        """Have the line alone for a block, and turn its errors into LinkError."""
        try:
            if self._line is None:
                settings = line_settings(self._address, self._factory)
                self._line = Line.join(settings, self._station)
        except SettingError as error:
            raise LinkError(f"{self.where} cannot be used: {error}") from None
        with self._line.lock:
            try:
                yield self._line
            except OSError as error:
                self.failures += 1
                self._line.note_failure(self._station)
                self._station.transcribe("!", str(error))
                logger.info("%s: link failed on %s: %s", self._station.name, request, error)
                cure = _cure(self._line.settings, error)
                raise LinkError(f"{self.where} failed on {request}: {error}; {cure}") from error

    def _ask(self, line: Line, request: Request) -> Reply:
        """Send a reading, with markers between if need be, until its reply must be its own."""
        backlog = line.backlogs[self.unit]
        # The reading itself goes first, so that a dead unit costs one timeout.
        to_send, ignored_markers = request, 0
        for _ in range(_MAX_REQUESTS):
            if to_send == request:
                reply = line.exchange(self._station, request)
                if backlog.is_clear and self._is_only_reply(line, backlog, request):
                    return reply
            elif not self._send_marker(line, backlog, to_send):
                ignored_markers += 1
                to_send = request
                continue
            if ignored_markers >= MARKER_KINDS and not backlog.clear_on_trust(request):
                break
            to_send = backlog.next_to_send(request)
        backlog.marker_kind += 1
        raise NoAnswerError("its replies cannot be told from late ones")

    def _send_marker(self, line: Line, backlog: Backlog, marker: Request) -> bool:
        """Return whether a marker is answered. If it is not, the next will be of another kind."""
        try:
            line.exchange(self._station, marker)
        except NoAnswerError:
            backlog.marker_kind += 1
            return False
        return True

    def _is_only_reply(self, line: Line, backlog: Backlog, request: Request) -> bool:
        """Return False if a second reply follows, as it would after a late one out of its order."""
        if line.settings.is_rtu and backlog.has_answered_marker and backlog.is_overdue(request):
            self._send_marker(line, backlog, backlog.marker_for(request))
        return backlog.is_clear

    def _write(self, line: Line, request: Request) -> Reply:
        try:
            return line.exchange(self._station, request)
        except (NoAnswerError, KeyboardInterrupt):
            if request.closed:
                # If the closing is only held up, this follows right behind it.
                with contextlib.suppress(OSError):
                    line.exchange(self._station, Request(Function.WRITE_COIL, request.address))
            raise

    def _raise_refusal(self, request: Request, reply: Reply) -> None:
        if reply.exception is not None:
            raise RefusedError(self.where, request, reply)


def _with_one_retry(attempt: Callable[[], Reply]) -> Reply:
    """Try again after a hang-up, noise, or another unit's late reply; but not after silence."""
    try:
        return attempt()
    except OSError as error:
        is_passing = isinstance(error, NoAnswerError) and error.was_disturbed
        if not (is_passing or isinstance(error, ConnectionError)):
            raise
        logger.info("trying a Modbus request again: %s", error)
    return attempt()


def _cure(settings: LineSettings, error: OSError) -> str:
    """Say what to try after a failure."""
    if settings.serial_format:
        if isinstance(error, CannotOpenError):
            return "check the port's name, that you may use it, and that no other program has it"
        return f"check its power, its A and B wires, its unit, and that it is set to {settings}"
    if not isinstance(error, NoAnswerError):
        return "check its power, host and port, and that no other program has its only connection"
    if settings.is_rtu:
        return "check its unit and the gateway's serial settings, or try without framing"
    return 'check its unit, or try framing = "rtu" if it is behind a transparent gateway'
