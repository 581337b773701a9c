"""What every driver does: prove who it is talking to, and check each setting."""

import contextlib
import re
from collections.abc import Callable
from typing import ClassVar, TypeVar

from instruments.errors import BenchError, InstrumentError, WrongInstrumentError
from instruments.link import replies
from instruments.link.link import Link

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
        identity = self.link.open()
        try:
            if not re.match(self.identity_pattern, identity, re.IGNORECASE):
                raise WrongInstrumentError(
                    f"{self.link.name} at {self.link.address.resource} should be "
                    f"{self.description}, but says it is {identity!r}; correct its model or "
                    "resource in bench.toml"
                )
            self.identity = identity
            self.sessions += 1
            self.take_control()
        except BaseException:
            self.link.close()
            raise

    def hand_back(self) -> None:
        """Runs last, to undo settings that would surprise the instrument's next user."""

    def close(self) -> None:
        try:
            if self.link.is_open:
                with contextlib.suppress(BenchError):
                    self.hand_back()
        finally:
            self.link.close()

    def write(self, message: str) -> None:
        self.connect()
        self.link.write(message)

    def query(
        self, message: str, parse: Callable[[str], _Parsed], extra_time: float = 0.0
    ) -> _Parsed:
        self.connect()
        return self.link.query(message, parse, extra_time)

    def command(self, *messages: str) -> None:
        """Send settings, which never reply, then ask whether any was refused."""
        for message in messages:
            self.write(message)
        self.raise_queued_errors("; ".join(messages)[:200])

    def raise_queued_errors(self, doing: str) -> None:
        if errors := self.drain_errors():
            raise InstrumentError(f"{self.link.name} refused {doing}: {', '.join(errors)}")

    @staticmethod
    def parse_error(reply: str) -> tuple[int, str]:
        return replies.error(reply)

    def drain_errors(self) -> list[str]:
        errors = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            code, text = self.query("SYST:ERR?", self.parse_error)
            if code == 0:
                break
            errors.append(f"{text} ({code})")
        return errors
