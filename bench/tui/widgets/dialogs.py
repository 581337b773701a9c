"""Modal dialogs. The screen behind them stays in view, and the safe key still works."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Input, Label, OptionList, Static

from bench.errors import BadInputError, StoreError
from bench.report import formatting


class _Dialog(ModalScreen[int | None]):
    """A titled box of text over some controls. Its result is None unless an option is chosen."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "dismiss(None)", "Cancel"),
        Binding("pageup", "scroll_text(-1)", "Earlier text", show=False, priority=True),
        Binding("pagedown", "scroll_text(1)", "Later text", show=False, priority=True),
    ]
    AUTO_FOCUS = "OptionList, Input"
    _KEYS = "enter OK · esc Cancel · ^x SAFE"

    def __init__(self, title: str, text: str) -> None:
        super().__init__(classes="dialog")
        self._title, self._text = title, text

    def compose(self) -> ComposeResult:
        with VerticalScroll(id="box", can_focus=False) as box:
            box.border_title = Text(self._title)
            box.border_subtitle = self._KEYS
            if self._text:
                # It scrolls by itself, so that a long text cannot push the controls out of view.
                text = Static(formatting.escape_controls(self._text), markup=False)
                yield VerticalScroll(text, id="text", can_focus=False)
            yield from self.compose_controls()

    def on_screen_resume(self) -> None:
        """Once the text is laid out, name the keys that scroll it if it does not fit."""

        def name_keys() -> None:
            if self._is_text_long():
                self.query_one("#box").border_subtitle = f"pgdn More · {self._KEYS}"

        self.call_after_refresh(name_keys)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Leave the page keys to the controls, unless the text is too long to show at once."""
        return action != "scroll_text" or self._is_text_long()

    def _is_text_long(self) -> bool:
        return any(text.max_scroll_y for text in self.query("#text"))

    def action_scroll_text(self, pages: int) -> None:
        """Scroll the text down, or up if `pages` is negative."""
        text = self.query_one("#text")
        text.scroll_relative(y=pages * text.size.height, animate=False)

    def compose_controls(self) -> ComposeResult:
        """Yield the widgets that go under the text."""
        raise NotImplementedError


class ChoiceDialog(_Dialog):
    """A list of options, whose result is the index chosen. The cursor starts on index `start`."""

    def __init__(self, title: str, text: str, options: Sequence[str], start: int = 0) -> None:
        super().__init__(title, text)
        self._options, self._start = options, start

    def compose_controls(self) -> ComposeResult:
        labels = (Content(formatting.escape_controls(option)) for option in self._options)
        options = OptionList(*labels, compact=True)
        options.highlighted = self._start
        yield options

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        """Close with the option's index."""
        self.dismiss(event.option_index)


class PromptDialog(ChoiceDialog):
    """A choice that a job opens while the user may be typing."""

    _KEYS = "↓ Choose · enter OK · ^x SAFE"

    def on_mount(self) -> None:
        """Select no option, so that a stray Enter confirms nothing."""
        self.query_one(OptionList).highlighted = None


class FormDialog(_Dialog):
    """Text fields, given as label and initial value. `on_submit` gets their values in order."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("down", "app.focus_next", "Next field", show=False),
        Binding("up", "app.focus_previous", "Previous field", show=False),
    ]

    def __init__(
        self, title: str, text: str, fields: Mapping[str, str], on_submit: Callable[..., object]
    ) -> None:
        super().__init__(title, text)
        self._fields, self._submit = fields, on_submit

    def compose_controls(self) -> ComposeResult:
        for label, value in self._fields.items():
            with Horizontal(classes="field"):
                yield Label(label, markup=False)
                yield Input(value, compact=True)
        yield Static(id="error", markup=False)

    def on_input_submitted(self, event: Input.Submitted) -> None:
        """Submit the values and close, or stay open with the reason why they were refused."""
        event.stop()
        try:
            self._submit(*(field.value.strip() for field in self.query(Input)))
        except (BadInputError, StoreError) as error:
            error_label = self.query_one("#error", Static)
            error_label.update(formatting.escape_controls(str(error)))
            error_label.display = True
        else:
            self.dismiss(None)
