"""The panel that gives one trace's verdict, the power lost, and the reasons."""

from collections.abc import Iterator, Mapping, Sequence

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.content import Content
from textual.widgets import Static

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES
from bench.report import formatting, note_lines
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
        for mark in note_lines.marks(trace):
            text = formatting.escape_controls(f"\n{mark[0].upper()}{mark[1:]}")
            held += Content.styled(text, "$text-warning")
        measured = f"{formatting.significant(trace.key_points.p_mp)} W"
        if diagnosis is None:
            text = f"{trace.string}: {item.verdict_text or 'not diagnosed yet'}"
            if trace.key_points.p_mp is not None:
                text += f"\n{measured} measured"
            self._text.update(
                Content.assemble(
                    text, held, *_sensor_problems(trace), *_details(trace, trace.flags)
                )
            )
            return
        # Imported here, since it loads the numerics and the app must open quickly.
        from bench.report.explanation import explain

        parts: list[str | tuple[str, str] | Content] = [
            f"{trace.string}: ",
            (item.verdict_text or "", f"bold $text-{verdict_colour(diagnosis.verdict)}"),
        ]
        if diagnosis.probability is not None:
            parts.append(f" {formatting.probability(diagnosis.probability)}")
        if (loss := diagnosis.loss) and (expected := diagnosis.expected):
            parts.append(
                (f"\nLost {formatting.interval(loss.watts, loss.low, loss.high)} W", "bold")
            )
            parts.append(f"\n{measured} of a healthy {formatting.significant(expected.p_mp)} W")
        parts += [held, *_sensor_problems(trace), f"\n{explain(diagnosis)}"]
        self._text.update(Content.assemble(*parts, *_details(trace, diagnosis.flags)))


def _sensor_problems(trace: Trace) -> Iterator[tuple[str, str]]:
    """Yield a styled line for each sensor that failed, unless something has stood in for it."""
    for name, detail in trace.provenance.get("sensor_problems", {}).items():
        if name in QUANTITIES and name not in trace.conditions:
            text = f"\nNo {QUANTITIES[name].words}: {formatting.escape_controls(str(detail))}"
            yield text, "$text-warning"


def _details(trace: Trace, flags: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield styled lines for the flags, each condition with its source, and the efficiency."""
    from bench.report.records import per_area

    lines = [f"Flags: {', '.join(flags)}"] if flags else []
    for name, value in trace.conditions.items():
        if quantity := QUANTITIES.get(name):
            source = f": {trace.sources[name]}" if name in trace.sources else ""
            lines.append(f"{quantity.words.capitalize()} {value:.4g} {quantity.unit}{source}")
    figures = per_area(trace)
    for key, text in (("j_sc", "Jsc {} mA/cm²"), ("efficiency", "Efficiency {} %")):
        if figures[key] is not None:
            lines.append(text.format(formatting.significant(figures[key])))
    for line in lines:
        yield f"\n{formatting.escape_controls(line)}", "$text-muted"
