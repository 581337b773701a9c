"""The JSON that the commands print. Scripts rely on these keys: add to them, never rename."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from analysis.curves.key_points import KeyPoints
from analysis.curves.trace import Trace

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from analysis.monitoring.monitor import Alarm
    from sequences.events import Checked

Record = dict[str, Any]


def of_trace(trace: Trace) -> Record:
    points = trace.key_points
    return {
        "id": trace.id,
        "name": trace.name,
        "string": trace.string,
        "time": stamp(trace.time),
        "irradiance": trace.irradiance,
        "module_temp": trace.module_temp,
        "label": trace.label,
        "points": trace.voltage.size,
        "i_sc": points.i_sc,
        "v_oc": points.v_oc,
        "i_mp": points.i_mp,
        "v_mp": points.v_mp,
        "p_mp": points.p_mp,
        "fill_factor": points.fill_factor,
        "hysteresis": trace.provenance.get("hysteresis"),
        "flags": list(trace.flags),
        "run": trace.provenance.get("run"),
    }


def of_diagnosis(diagnosis: "Diagnosis") -> Record:
    from analysis.diagnosis.deviations import deviations
    from bench.presentation.explanation import explain

    loss, expected = diagnosis.loss, diagnosis.expected
    return of_trace(diagnosis.trace) | {
        "flags": list(diagnosis.flags),
        "verdict": diagnosis.verdict,
        "probability": diagnosis.probability and round(diagnosis.probability, 3),
        "p_mp_healthy": expected and _rounded(expected.p_mp),
        "lost_w": loss and _rounded(loss.watts),
        "lost_w_low": loss and _rounded(loss.low),
        "lost_w_high": loss and _rounded(loss.high),
        "lost_pct": loss and _rounded(loss.percent),
        "model": diagnosis.model,
        "trained_on": diagnosis.trained_on,
        "explanation": explain(diagnosis),
        "deviations": [
            {key: _rounded(value, 3) for key, value in vars(each).items()}
            for each in deviations(diagnosis)
        ],
        "all_strings_fell": bool(diagnosis.fell_with),
    }


def of_translation(moved: "Translated", procedure: int) -> Record:
    points = moved.at_stc.key_points if moved.at_stc else KeyPoints()
    figures = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")
    return of_trace(moved.trace) | {
        "flags": list(moved.flags),
        "procedure": procedure,
        **{f"{figure}_stc": getattr(points, figure) for figure in figures},
        "p_mp_healthy_stc": moved.healthy_p_mp,
    }


def of_evaluation(scores: "Evaluation") -> list[Record]:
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
            "recall": right / count,
        }
        for (label, severity), (right, count) in scores.recall.items()
    ]
    alarms, healthy = scores.false_alarms
    errors = ("rmse_w", "rmse_pct", "bias_w", "bias_pct", "coverage", "half_width_pct")
    summary = {
        "kind": "summary",
        "traces": scores.confusion.total(),
        "days": scores.days,
        "not_by_day": scores.by_block,
        "accuracy": scores.right / scores.judged if scores.judged else None,
        "false_alarm_rate": alarms / healthy if healthy else None,
        "calibration_error": scores.calibration_error,
        **{key: scores.power and getattr(scores.power, key) for key in errors},
    }
    return [each | {"simulated": scores.is_simulated} for each in (*confusion, *recall, summary)]


def of_check(checked: "Checked") -> Record:
    return {
        "kind": "check",
        "trace": checked.trace.id,
        "string": checked.trace.string,
        "passed": checked.passed,
        "limits": [vars(outcome) for outcome in checked.outcomes],
    }


def of_finding(alarm: "Alarm") -> Record:
    return {
        "detector": alarm.detector,
        "string": alarm.place.string or None,
        "module": alarm.place.module or None,
        "finding": alarm.finding,
        "low_by_pct": 100 * float(alarm.shortfall) / alarm.samples,
    }


def of_sweep(diagnosis: "Diagnosis") -> Record:
    """What an event says of the trace that settled it."""
    record = of_diagnosis(diagnosis)
    losses = ("lost_w", "lost_w_low", "lost_w_high", "lost_pct")
    kept = ("string", "verdict", "irradiance", *losses, "explanation", "all_strings_fell")
    return {"trace": record["id"], **{key: record[key] for key in kept}}


def of_model(model: "SiteModel") -> Record:
    return {
        "model": model.id,
        "labelled_traces": len(model.trained_on),
        "healthy_traces": {string: fit.traces_learnt for string, fit in model.healthy.items()},
        "classes": model.classes,
    }


def _rounded(value: Any, digits: int = 9) -> Any:
    """The last digits vary with which traces are judged together."""
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def stamp(time: datetime | None) -> str | None:
    return time.isoformat() if time else None
