"""Questions put to the operator. The screen behind them stays in view, and so does the safe key."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label, OptionList, Static

from bench.errors import BadInputError, StoreError
from bench.presentation import wording

_Answer = TypeVar("_Answer")


class _Dialog(ModalScreen[_Answer | None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss(None)", "Cancel")]
    AUTO_FOCUS = "OptionList, Input"

    def __init__(self, title: str, text: str) -> None:
        super().__init__(classes="dialog")
        self._title, self._text = title, text

    def compose(self) -> ComposeResult:
        with VerticalScroll(id="box", can_focus=False) as box:
            box.border_title, box.border_subtitle = (
                Text(self._title),
                "enter OK · esc Cancel · ^x SAFE",
            )
            if self._text:
                yield Static(wording.as_text(self._text), id="text", markup=False)
            yield from self.body()

    def body(self) -> ComposeResult:
        yield from ()


class Choice(_Dialog[int]):
    """It gives the number of the option chosen. The first is the one under the cursor."""

    def __init__(self, title: str, text: str, options: Sequence[str]) -> None:
        super().__init__(title, text)
        self._options = options

    def body(self) -> ComposeResult:
        yield OptionList(*(Text(option) for option in self._options), compact=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(event.option_index)


class Prompt(Choice):
    """It comes unbidden, so no option is under the cursor, and a stray Enter confirms nothing."""

    def on_mount(self) -> None:
        self.query_one(OptionList).highlighted = None
        self.query_one("#box").border_subtitle = "↓ Choose · enter OK · ^x SAFE"


class Form(_Dialog[bool]):
    """`submit` gets the fields' text, in order. If it refuses them, the form stays open."""

    def __init__(
        self, title: str, text: str, fields: Mapping[str, str], submit: Callable[..., object]
    ) -> None:
        super().__init__(title, text)
        self._fields, self._submit = fields, submit

    def body(self) -> ComposeResult:
        for label, value in self._fields.items():
            with Horizontal(classes="field"):
                yield Label(label, markup=False)
                yield Input(value, compact=True)
        yield Static(id="problem", markup=False)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        try:
            self._submit(*(field.value.strip() for field in self.query(Input)))
        except (BadInputError, StoreError) as error:
            problem = self.query_one("#problem", Static)
            problem.update(wording.as_text(str(error)))
            problem.display = True
        else:
            self.dismiss(True)
