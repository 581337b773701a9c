"""The lost-power report, for a terminal."""

from rich.table import Table

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis.lost_power import MAX_GAP_HOURS, Estimate, Finding, LostPower
from bench.cli.output import print_summary
from bench.cli.tables import plain_console, plain_table
from bench.report import formatting, hold_notes, summary
from bench.report.content import Report

_RELATIVE_NOTE = "Some losses are relative to neighbouring strings: one shared by all is not seen."


def print_report(report: Report) -> None:
    """Print the findings as a table, then the totals, the repairs, notes and what is held off."""
    losses, site = report.lost, report.site.name
    console = plain_console()
    simulated = " (SIMULATED)" if losses.is_simulated else ""
    console.print(f"Lost power: {site}{simulated}", style="bold")
    console.print(_table(report, is_wide=console.width >= 100))
    console.print()
    for line in summary.totals(report):
        console.print(line)
    console.print()
    console.print("What to fix first", style="bold")
    for line in _repair_lines(report):
        console.print(line)
    if slow_changes := summary.slow_changes(report):
        console.print()
        console.print("Shade, soiling and degradation", style="bold")
        console.print("\n".join(slow_changes))
    for line in _notes(losses):
        console.print(line, style="dim")
    if report.history.flags[flags.RELATIVE]:
        console.print(_RELATIVE_NOTE, style="dim")
    if report.latch or report.lockouts:
        console.print()
        print_holds(report)


def print_holds(report: Report) -> None:
    """Print the latch and each lock-out, if there are any."""
    if report.latch:
        print_summary(False, hold_notes.describe_latch(report.latch, report.zone))
    if report.lockouts:
        print_summary(
            False, "\n".join([*map(str, report.lockouts.values()), hold_notes.NO_PADLOCK])
        )


def _table(report: Report, is_wide: bool) -> Table:
    losses, zone = report.lost, report.zone
    with_times = is_wide and any(finding.last_seen for finding in losses.findings)
    # A narrow terminal gets no padding, so that a row fits in 80 columns.
    figures = ["Traces", "Mean lost W", "%"]
    if losses.hours:
        figures.append(f"Lost {report.energy_unit}")
    table = plain_table(["String", "Verdict"], figures, padded=is_wide)
    energies = [report.energy(finding.kwh) for finding in losses.findings]
    max_energy = max((abs(energy.value) for energy in energies if energy), default=0.0)
    if with_times:
        table.add_column("Last seen")
    rows = sorted(zip(losses.findings, energies, strict=True), key=lambda row: row[0].is_injected)
    for finding, energy in rows:
        cells = _cells(finding)
        if losses.hours:
            is_normal = finding.verdict == verdicts.NORMAL
            cells.append(_format_estimate(None if is_normal else energy, max_energy))
        if with_times:
            cells.append(formatting.local_time(finding.last_seen, zone, "%Y-%m-%d %H:%M"))
        table.add_row(*cells, style="bold" if finding.is_active else None)
    return table


def _repair_lines(report: Report) -> list[str]:
    lines = [] if report.repairs else [summary.no_repairs(report)]
    for rank, repair in enumerate(report.repairs, start=1):
        finding = repair.finding
        name = finding.open_strings or summary.fault_name(finding) + summary.or_else(repair)
        lines.append(f"{rank}. {finding.string}: {name}. {summary.support(finding, report)}")
    if report.unknown_strings:
        lines.append(f"Not known: {', '.join(report.unknown_strings)}.")
    return [*lines, *summary.doubts(report)]


def _cells(finding: Finding) -> list[str]:
    """Return a finding's cells, up to its percentage."""
    verdict = finding.cause or finding.verdict
    if finding.is_injected:
        verdict += "†"
    if finding.is_latest:
        verdict += "*"
    watts, percent = _format_estimate(finding.watts), formatting.number(finding.percent, 1)
    return [finding.string, verdict, f"{finding.traces:,}", watts, percent]


def _format_estimate(estimate: Estimate | None, scale: float | None = None) -> str:
    if estimate is None:
        return formatting.MISSING
    return formatting.interval(estimate.value, estimate.low, estimate.high, scale)


def _notes(losses: LostPower) -> list[str]:
    notes = ["", "Brackets hold 95 % intervals. * marks each string's latest verdict."]
    if any(finding.is_injected for finding in losses.findings):
        notes.append(
            "† marks faults that were injected on purpose, priced only while known to be on."
        )
    if losses.hours:
        notes.append(
            f"Energy covers {losses.hours:.1f} string-hours: the time between traces at most "
            f"{MAX_GAP_HOURS:g} h apart."
        )
    else:
        notes.append(
            f"No energy is given: that needs timed traces at most {MAX_GAP_HOURS:g} h apart."
        )
    return notes + _verdict_notes(losses)


def _verdict_notes(losses: LostPower) -> list[str]:
    present = {finding.verdict for finding in losses.findings if not finding.cause}
    causes = verdicts.LIKELY_CAUSES
    notes = [f"{verdict}: {causes[verdict]}." for verdict in causes if verdict in present]
    if together := sum(finding.fell_together for finding in losses.findings):
        notes.append(
            f"In {formatting.count(together, 'trace')} all strings fell together: check the "
            "sensors, and for soiling, before sending a crew."
        )
    if any(f.watts is None and f.verdict != verdicts.INVALID for f in losses.findings):
        notes.append("Traces judged by their shape alone have no watts.")
    if verdicts.INVALID in present:
        notes.append("invalid: could not be judged; ivbench diagnose shows why.")
    return notes
