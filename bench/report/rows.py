"""The report's figures as rows: for --json, and as CSV."""

import csv
import io
from collections.abc import Callable, Sequence

from analysis.diagnosis.lost_power import Estimate, Finding, LostPower
from bench.exchange import columns
from bench.presentation.records import Record, stamp


def rows_of(
    report: LostPower,
    to_fix: Sequence[Finding],
    money: Callable[[Estimate | None], Estimate | None],
) -> list[Record]:
    ranks = {id(finding): rank for rank, finding in enumerate(to_fix, start=1)}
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
            **_estimate("lost_money", money(finding.kwh)),
            "fix_order": ranks.get(id(finding)),
            "since": stamp(finding.since),
            "last_seen": stamp(finding.last_seen),
            "latest": finding.is_latest,
            "fell_together": finding.fell_together,
        }
        for finding in report.findings
    ]
    totals = [
        {
            "kind": kind,
            "traces": total.traces,
            **_estimate("latest_lost_w", total.watts),
            **_estimate("lost_kwh", total.kwh),
            **_estimate("lost_money", money(total.kwh)),
            "hours": report.hours,
            "simulated": report.is_simulated,
        }
        for kind, total in (("faults", report.faults), ("unexplained", report.unexplained))
    ]
    return findings + totals


def _estimate(key: str, estimate: Estimate | None) -> Record:
    values = (estimate.value, estimate.low, estimate.high) if estimate else (None,) * 3
    return dict(zip((key, f"{key}_low", f"{key}_high"), values, strict=True))


def as_csv(rows: list[Record]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    for row in rows:
        writer.writerow({k: columns.escape(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue()
