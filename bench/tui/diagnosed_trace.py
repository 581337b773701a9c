"""Pairs traces with their diagnoses, in a background task, so that screens have only to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace, precompute_key_points
from bench.tui.background import report_progress
from bench.workspace import Workspace

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis, Expectation, Loss

_TRACES_PER_BATCH = 100  # Chosen by judgement. The task can be cancelled between batches.


@dataclass(frozen=True)
class DiagnosedTrace:
    """A trace and its diagnosis, which is None while there is no model."""

    trace: Trace
    diagnosis: "Diagnosis | None" = None

    @property
    def is_dark(self) -> bool:
        """Whether it is a dark curve."""
        return flags.DARK in self.trace.recorded_flags

    @property
    def verdict_text(self) -> str | None:
        """The verdict, if there is one. A curve that was not meant to get one says what it is."""
        if self.is_dark:
            return "dark curve"
        verdict = self.diagnosis.verdict if self.diagnosis else None
        is_valid = not flags.any_invalidating(flags.unexpected(self.trace.flags))
        is_partial = flags.PARTIAL_SWEEP in self.trace.recorded_flags and is_valid
        return "partial sweep" if verdict == verdicts.INVALID and is_partial else verdict

    @property
    def expected(self) -> "Expectation | None":
        """The healthy string at this trace's conditions, if that is known."""
        return self.diagnosis.expected if self.diagnosis else None

    @property
    def loss(self) -> "Loss | None":
        """The power lost against the healthy string, if that is known."""
        return self.diagnosis.loss if self.diagnosis else None


def diagnose_traces(
    workspace: Workspace, traces: Sequence[Trace], may_train: bool
) -> list[DiagnosedTrace]:
    """Find the traces' key points, and diagnose them if there is a model or one may be trained."""
    diagnosed: list[DiagnosedTrace] = []
    can_diagnose = traces and (may_train or workspace.latest_model())
    for start in range(0, len(traces), _TRACES_PER_BATCH):
        report_progress(start / len(traces))
        batch = traces[start : start + _TRACES_PER_BATCH]
        precompute_key_points(batch)
        if can_diagnose:
            diagnosed += [DiagnosedTrace(d.trace, d) for d in workspace.diagnose(batch)]
        else:
            diagnosed += map(DiagnosedTrace, batch)
    return diagnosed
