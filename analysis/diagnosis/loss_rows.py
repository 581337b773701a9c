"""The little that the sums of lost power keep of each diagnosis."""

from datetime import datetime
from typing import NamedTuple, Self

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.excused_loss import excused_loss, is_only_a_test
from analysis.diagnosis.open_strings import OpenStrings
from analysis.diagnosis.recent_state import Observation
from analysis.diagnosis.result import Diagnosis, Loss
from analysis.trends.causes import SOILING, Cause


class Injection(NamedTuple):
    """The test faults of a trace, and its sweep's length in s.

    `since` is when they were put on, in seconds since 1970, or None if that was not recorded.
    """

    faults: str
    since: float | None
    sweep_seconds: float

    @classmethod
    def of(cls, trace: Trace) -> Self:
        """Read it from a trace's provenance."""
        since, elapsed = trace.provenance.get("injected_at"), trace.elapsed
        return cls(
            str(trace.provenance["injected_faults"]),
            since if isinstance(since, float | int) else None,
            float(elapsed[-1] - elapsed[0]) if elapsed is not None and elapsed.size else 0.0,
        )


class LossRow(NamedTuple):
    """One trace's verdict and loss. `injection` is set if it shows nothing but test faults.

    `period_start` is in seconds since 1970, and `irradiance` in W/m².
    """

    string: str
    time: datetime | None
    period_start: float
    verdict: str
    loss: Loss | None
    irradiance: float | None
    injection: Injection | None
    has_reference: bool
    is_simulated: bool
    fell_with: int
    open_strings: OpenStrings | None
    cause: Cause | None = None
    is_baseline: bool = False

    @classmethod
    def of(cls, diagnosis: Diagnosis) -> Self:
        """Reduce a diagnosis. A real fault beside test faults gets only the loss beyond theirs."""
        trace, loss, injection = diagnosis.trace, diagnosis.loss, None
        if is_only_a_test(diagnosis):
            injection = Injection.of(trace)
        elif loss and trace.has_injected_fault:
            excused = excused_loss(diagnosis)
            least, most = excused.least_beyond(loss.percent), excused.most_beyond(loss.percent)
            margin = (most - least) / 2 * loss.watts / loss.percent
            loss = _with_percent(loss, (least + most) / 2)
            loss = loss._replace(low=loss.low - margin, high=loss.high + margin)
        return cls(
            trace.string,
            trace.time,
            diagnosis.period.start,
            diagnosis.verdict,
            loss,
            (diagnosis.expected or trace).irradiance,
            injection,
            flags.NO_HEALTHY_REFERENCE not in diagnosis.flags,
            bool(trace.provenance.get("simulated")),
            diagnosis.fell_with,
            diagnosis.open_strings,
            is_baseline=diagnosis.trained_on and trace.label == verdicts.NORMAL,
        )

    def caused_by(self, cause: Cause) -> Self:
        """Return the row with the verdict and the loss of a cause that the whole record shows."""
        loss = self.loss
        if loss and loss.percent and cause.lost_pct is not None:
            loss = _with_percent(loss, cause.lost_pct)
        return self._replace(verdict=cause.verdict, loss=loss, open_strings=None, cause=cause)

    def observation(self) -> Observation | None:
        """Return what it says of a fault with no known cause, or None if it says nothing."""
        if self.injection or self.verdict == verdicts.INVALID:
            return None
        if self.cause and self.cause.name != SOILING:
            return None
        # With no reference, `unknown` means that the curve has no step, the one fault to be seen.
        has_no_step = self.verdict == verdicts.UNKNOWN and not (self.has_reference or self.loss)
        if self.cause or has_no_step:
            return Observation(verdicts.NORMAL, self.time, None, self.irradiance)
        return Observation(self.verdict, self.time, self.loss, self.irradiance, self.is_baseline)


def _with_percent(loss: Loss, percent: float) -> Loss:
    shift = loss.watts * (percent / loss.percent - 1)
    return Loss(loss.watts + shift, loss.low + shift, loss.high + shift, percent)
