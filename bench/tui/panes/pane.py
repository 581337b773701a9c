"""What the six screens have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from textual.containers import Container
from textual.message import Message
from textual.timer import Timer

from bench.errors import BadInputError
from bench.internal import InternalWorkspace
from bench.tui.desk import Desk
from bench.tui.errands import Errands, Pulse
from bench.tui.job import Job
from bench.tui.widgets.dialogs import Choice

_Result = TypeVar("_Result")
_SETTLE_SECONDS = 0.08


class Pane(Container):
    """A pane hears a job's news even while hidden, but loads and draws only while in view."""

    @dataclass
    class ShowTraces(Message):
        string: str

    def __init__(self, name: str, desk: Desk, errands: Errands) -> None:
        super().__init__(id=name)
        self.desk, self.errands = desk, errands
        self._settling: Timer | None = None

    @property
    def workspace(self) -> InternalWorkspace:
        return self.desk.workspace

    def reload(self) -> None:
        """The stored data has changed."""

    def hear(self, news: object) -> None:
        """From the job in hand."""

    def draw(self) -> None:
        """After a lot of news."""

    def reshape(self) -> None:
        """Its size has changed."""

    def job_ended(self, job: Job) -> None:
        pass

    def progress(self) -> tuple[str, float] | None:
        """Of a job that this pane started."""
        return None

    def load(self, work: Callable[[Pulse], _Result], then: Callable[[_Result], Any]) -> None:
        self.errands.ask(str(self.id), work, then)

    def once_settled(self, draw: Callable[[], None]) -> None:
        """Plots wait for the cursor to settle, so that a held key is not slowed."""
        if self._settling:
            self._settling.stop()
        self._settling = self.set_timer(_SETTLE_SECONDS, draw)

    def tell(self, message: str) -> None:
        self.notify(message, markup=False)

    def attempt(self, act: Callable[[], object]) -> None:
        try:
            act()
        except BadInputError as error:
            self.notify(str(error), severity="error", markup=False)

    def confirmed(self, warning: str, yes: str, act: Callable[[], object]) -> None:
        """On a live bench the operator is asked first, and a stray Enter cancels."""
        if not self.desk.is_live:
            self.attempt(act)
            return
        dialog = Choice("LIVE bench", warning, ["Cancel", yes])
        self.app.push_screen(dialog, lambda chosen: self.attempt(act) if chosen else None)
