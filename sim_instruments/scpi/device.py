"""What every simulated instrument shares: dispatch, the error queue and the status registers."""

import inspect
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.settings import Setting
from sim_instruments.scpi.syntax import ScpiError

_Handler = TypeVar("_Handler", bound=Callable[..., str | None])
_NOTATIONS = "scpi_notations"
# The event status bit for each hundred of error numbers.
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}
_POWER_ON = 128
_SERIAL_BYTE_TIME = 10 / 9600


def command(*notations: str) -> Callable[[_Handler], _Handler]:
    """Marks a method as a command. Its arguments are the command's parameters, as text."""

    def mark(handler: _Handler) -> _Handler:
        setattr(handler, _NOTATIONS, notations)
        return handler

    return mark


@dataclass(frozen=True)
class _Command:
    pattern: re.Pattern[str]
    handler: Callable[..., str | None]
    fewest: int
    most: float


class Device:
    identity: str
    undefined_header: ClassVar[int] = -113
    error_queue_length: ClassVar[int] = 20
    no_error: ClassVar[str] = '+0,"No error"'
    reply_time: ClassVar[float] = 0.001
    # A model with no LAN port is simulated as if behind a 9600-baud serial-to-Ethernet gateway.
    behind_gateway: ClassVar[bool] = False
    setting_table: ClassVar[Mapping[str, Setting]] = {}

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.clock = plant.clock
        self.settings = self.default_settings()
        self.idle_timeout: float | None = None
        self.errors: deque[ScpiError] = deque()
        self._events = _POWER_ON
        self._event_enable = self._service_enable = 0

    def respond(self, message: str) -> str | None:
        """The reply to one line. A query that fails gives none, only a queued error."""
        self.plant.advance()
        self.before_message()
        answers = []
        try:
            for header, parameters in syntax.commands(message):
                if (answer := self._execute(header, parameters)) is not None:
                    answers.append(answer)
        except ScpiError as error:
            self.queue_error(error)
        self.plant.inspect()
        if not answers:
            return None
        reply = ";".join(answers)
        self.plant.spend(self.reply_time + self.behind_gateway * len(reply) * _SERIAL_BYTE_TIME)
        return reply

    def before_message(self) -> None:
        """Catch up with what the instrument did by itself since the last message."""

    def reset(self) -> None:
        """What `*RST` does."""
        self.settings = self.default_settings()

    def default_settings(self) -> dict[str, Any]:
        return {setting.name: setting.default for setting in self.setting_table.values()}

    def change(self, setting: Setting, text: str) -> None:
        self.settings[setting.name] = setting.parse(text)

    def status_summary(self) -> int:
        """The model's own bits of the status byte."""
        return 0

    def clear_events(self) -> None:
        """The model's own part of `*CLS`."""

    def queue_error(self, error: ScpiError) -> None:
        self._events |= _EVENT_BITS.get(-error.code // 100, 8)
        if len(self.errors) < self.error_queue_length:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def _execute(self, header: str, parameters: list[str]) -> str | None:
        model: type = type(self)
        found = _find(model, header)
        if found is None:
            raise ScpiError(self.undefined_header)
        if len(parameters) < found.fewest:
            raise ScpiError(-109)
        if len(parameters) > found.most:
            raise ScpiError(-108)
        return found.handler(self, *parameters)

    @command("*IDN?")
    def _identify(self) -> str:
        return self.identity

    @command("*RST")
    def _reset(self) -> None:
        self.reset()

    @command("*CLS")
    def _clear_status(self) -> None:
        self.errors.clear()
        self._events = 0
        self.clear_events()

    @command("*ESR?")
    def _read_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    @command("*ESE")
    def _enable_events(self, mask: str) -> None:
        self._event_enable = int(syntax.number(mask, 0, 255))

    @command("*SRE")
    def _enable_service(self, mask: str) -> None:
        self._service_enable = int(syntax.number(mask, 0, 255))

    @command("*STB?")
    def _status_byte(self) -> str:
        status = 4 * bool(self.errors) | 32 * bool(self._events & self._event_enable)
        status |= self.status_summary()
        return str(status | 64 * bool(status & self._service_enable))

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.popleft()
        return f'{error.code},"{error.text}"'


def _setter(setting: Setting) -> Callable[[Device, str], None]:
    return lambda device, text: device.change(setting, text)


def _getter(setting: Setting) -> Callable[[Device], str]:
    return lambda device: setting.show(device.settings[setting.name])


@lru_cache(maxsize=1024)
def _find(device: type, header: str) -> _Command | None:
    return next((c for c in _commands(device) if c.pattern.fullmatch(header)), None)


@cache
def _commands(device: type) -> list[_Command]:
    found = []
    for owner in device.__mro__:
        for name, method in vars(owner).items():
            for notation in getattr(method, _NOTATIONS, ()):
                _, *parameters = inspect.signature(method).parameters.values()
                variadic = any(p.kind is p.VAR_POSITIONAL for p in parameters)
                fewest = sum(p.default is p.empty for p in parameters) - variadic
                most = float("inf") if variadic else len(parameters)
                found.append(
                    _Command(syntax.header_pattern(notation), getattr(device, name), fewest, most)
                )
    for notation, setting in getattr(device, "setting_table", {}).items():
        found.append(_Command(syntax.header_pattern(notation), _setter(setting), 1, 1))
        found.append(_Command(syntax.header_pattern(notation + "?"), _getter(setting), 0, 0))
    return found
