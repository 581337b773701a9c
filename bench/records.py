"""The JSON that the commands print. Scripts rely on these keys: add to them, never rename."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from analysis.curves.trace import Trace

if TYPE_CHECKING:
    from analysis.diagnosis.lost_power import Estimate, LostPower
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis

Record = dict[str, Any]


def of_trace(trace: Trace) -> Record:
    points = trace.key_points
    return {
        "id": trace.id,
        "name": trace.name,
        "string": trace.string,
        "time": _utc(trace.time),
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
    }


def of_diagnosis(diagnosis: "Diagnosis") -> Record:
    loss, expected = diagnosis.loss, diagnosis.expected
    return of_trace(diagnosis.trace) | {
        "flags": list(diagnosis.flags),
        "verdict": diagnosis.verdict,
        "probability": diagnosis.probability,
        "p_mp_healthy": expected and expected.healthy.p_mp,
        "lost_w": loss and loss.watts,
        "lost_w_low": loss and loss.low,
        "lost_w_high": loss and loss.high,
        "lost_pct": loss and loss.percent,
        "model": diagnosis.model,
        "trained_on": diagnosis.trained_on,
    }


def of_model(model: "SiteModel") -> Record:
    return {
        "model": model.id,
        "labelled_traces": len(model.trained_on),
        "healthy_traces": {string: fit.traces_learnt for string, fit in model.healthy.items()},
        "classes": model.classifier.classes,
    }


def of_report(report: "LostPower") -> list[Record]:
    findings = [
        {
            "kind": "finding",
            "string": finding.string,
            "verdict": finding.verdict,
            "traces": finding.traces,
            "injected": finding.is_injected,
            **_estimate("lost_w", finding.watts),
            "lost_pct": finding.percent,
            "hours": finding.hours,
            **_estimate("lost_kwh", finding.kwh),
            "last_seen": _utc(finding.last_seen),
            "latest": finding.is_latest,
        }
        for finding in report.findings
    ]
    totals = [
        {
            "kind": kind,
            "traces": total.traces,
            **_estimate("latest_lost_w", total.watts),
            **_estimate("lost_kwh", total.kwh),
            "hours": report.hours,
            "simulated": report.is_simulated,
        }
        for kind, total in (("faults", report.faults), ("unexplained", report.unexplained))
    ]
    return findings + totals


def _estimate(key: str, estimate: "Estimate | None") -> Record:
    values = (estimate.value, estimate.low, estimate.high) if estimate else (None,) * 3
    return dict(zip((key, f"{key}_low", f"{key}_high"), values, strict=True))


def _utc(time: datetime | None) -> str | None:
    return time.isoformat() if time else None
