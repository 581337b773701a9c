"""The lines under the status bar that show the latch and the lock-outs, while there are any."""

from collections.abc import Mapping

from textual.content import Content
from textual.widgets import Static

from bench.report import formatting
from bench.report.holds import describe_cause
from bench.tui.bench_status import LOCKOUT_MARK
from bench.tui.state import AppState
from bench.tui.texts import since_and_why
from instruments.rig.memory import Lockout

_WHAT_TO_DO = " LATCHED. See that nobody is working on the array, then press ^r to reset. "
# The lock-outs get about a tenth of the terminal's lines. Chosen by judgement.
_SCREEN_LINES_PER_LOCKOUT = 10
_LOCKOUT_STYLE = "bold $text-warning"


class HoldBar(Static):
    """Stays in view on every screen. A long cause or reason is cut, and its dialog has it whole."""

    def show(self, state: AppState, selected: str | None) -> None:
        """Update the lines. The `selected` string's lock-out comes first, so that it has room."""
        lines = []
        if latch := state.bench.latch:
            lines.append(Content.styled(_WHAT_TO_DO, "bold reverse $text-error"))
            cause = describe_cause(latch, state.workspace.timezone)
            lines.append(Content.styled(_one_line(cause), "$text-error"))
        max_lines = max(self.app.size.height // _SCREEN_LINES_PER_LOCKOUT, 2)
        lines += _lockout_lines(state.bench.holds.lockouts, selected, max_lines)
        self.display = bool(lines)
        if (content := Content("\n").join(lines)) != self.content:
            self.update(content)


def _lockout_lines(
    lockouts: Mapping[str, Lockout], selected: str | None, max_lines: int
) -> list[Content]:
    ordered = sorted(lockouts.values(), key=lambda held: held.string != selected)
    in_full = ordered if len(ordered) <= max_lines else ordered[: max_lines - 1]
    lines = [
        Content.assemble(
            (f"{LOCKOUT_MARK} {_one_line(held.string)} ", _LOCKOUT_STYLE),
            _one_line(since_and_why(held)),
        )
        for held in sorted(in_full, key=lambda held: held.string)
    ]
    if others := [held.string for held in ordered[len(in_full) :]]:
        heading = f"{LOCKOUT_MARK} {len(others)} more locked out (^l lists them): "
        lines.append(Content.assemble((heading, _LOCKOUT_STYLE), _one_line(", ".join(others))))
    return lines


def _one_line(text: str) -> str:
    return " ".join(formatting.escape_controls(text).split())
