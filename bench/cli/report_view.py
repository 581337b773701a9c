"""The lost-power report, for a terminal."""

from datetime import tzinfo

from rich.table import Table

from analysis import verdicts
from analysis.diagnosis.lost_power import LONGEST_GAP, Estimate, LostPower, Total
from bench.cli.tables import plain_console, plain_table
from bench.presentation import wording
from bench.report.content import Report


def print_report(whole: Report) -> None:
    report, site, zone = whole.lost, whole.site.name, whole.zone
    console = plain_console()
    console.print(f"Lost power: {site}{' (SIMULATED)' * report.is_simulated}", style="bold")
    console.print(_table(report, zone, is_wide=console.width >= 100))
    console.print()
    console.print(_total("Faults", report.faults))
    if money := whole.money(report.faults.kwh):
        console.print(f"At the tariff: {_shown(money)} {whole.site.currency}.")
    if report.unexplained.traces:
        console.print(_total("Unexplained", report.unexplained))
    for line in _notes(report):
        console.print(line, style="dim")


def _table(report: LostPower, zone: tzinfo, is_wide: bool) -> Table:
    with_times = is_wide and any(finding.last_seen for finding in report.findings)
    # A narrow terminal gets no padding, so that a row fits in 80 columns.
    figures = ["Traces", "Mean lost W", "%"] + ["Lost kWh"] * bool(report.hours)
    table = plain_table(["String", "Verdict"], figures, padded=is_wide)
    most_kwh = max((abs(f.kwh.value) for f in report.findings if f.kwh), default=0.0)
    if with_times:
        table.add_column("Last seen")
    for finding in report.findings:
        cells = [
            finding.string,
            finding.verdict + "†" * finding.is_injected + "*" * finding.is_latest,
            f"{finding.traces:,}",
            _shown(finding.watts),
            wording.number(finding.percent, 1),
        ]
        if report.hours:
            kwh = None if finding.verdict == verdicts.NORMAL else finding.kwh
            cells.append(_shown(kwh, most_kwh))
        if with_times:
            cells.append(wording.local_time(finding.last_seen, zone, "%Y-%m-%d %H:%M"))
        is_standing_fault = (
            finding.is_latest and not finding.is_injected and verdicts.is_fault(finding.verdict)
        )
        table.add_row(*cells, style="bold" if is_standing_fault else None)
    return table


def _shown(estimate: Estimate | None, scale: float | None = None) -> str:
    if estimate is None:
        return wording.MISSING
    return wording.interval(estimate.value, estimate.low, estimate.high, scale)


def _total(title: str, total: Total) -> str:
    if not total.traces:
        return f"{title}: none found."
    now = f"{_shown(total.watts)} W" if total.watts.value else "no watts counted"
    energy = f", {_shown(total.kwh)} kWh lost" if total.kwh else ""
    return f"{title}: {wording.count(total.traces, 'trace')}{energy}; {now} at the latest traces."


def _notes(report: LostPower) -> list[str]:
    notes = ["", "Brackets hold 95 % intervals. * marks each string's latest verdict."]
    if any(finding.is_injected for finding in report.findings):
        notes.append("† marks faults that were injected on purpose.")
    if report.hours:
        notes.append(
            f"Energy covers {report.hours:.1f} string-hours: the time between traces at most "
            f"{LONGEST_GAP:g} h apart."
        )
    else:
        notes.append(
            f"No energy is given: that needs timed traces at most {LONGEST_GAP:g} h apart."
        )
    found = {finding.verdict for finding in report.findings}
    notes += [f"{v}: {causes}." for v, causes in verdicts.LIKELY_CAUSES.items() if v in found]
    if together := sum(finding.fell_together for finding in report.findings):
        notes.append(
            f"In {wording.count(together, 'trace')} all strings fell together: check the "
            "sensors, and for soiling, before sending a crew."
        )
    if any(f.watts is None and f.verdict != verdicts.INVALID for f in report.findings):
        notes.append("Traces judged by their shape alone have no watts.")
    if verdicts.INVALID in found:
        notes.append("invalid: could not be judged; ivbench diagnose shows why.")
    return notes
