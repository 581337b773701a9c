"""Diagnoses the schedule's traces without ever failing, and knows which of them count as judged."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from pydantic import TypeAdapter

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.monitoring.sensor_faults import SensorFaults
from analysis.physics.faults import Fault
from bench.config.schema import BenchConfig
from bench.diagnostics.model_manager import ModelManager
from sequences import events

logger = logging.getLogger(__name__)

DIAGNOSIS_FAILED, RELAY_FAULT = "diagnosis_failed", "relay_fault"
_FAULTS = TypeAdapter(list[Fault])


class TraceJudge:
    """The first of the schedule's subscribers. The others ask it about the latest sweeps.

    A trace is judged if a loss of power would have shown in it, and could have raised an alert.
    """

    def __init__(self, config: BenchConfig, model_manager: ModelManager) -> None:
        thermocouples = [name for name, string in config.strings.items() if string.thermocouple]
        has_light_sensor = config.sensors.reference_cell is not None
        self.sensors = SensorFaults(config.designs, has_light_sensor, thermocouples)
        # The last error of the diagnosis or the alerts, in words.
        self.last_error = ""
        self._model_manager = model_manager
        # For each trace since the schedule was last idle: None if it was judged, or else why not.
        self._reasons: dict[str, str | None] = {}

    def on_event(self, event: events.Event) -> None:
        """Check the sensors by every reading."""
        match event:
            case events.TraceTaken():
                self.sensors.add_trace(event.trace)
            case events.SnapshotTaken():
                self.sensors.add_snapshot(event.snapshot)
            case events.LightChecked():
                self.sensors.add_wait(event.time, event.irradiance, event.light_by_current)
            case events.TimePassed():
                self._reasons = {}

    def model(self) -> SiteModel:
        """Return the model that the schedule is using."""
        return self._model_manager.best_available()

    def diagnose(self, traces: Iterable[Trace]) -> list[Diagnosis]:
        """Return the diagnosis of each trace that can be diagnosed.

        A failed sensor's reading is left out, so that it raises no false alert. The curve's shape
        can still raise a true one.
        """
        traces = list(traces)
        try:
            believed = list(map(self._without_failed_readings, traces))
            model = self.model() if traces else None
            diagnoses = list(self._model_manager.diagnose(believed, model))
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
        return self.sensors.light_fault or self.sensors.thermocouple_fault(string)

    def _without_failed_readings(self, trace: Trace) -> Trace:
        if self.sensors.light_fault:
            trace = replace(trace, irradiance=None)
        if self.sensors.thermocouple_fault(trace.string):
            trace = replace(trace, module_temp=None)
        return trace

    def _reason_against(self, diagnosis: Diagnosis) -> str | None:
        trace, loss = diagnosis.trace, diagnosis.loss
        if sensor_fault := self.sensor_fault(trace.string):
            return sensor_fault
        if diagnosis.verdict == verdicts.INVALID:
            return verdicts.INVALID
        injected = _FAULTS.validate_python(trace.provenance.get("injected_faults", []))
        if any(fault.made_by_relay for fault in injected):
            return RELAY_FAULT
        # More power than a healthy string gives means a wrong sensor or model, which hides a loss.
        if diagnosis.verdict == verdicts.UNKNOWN and (loss is None or loss.high < 0):
            return verdicts.UNKNOWN
        return None
