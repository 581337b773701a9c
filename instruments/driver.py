"""What every driver does: prove who it is talking to, and check each setting."""

import re
from collections.abc import Callable
from typing import ClassVar, TypeVar

from instruments import replies
from instruments.errors import InstrumentError, WrongInstrumentError
from instruments.link import Link

_Parsed = TypeVar("_Parsed")
_LONGEST_ERROR_QUEUE = 32


class Driver:
    """Each new session starts with `*IDN?`, so no command reaches the wrong instrument."""

    role: ClassVar[str]
    description: ClassVar[str]
    identity_pattern: ClassVar[str]
    message_gap: ClassVar[float] = 0.0

    def __init__(self, link: Link) -> None:
        self.link = link
        self.identity: str | None = None
        self.sessions = 0
        link.message_gap = self.message_gap

    def take_control(self) -> None:
        """Runs at the start of each session. It must not turn anything on or move a contact."""

    def connect(self) -> None:
        if self.link.is_open:
            return
        identity = self.link.query("*IDN?", replies.identity)
        try:
            if not re.match(self.identity_pattern, identity, re.IGNORECASE):
                raise WrongInstrumentError(
                    f"{self.link.name} at {self.link.resource} should be {self.description}, "
                    f"but says it is {identity!r}; correct its model or resource in bench.toml"
                )
            self.identity = identity
            self.sessions += 1
            self.take_control()
        except BaseException:
            self.link.close()
            raise

    def close(self) -> None:
        self.link.close()

    def write(self, message: str) -> None:
        self.connect()
        self.link.write(message)

    def query(self, message: str, parse: Callable[[str], _Parsed]) -> _Parsed:
        self.connect()
        return self.link.query(message, parse)

    def command(self, *messages: str) -> None:
        """Send settings, which never reply, then ask whether any was refused."""
        for message in messages:
            self.write(message)
        self.raise_queued_errors("; ".join(messages))

    def raise_queued_errors(self, doing: str) -> None:
        if errors := self.drain_errors():
            raise InstrumentError(f"{self.link.name} refused {doing}: {', '.join(errors)}")

    def drain_errors(self) -> list[str]:
        errors = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            code, text = self.query("SYST:ERR?", replies.error)
            if code == 0:
                break
            errors.append(f"{text} ({code})")
        return errors
