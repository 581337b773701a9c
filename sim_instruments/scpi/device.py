"""The base of the simulated SCPI instruments: dispatch, error queue and status registers."""

import inspect
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar

from sim_instruments.instrument import Instrument
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.errors import ErrorCode, ScpiError
from sim_instruments.scpi.settings import Setting

_Handler = TypeVar("_Handler", bound=Callable[..., str | None])
_NOTATIONS = "scpi_notations"
# IEEE 488.2's event status bits: for errors -1xx to -4xx, for any other error, and for power-on.
_ERROR_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}
_DEVICE_ERROR, _POWER_ON = 8, 128
# Bits of the status byte.
_ERROR_QUEUED, _EVENT_SUMMARY, _SERVICE_REQUEST = 4, 32, 64
# At 9600 baud, with a start and a stop bit.
_SERIAL_SECONDS_PER_BYTE = 10 / 9600


def command(*notations: str) -> Callable[[_Handler], _Handler]:
    """Mark a method as the handler of the headers that `notations` give, in a manual's notation.

    The method's arguments are the command's parameters, as text. A query's handler returns its
    reply.
    """

    def mark(handler: _Handler) -> _Handler:
        setattr(handler, _NOTATIONS, notations)
        return handler

    return mark


@dataclass(frozen=True)
class _Command:
    pattern: re.Pattern[str]
    handler: Callable[..., str | None]
    min_parameters: int
    max_parameters: float


class Device(Instrument):
    """A simulated SCPI instrument with the IEEE 488.2 common commands.

    A model sets `identity`, its reply to `*IDN?`. It adds commands as `@command` methods, and
    stored settings in `setting_table`, by their notation. One with no LAN port sets
    `behind_gateway`, and its replies then take the time of a 9600-baud line.
    """

    identity: str
    undefined_header: ClassVar[int] = ErrorCode.UNDEFINED_HEADER
    no_error_reply: ClassVar[str] = '+0,"No error"'
    # The queue's length, and the time to reply in s. These defaults are chosen by judgement.
    error_queue_length: ClassVar[int] = 20
    reply_time: ClassVar[float] = 0.001
    setting_table: ClassVar[Mapping[str, Setting]] = {}

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.settings = self.default_settings()
        self.errors: deque[ScpiError] = deque()
        self._event_status = _POWER_ON
        self._event_enable = self._service_enable = 0

    def respond(self, message: str) -> str | None:
        """Execute one line, and return its reply. A query that fails only queues an error."""
        self.plant.advance()
        self.before_message()
        replies = []
        try:
            for header, parameters in syntax.commands(message):
                if (reply := self._execute(header, parameters)) is not None:
                    replies.append(reply)
        except ScpiError as error:
            self.queue_error(error)
        self.plant.check_for_damage()
        if not replies:
            return None
        reply = ";".join(replies)
        serial_time = len(reply) * _SERIAL_SECONDS_PER_BYTE if self.behind_gateway else 0.0
        self.plant.wait(self.reply_time + serial_time)
        return reply

    def before_message(self) -> None:
        """Catch up with what the instrument did by itself since the last message."""

    @command("*RST")
    def reset(self) -> None:
        """Restore the default settings."""
        self.settings = self.default_settings()

    def default_settings(self) -> dict[str, Any]:
        """Return every setting's default, by its name."""
        return {setting.name: setting.default for setting in self.setting_table.values()}

    def change_setting(self, setting: Setting, text: str) -> None:
        """Parse and store a setting. A model overrides this to refuse some changes."""
        self.settings[setting.name] = setting.parse(text)

    def status_summary(self) -> int:
        """Return the model's own bits of the status byte."""
        return 0

    def clear_events(self) -> None:
        """Clear the model's own event registers, as part of `*CLS`."""

    def queue_error(self, error: ScpiError) -> None:
        """Queue an error and set its event bit. A full queue ends in an overflow error."""
        self._event_status |= _ERROR_EVENT_BITS.get(-error.code // 100, _DEVICE_ERROR)
        if len(self.errors) < self.error_queue_length:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(ErrorCode.QUEUE_OVERFLOW)

    def _execute(self, header: str, parameters: tuple[str, ...]) -> str | None:
        model: type = type(self)
        entry = _find_command(model, header)
        if entry is None:
            raise ScpiError(self.undefined_header)
        if len(parameters) < entry.min_parameters:
            raise ScpiError(ErrorCode.MISSING_PARAMETER)
        if len(parameters) > entry.max_parameters:
            raise ScpiError(ErrorCode.PARAMETER_NOT_ALLOWED)
        return entry.handler(self, *parameters)

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*CLS")
    def clear_status(self) -> None:
        """Empty the error queue and the event registers."""
        self.errors.clear()
        self._event_status = 0
        self.clear_events()

    @command("*ESR?")
    def _read_events(self) -> str:
        status, self._event_status = self._event_status, 0
        return str(status)

    @command("*ESE")
    def _enable_events(self, mask: str) -> None:
        self._event_enable = int(syntax.number(mask, 0, 255))

    @command("*SRE")
    def _enable_service(self, mask: str) -> None:
        self._service_enable = int(syntax.number(mask, 0, 255))

    @command("*STB?")
    def _status_byte(self) -> str:
        status = self.status_summary()
        if self.errors:
            status |= _ERROR_QUEUED
        if self._event_status & self._event_enable:
            status |= _EVENT_SUMMARY
        if status & self._service_enable:
            status |= _SERVICE_REQUEST
        return str(status)

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        """Remove and return the oldest error."""
        if not self.errors:
            return self.no_error_reply
        error = self.errors.popleft()
        return f'{error.code},"{error.text}"'


def _setter(setting: Setting) -> Callable[[Device, str], None]:
    return lambda device, text: device.change_setting(setting, text)


def _getter(setting: Setting) -> Callable[[Device], str]:
    return lambda device: setting.format(device.settings[setting.name])


@lru_cache(maxsize=1024)
def _find_command(model: type, header: str) -> _Command | None:
    return next((entry for entry in _command_table(model) if entry.pattern.fullmatch(header)), None)


@cache
def _command_table(model: type) -> list[_Command]:
    """Collect a model's `@command` methods, a subclass's first, and then its settings."""
    table = []
    for owner in model.__mro__:
        for name, method in vars(owner).items():
            for notation in getattr(method, _NOTATIONS, ()):
                # Look it up by name, so that an override needs no decorator of its own.
                handler = getattr(model, name)
                table.append(_Command(syntax.header_pattern(notation), handler, *_arity(method)))
    for notation, setting in getattr(model, "setting_table", {}).items():
        table.append(_Command(syntax.header_pattern(notation), _setter(setting), 1, 1))
        table.append(_Command(syntax.header_pattern(notation + "?"), _getter(setting), 0, 0))
    return table


def _arity(method: Callable[..., object]) -> tuple[int, float]:
    """Return the fewest and the most arguments that a method takes after `self`."""
    _, *parameters = inspect.signature(method).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_POSITIONAL]
    required = sum(p.default is p.empty for p in named)
    return required, len(named) if named == parameters else math.inf
