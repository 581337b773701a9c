"""A trace with everything that the screens show of it, worked out off the interface's thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace, measure_together
from bench.workspace import Workspace

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis


@dataclass(frozen=True)
class Judged:
    """`diagnosis` is None while there is no model."""

    trace: Trace
    diagnosis: "Diagnosis | None" = None

    def explanation(self) -> str:
        if self.diagnosis is None:
            return ""
        from bench.explanation import explain

        return explain(self.diagnosis)


def judge(workspace: Workspace, traces: Sequence[Trace], may_train: bool) -> list[Judged]:
    """No first model is trained while the bench is at work: it may be taking the baseline."""
    measure_together(traces)
    if not traces or not (may_train or workspace.model()):
        return [Judged(trace) for trace in traces]
    return [Judged(found.trace, found) for found in workspace.diagnose(traces)]
