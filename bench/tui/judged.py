"""A trace with everything that the screens show of it, worked out off the interface's thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace, measure_together
from bench.internal import InternalWorkspace
from bench.tui.errands import Pulse

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

_AT_A_TIME = 100


@dataclass(frozen=True)
class Judged:
    """`diagnosis` is None while there is no model."""

    trace: Trace
    diagnosis: "Diagnosis | None" = None

    def explanation(self) -> str:
        if self.diagnosis is None:
            return ""
        from bench.presentation.explanation import explain

        return explain(self.diagnosis)


def judge(
    workspace: InternalWorkspace,
    traces: Sequence[Trace],
    may_train: bool,
    pulse: Pulse,
) -> list[Judged]:
    """No first model is trained while the bench is at work: it may be taking the baseline."""
    judged: list[Judged] = []
    can_judge = traces and (may_train or workspace.model())
    for first in range(0, len(traces), _AT_A_TIME):
        pulse(first / len(traces))
        measure_together(some := traces[first : first + _AT_A_TIME])
        if can_judge:
            judged += [Judged(found.trace, found) for found in workspace.diagnose(some)]
        else:
            judged += map(Judged, some)
    return judged
