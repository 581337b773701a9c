"""The verdict on one trace, the watts it costs, and why."""

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.content import Content
from textual.widgets import Static

from analysis import verdicts
from bench.presentation import wording
from bench.tui.judged import Judged

_TONES = {verdicts.NORMAL: "good", verdicts.UNKNOWN: "warn", verdicts.INVALID: "quiet"}
COLOURS = {
    "good": "$text-success",
    "warn": "$text-warning",
    "bad": "$text-error",
    "quiet": "$text-muted",
}


def tone_of(verdict: str) -> str:
    return _TONES.get(verdict, "bad")


class Verdict(VerticalScroll, can_focus=False):
    BORDER_TITLE = "Verdict"

    def __init__(self) -> None:
        super().__init__()
        self._text = Static(markup=False)

    def compose(self) -> ComposeResult:
        yield self._text

    def say(self, note: str) -> None:
        self._text.update(Content.styled(note, COLOURS["quiet"]))

    def show(self, judged: Judged) -> None:
        trace, found = judged.trace, judged.diagnosis
        measured = f"{wording.significant(trace.key_points.p_mp)} W"
        if found is None:
            self._text.update(f"{trace.string}: not judged yet\n{measured} measured")
            return
        parts: list[str | tuple[str, str]] = [
            f"{trace.string}: ",
            (found.verdict, f"bold {COLOURS[tone_of(found.verdict)]}"),
        ]
        if found.probability is not None:
            parts.append(f" {wording.probability(found.probability)}")
        if (loss := found.loss) and found.expected:
            parts.append((f"\nLost {wording.interval(loss.watts, loss.low, loss.high)} W", "bold"))
            parts.append(f"\n{measured} of a healthy {wording.significant(found.expected.p_mp)} W")
        parts.append(f"\n{judged.explanation()}")
        if found.flags:
            parts.append((f"\nFlags: {', '.join(found.flags)}", COLOURS["quiet"]))
        self._text.update(Content.assemble(*parts))
