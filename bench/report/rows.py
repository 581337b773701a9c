"""The lost-power report as rows, for `--json` and for CSV."""

import csv
import io
from collections.abc import Callable, Sequence

from analysis.diagnosis.lost_power import Estimate, Finding, LostPower
from bench.report.records import Record, iso_time
from bench.store import exchange_csv


def report_rows(
    lost: LostPower,
    repairs: Sequence[Finding],
    money: Callable[[Estimate | None], Estimate | None],
    causes: Callable[[Finding], Record],
) -> list[Record]:
    """Return a row for each finding, then the totals. `repairs` is in the order to fix them."""
    fix_order = {id(finding): rank for rank, finding in enumerate(repairs, start=1)}
    findings = [
        {
            "kind": "finding",
            "string": finding.string,
            "verdict": finding.verdict,
            "traces": finding.traces,
            "injected": finding.is_injected,
            **_with_interval("lost_w", finding.watts),
            "lost_pct": finding.percent,
            "hours": finding.hours,
            **_with_interval("lost_kwh", finding.kwh),
            **_with_interval("lost_money", money(finding.kwh)),
            "fix_order": fix_order.get(id(finding)),
            "since": iso_time(finding.since),
            "last_seen": iso_time(finding.last_seen),
            "latest": finding.is_latest,
            "fell_together": finding.fell_together,
            "open_strings": finding.open_strings.opened if finding.open_strings else None,
            "suspected": finding.is_suspected,
            "recent_lost_pct": finding.recent_pct,
            "after_change": iso_time(finding.after_change),
            **causes(finding),
        }
        for finding in lost.findings
    ]
    by_kind = {"faults": lost.faults, "unexplained": lost.unexplained}
    if lost.injected.traces:
        by_kind["injected"] = lost.injected
    injected_hours = sum(finding.hours for finding in lost.findings if finding.is_injected)
    totals = [
        {
            "kind": kind,
            "traces": total.traces,
            **_with_interval("latest_lost_w", total.watts),
            **_with_interval("lost_kwh", total.kwh),
            **_with_interval("lost_money", money(total.kwh)),
            "hours": injected_hours if kind == "injected" else lost.hours,
            "simulated": lost.is_simulated,
        }
        for kind, total in by_kind.items()
    ]
    return findings + totals


def _with_interval(key: str, estimate: Estimate | None) -> Record:
    if estimate is None:
        return dict.fromkeys((key, f"{key}_low", f"{key}_high"))
    return {key: estimate.value, f"{key}_low": estimate.low, f"{key}_high": estimate.high}


def as_csv(rows: list[Record]) -> str:
    """Return rows as CSV, a column a key. Text that looks like a formula is escaped."""
    text = io.StringIO()
    keys = dict.fromkeys(key for row in rows for key in row)
    writer = csv.DictWriter(text, list(keys))
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {
                key: exchange_csv.escape(value) if isinstance(value, str) else value
                for key, value in row.items()
            }
        )
    return text.getvalue()
