"""The panel that gives one trace's verdict, the power lost, and the reasons."""

from collections.abc import Mapping

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.content import Content
from textual.widgets import Static

from analysis import verdicts
from bench.report import formatting
from bench.tui.diagnosed_trace import DiagnosedTrace
from bench.tui.texts import shorten
from instruments.rig.memory import Lockout

_COLOURS = {verdicts.NORMAL: "success", verdicts.UNKNOWN: "warning", verdicts.INVALID: "muted"}
# Four lines of a narrow panel, which leaves room for the verdict. Chosen by judgement.
_MAX_LOCKOUT_CHARACTERS = 110


def verdict_colour(verdict: str) -> str:
    """Return the name of the theme's text colour for a verdict. Every fault's is "error"."""
    return _COLOURS.get(verdict, "error")


class VerdictPanel(VerticalScroll, can_focus=False):
    """A framed, scrolling text about one trace."""

    BORDER_TITLE = "Verdict"

    def __init__(self) -> None:
        super().__init__()
        self._text = Static(markup=False)

    def compose(self) -> ComposeResult:
        yield self._text

    def show_message(self, message: str) -> None:
        """Show a hint in place of a verdict."""
        self._text.update(Content.styled(message, "$text-muted"))

    def show(self, item: DiagnosedTrace, lockouts: Mapping[str, Lockout]) -> None:
        """Show a trace's diagnosis, or only its power if it has none, and its string's lock-out."""
        trace, diagnosis, held = item.trace, item.diagnosis, Content()
        if lockout := lockouts.get(trace.string):
            text = shorten(str(lockout), _MAX_LOCKOUT_CHARACTERS)
            held = Content.styled(f"\n{text}", "$text-warning")
        measured = f"{formatting.significant(trace.key_points.p_mp)} W"
        if diagnosis is None:
            text = f"{trace.string}: not diagnosed yet\n{measured} measured"
            self._text.update(Content.assemble(text, held))
            return
        # Imported here, since it loads the numerics and the app must open quickly.
        from bench.report.explanation import explain

        parts: list[str | tuple[str, str] | Content] = [
            f"{trace.string}: ",
            (diagnosis.verdict, f"bold $text-{verdict_colour(diagnosis.verdict)}"),
        ]
        if diagnosis.probability is not None:
            parts.append(f" {formatting.probability(diagnosis.probability)}")
        if (loss := diagnosis.loss) and (expected := diagnosis.expected):
            parts.append(
                (f"\nLost {formatting.interval(loss.watts, loss.low, loss.high)} W", "bold")
            )
            parts.append(f"\n{measured} of a healthy {formatting.significant(expected.p_mp)} W")
        parts += [held, f"\n{explain(diagnosis)}"]
        if diagnosis.flags:
            parts.append((f"\nFlags: {', '.join(diagnosis.flags)}", "$text-muted"))
        self._text.update(Content.assemble(*parts))
