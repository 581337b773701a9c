"""The JSON that the commands print. Scripts rely on these keys: add to them, never rename."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from analysis.curves.key_points import KeyPoints
from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES

if TYPE_CHECKING:
    from analysis.diagnosis.alerts import AlertChange
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from analysis.monitoring.monitor import Alarm
    from bench.store.changes import Change
    from bench.store.note_file import Note
    from sequences.events import LimitsChecked

Record = dict[str, Any]
# Later digits vary with which traces are diagnosed in one batch.
_STABLE_DIGITS = 9
_CM2_PER_M2 = 10_000


def trace_record(trace: Trace) -> Record:
    """Return a trace's conditions, key points and flags, as `traces --json` prints them."""
    points, conditions = trace.key_points, trace.conditions
    return {
        "id": trace.id,
        "name": trace.name,
        "string": trace.string,
        "time": iso_time(trace.time),
        **{name: conditions.get(name) for name in QUANTITIES},
        "sources": dict(trace.sources),
        "label": trace.label,
        "points": trace.voltage.size,
        "i_sc": points.i_sc,
        "v_oc": points.v_oc,
        "i_mp": points.i_mp,
        "v_mp": points.v_mp,
        "p_mp": points.p_mp,
        "fill_factor": points.fill_factor,
        **per_area(trace),
        "hysteresis": trace.provenance.get("hysteresis"),
        "flags": list(trace.flags),
        "run": trace.provenance.get("run"),
        "amended": dict(trace.amended),
        "retracted": trace.provenance.get("retracted"),
    }


def per_area(trace: Trace) -> dict[str, float | None]:
    """Return `area` in cm², `j_sc` and `j_mp` in mA/cm², and `efficiency` in %; None if unknown.

    The efficiency is the maximum power over the light on the front.
    """
    area, points, irradiance = trace.area, trace.key_points, trace.irradiance

    def density(current: float | None) -> float | None:
        return 1000 * current / area if area and current is not None else None

    efficiency = None
    if area and points.p_mp is not None and irradiance is not None and irradiance > 0:
        efficiency = 100 * points.p_mp / (irradiance * area / _CM2_PER_M2)
    j_sc, j_mp = density(points.i_sc), density(points.i_mp)
    return {"area": area, "j_sc": j_sc, "j_mp": j_mp, "efficiency": efficiency}


def diagnosis_record(diagnosis: "Diagnosis") -> Record:
    """Return a trace's record with its verdict, lost power and explanation."""
    # These are slow to import, and listing traces does not need them.
    from analysis.diagnosis.deviations import deviations
    from bench.report.explanation import explain
    from bench.report.look_alikes import cause_keys

    loss, expected, probability = diagnosis.loss, diagnosis.expected, diagnosis.probability
    return trace_record(diagnosis.trace) | {
        "flags": list(diagnosis.flags),
        "verdict": diagnosis.verdict,
        "probability": None if probability is None else round(probability, 3),
        "p_mp_healthy": _rounded(expected.p_mp) if expected else None,
        "lost_w": _rounded(loss.watts) if loss else None,
        "lost_w_low": _rounded(loss.low) if loss else None,
        "lost_w_high": _rounded(loss.high) if loss else None,
        "lost_pct": _rounded(loss.percent) if loss else None,
        "model": diagnosis.model,
        "trained_on": diagnosis.trained_on,
        "explanation": explain(diagnosis),
        **cause_keys(diagnosis),
        "deviations": [
            {key: _rounded(value, 3) for key, value in vars(deviation).items()}
            for deviation in deviations(diagnosis)
        ],
        "all_strings_fell": bool(diagnosis.fell_with),
        "effective_irradiance": (
            _rounded(expected.irradiance) if expected and not diagnosis.neighbours else None
        ),
        "relative_to": list(diagnosis.neighbours.used) if diagnosis.neighbours else None,
        "open_strings": diagnosis.open_strings.opened if diagnosis.open_strings else None,
    }


def translation_record(translated: "Translated", procedure: int) -> Record:
    """Return a trace's record with its key points at STC, by this procedure of IEC 60891."""
    points = translated.at_stc.key_points if translated.at_stc else KeyPoints()
    key_point_names = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")
    return trace_record(translated.trace) | {
        "flags": list(translated.flags),
        "procedure": procedure,
        **{f"{name}_stc": getattr(points, name) for name in key_point_names},
        "p_mp_healthy_stc": translated.healthy_p_mp,
    }


def evaluation_records(scores: "Evaluation") -> list[Record]:
    """Return the confusion matrix's cells, the recall of each class, and a summary."""
    confusion = [
        {"kind": "confusion", "label": label, "verdict": verdict, "traces": count}
        for (label, verdict), count in sorted(scores.confusion.items())
    ]
    recall = [
        {
            "kind": "recall",
            "label": label,
            "severity": severity,
            "traces": count,
            "recall": correct / count,
        }
        for (label, severity), (correct, count) in scores.recall.items()
    ]
    false_alarm_count, healthy_count = scores.false_alarms
    power_keys = ("rmse_w", "rmse_pct", "bias_w", "bias_pct", "coverage", "half_width_pct")
    summary = {
        "kind": "summary",
        "traces": scores.confusion.total(),
        "days": scores.days,
        "not_by_day": scores.by_block,
        "accuracy": scores.correct / scores.judged if scores.judged else None,
        "false_alarm_rate": false_alarm_count / healthy_count if healthy_count else None,
        "calibration_error": scores.calibration_error,
        **{key: getattr(scores.power, key) if scores.power else None for key in power_keys},
        **{f"least_squares_{key}": getattr(scores.least_squares, key, None) for key in power_keys},
    }
    return [row | {"simulated": scores.is_simulated} for row in (*confusion, *recall, summary)]


def check_record(checked: "LimitsChecked") -> Record:
    """Return the result of testing a trace against a sequence's limits."""
    return {
        "kind": "check",
        "trace": checked.trace.id,
        "string": checked.trace.string,
        "passed": checked.passed,
        "limits": [vars(outcome) for outcome in checked.results],
    }


def alert_record(change: "AlertChange") -> Record:
    """Return the keys that the log keeps for an alert that has opened, worsened or closed."""
    summary, excused = diagnosis_summary(change.diagnosis), change.excused
    if change.earlier_pct is not None:
        summary["explanation"] += (
            f" It loses {summary['lost_pct']:.0f} %. In this light, the fault as it was before "
            f"would lose {change.earlier_pct:.0f} %."
        )
    return summary | {
        "verdict": change.alert.verdict,
        "since": datetime.fromtimestamp(change.alert.since, UTC).isoformat(),
        "excused": list(excused.faults),
        "excused_pct_low": _rounded(excused.pct_low),
        "excused_pct_high": _rounded(excused.pct_high),
        "excused_light": _rounded(excused.light),
    }


def alarm_record(alarm: "Alarm") -> Record:
    """Return what one of the monitor's detectors found, where, and the mean shortfall in %."""
    return {
        "detector": alarm.detector,
        "string": alarm.location.string or None,
        "module": alarm.location.module or None,
        "finding": alarm.finding,
        "low_by_pct": 100 * float(alarm.shortfall) / alarm.samples,
    }


def diagnosis_summary(diagnosis: "Diagnosis") -> Record:
    """Return the part of a diagnosis that an alert or an alarm carries in the log."""
    record = diagnosis_record(diagnosis)
    loss_keys = ("lost_w", "lost_w_low", "lost_w_high", "lost_pct")
    keys = ("string", "verdict", "irradiance", *loss_keys, "explanation", "all_strings_fell")
    return {"trace": record["id"], **{key: record[key] for key in keys}}


def model_record(model: "SiteModel") -> Record:
    """Return a trained model's id, its classes, and how many traces it was trained on."""
    return {
        "model": model.id,
        "labelled_traces": len(model.trained_on),
        "healthy_traces": {string: fit.traces_learnt for string, fit in model.healthy.items()},
        "classes": model.classes,
    }


def change_record(change: "Change") -> Record:
    """Return a change to a string, as `change --json` prints it."""
    return {
        "kind": "change",
        "id": change.id,
        "string": change.string,
        "time": iso_time(change.time),
        "recorded": iso_time(change.recorded),
        "undone": iso_time(change.undone),
        "note": change.note,
        "description": change.description,
    }


def note_record(note: "Note") -> Record:
    """Return a note on a trace, as `notes --json` prints it."""
    return {
        "kind": "note",
        "note": note.id,
        "action": note.action,
        "trace": note.trace,
        "recorded": iso_time(note.recorded),
        "reason": note.reason,
        "file": note.file,
        "values": dict(note.values),
        "before": dict(note.before),
    }


def iso_time(time: datetime | None) -> str | None:
    """Return a time in ISO 8601, or None if there is no time."""
    return time.isoformat() if time else None


def _rounded(value: Any, digits: int = _STABLE_DIGITS) -> Any:
    """Round a float to significant digits, and leave any other value as it is."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
