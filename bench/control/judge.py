"""Diagnoses the schedule's traces without ever failing, and knows which of them count as judged."""

import logging
from collections.abc import Iterable, Mapping

from pydantic import TypeAdapter

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.monitoring.sensor_faults import FROZEN, SENSOR_NAMES, SILENT
from analysis.physics.faults import Fault
from bench.config.schema import BenchConfig
from bench.diagnostics.model_manager import ModelManager
from sequences import events
from sequences.schedule.sensor_watch import needed_quantities

logger = logging.getLogger(__name__)

DIAGNOSIS_FAILED, RELAY_FAULT = "diagnosis_failed", "relay_fault"
_FAULTS = TypeAdapter(list[Fault])


class TraceJudge:
    """The first of the schedule's subscribers. The others ask it about the latest sweeps.

    A trace is judged if a loss of power would have shown in it, and could have raised an alert.
    """

    def __init__(self, config: BenchConfig, model_manager: ModelManager) -> None:
        self._designs = config.designs
        # For each string that has lost a sensor: the cause, and what is wrong in words.
        self.sensor_faults: Mapping[str, tuple[str, str]] = {}
        # The last error of the diagnosis or the alerts, in words.
        self.last_error = ""
        self._model_manager = model_manager
        # For each trace since the schedule was last idle: None if it was judged, or else why not.
        self._reasons: dict[str, str | None] = {}

    def on_event(self, event: events.Event) -> None:
        """Follow the sensors' faults, and forget the traces of a slot that is over."""
        match event:
            case events.SensorFaultsChanged():
                self.sensor_faults = event.faults
            case events.TimePassed():
                self._reasons = {}

    def model(self) -> SiteModel:
        """Return the model that the schedule is using."""
        return self._model_manager.best_available()

    def diagnose(self, traces: Iterable[Trace]) -> list[Diagnosis]:
        """Return the diagnosis of each trace that can be diagnosed."""
        traces = list(traces)
        try:
            model = self.model() if traces else None
            diagnoses = list(self._model_manager.diagnose(traces, model))
        except Exception as error:
            if len(traces) > 1:
                return [diagnosis for trace in traces for diagnosis in self.diagnose([trace])]
            self.record_failure(error, [trace.id for trace in traces])
            return []
        for diagnosis in diagnoses:
            self._reasons[diagnosis.trace.id] = self._reason_against(diagnosis)
        return diagnoses

    def record_failure(self, error: Exception, trace_ids: Iterable[str] | None = None) -> None:
        """Count these traces as not judged because of an error; by default, all the latest."""
        logger.warning("traces could not be judged", exc_info=error)
        self.last_error = f"{type(error).__name__}: {error}"
        failed = self._reasons if trace_ids is None else trace_ids
        self._reasons |= dict.fromkeys(failed, DIAGNOSIS_FAILED)

    def why_unjudged(self, trace_id: str) -> str | None:
        """Return why one of the latest traces does not count as judged, or None if it does."""
        return self._reasons.get(trace_id, DIAGNOSIS_FAILED)

    def sensor_fault(self, string: str) -> str | None:
        """Return the fault of a sensor that this string's verdicts need, or None."""
        return self.sensor_faults[string][0] if string in self.sensor_faults else None

    def _missing_reading(self, trace: Trace) -> str | None:
        """Return the cause for a reading that this trace needs, and that was left out of it."""
        left_out = trace.provenance.get("sensor_problems", {})
        for quantity in needed_quantities(self._designs[trace.string]):
            if quantity in left_out:
                fault = FROZEN if flags.SENSOR_STALE in trace.recorded_flags else SILENT
                return self.sensor_fault(trace.string) or f"{SENSOR_NAMES[quantity]}_{fault}"
        return None

    def _reason_against(self, diagnosis: Diagnosis) -> str | None:
        trace, loss = diagnosis.trace, diagnosis.loss
        if cause := self._missing_reading(trace):
            return cause
        if diagnosis.verdict == verdicts.INVALID:
            return verdicts.INVALID
        injected = _FAULTS.validate_python(trace.provenance.get("injected_faults", []))
        if any(fault.made_by_relay for fault in injected):
            return RELAY_FAULT
        # More power than a healthy string gives means a wrong sensor or model, which hides a loss.
        if diagnosis.verdict == verdicts.UNKNOWN and (loss is None or loss.high < 0):
            return verdicts.UNKNOWN
        return None
