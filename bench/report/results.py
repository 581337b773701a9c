"""Any result of a workspace's call, as the JSON records that its command prints."""

from collections.abc import Callable, Iterator
from typing import Any

from analysis.curves.trace import Trace
from analysis.diagnosis.evaluation import Evaluation
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.monitoring.replay import MonitorReplay
from analysis.studies.monte_carlo import Study
from bench.report import records
from bench.report.monitor_records import monitor_records
from bench.report.run_lines import dry_run_records
from bench.store.changes import Change
from bench.store.note_file import Note
from sequences.dry_run import DryRun

Result = Trace | Diagnosis | SiteModel | Evaluation | DryRun | MonitorReplay | Study | Change | Note
_SINGLE_RECORDS: dict[type, Callable[[Any], records.Record]] = {
    Trace: records.trace_record,
    Diagnosis: records.diagnosis_record,
    SiteModel: records.model_record,
    Change: records.change_record,
    Note: records.note_record,
}


def as_records(result: Result) -> list[dict[str, Any]]:
    """Return the records that `--json` prints for a trace, a diagnosis or a call's result."""
    for kind, as_record in _SINGLE_RECORDS.items():
        if isinstance(result, kind):
            return [as_record(result)]
    match result:
        case Evaluation():
            return records.evaluation_records(result)
        case DryRun():
            return list(dry_run_records(result))
        case MonitorReplay():
            return list(monitor_records(result))
        case Study():
            return list(_study_records(result))
    raise TypeError(f"as_records does not take a {type(result).__name__}")


def _study_records(study: Study) -> Iterator[dict[str, Any]]:
    for row in study.rows:
        yield {
            "study": study.name,
            "fault": row.fault,
            "lost_pct": row.lost_pct,
            "detection": row.detection,
            "false_alarms": study.false_alarms,
            "thresholds": study.thresholds,
            "trials": study.trials,
            "simulated": True,
        }
