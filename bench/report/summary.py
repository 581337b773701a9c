"""The sentences of the report that the terminal and the page share."""

from collections.abc import Iterator
from dataclasses import replace

from analysis import verdicts
from analysis.diagnosis.lost_power import Estimate, Finding, Total
from bench.report import formatting
from bench.report.findings import Findings, Repair
from bench.report.look_alikes import look_alike
from bench.report.loss_words import SLIGHT_PCT


def fault_name(finding: Finding) -> str:
    """Name a finding by its cause, if the whole record shows one, or else by its verdict."""
    return finding.cause.replace("_", " ") if finding.cause else finding.verdict


def or_else(repair: Repair) -> str:
    """Return what follows a repair's name: the other cause that its curve could as well have."""
    alike = None if repair.finding.cause else look_alike(repair.diagnosis)
    return f", or {alike.cause}" if alike else ""


def support(finding: Finding, report: Findings) -> str:
    """Say how much a repair loses, and on how many traces that rests."""
    if finding.cause:
        return report.trends.describe(finding.string, finding.cause)
    size = "" if finding.recent_pct is None else f"About {finding.recent_pct:.1f} % is lost. "
    if finding.recent_traces == 1:
        return f"{size}Only one trace shows this: sweep again before sending anyone."
    return f"{size}{formatting.count(finding.recent_traces, 'trace')} show a fault."


def slow_changes(report: Findings) -> list[str]:
    """Return the lines on shade, soiling and degradation, but for those in the repair list."""
    listed = {f"{r.finding.string}: {support(r.finding, report)}" for r in report.repairs}
    return [line for line in report.trends.lines() if line not in listed]


def no_repairs(report: Findings) -> str:
    """Say what an empty repair list means."""
    strings = {finding.string for finding in report.lost.findings}
    if strings <= set(report.unknown_strings):
        return "This is not known, because no string's recent traces could be judged."
    return "Nothing: no string's recent traces confirm a fault that loses power."


def doubts(report: Findings) -> Iterator[str]:
    """Yield what is not on the repair list, but should not be taken for healthy either."""
    findings = [finding for finding in report.lost.findings if not finding.is_injected]
    if suspects := [f"{f.string} ({f.verdict})" for f in findings if f.is_suspected]:
        yield f"Sweep again in good light: {', '.join(suspects)}. This is not confirmed."
    for finding in findings:
        percent = finding.percent or 0.0
        if finding.verdict == verdicts.NORMAL and abs(percent) >= SLIGHT_PCT:
            yield (
                f"{finding.string}'s normal traces are {abs(percent):.1f} % "
                f"{'under' if percent > 0 else 'over'} the prediction on average, which is in no "
                "total: check its sensors and its baseline."
            )
        elif verdicts.is_fault(finding.verdict) and percent < 0:
            yield (
                f"{finding.string}'s {finding.verdict} traces gain power on average, so they are "
                "no repair: check its sensors and its baseline."
            )


def totals(report: Findings) -> Iterator[str]:
    """Yield a line each for the faults, their cost, the unexplained loss and the tests."""
    lost = report.lost
    yield _total("Faults", lost.faults, report)
    if money := report.money(lost.faults.kwh):
        yield f"At the tariff: {_interval(money)} {report.site.currency}."
    if lost.unexplained.traces:
        yield _total("Unexplained", lost.unexplained, report)
    if lost.injected.traces:
        over = replace(lost.injected, watts=Estimate(0, 0, 0))  # It may have been removed since.
        yield _total("Injected on purpose, and in no other total", over, report)


def _total(title: str, total: Total, report: Findings) -> str:
    if not total.traces:
        return f"{title}: none found."
    text = f"{title}: {formatting.count(total.traces, 'trace')}"
    if energy := report.energy(total.kwh):
        text += f", {_lost_or_gained(energy, report.energy_unit)}"
    if total.watts.value:
        text += f"; {_lost_or_gained(total.watts, 'W')} at the latest traces"
    return f"{text}."


def _lost_or_gained(amount: Estimate, unit: str) -> str:
    if amount.value < 0:
        return f"{_interval(Estimate(-amount.value, -amount.high, -amount.low))} {unit} gained"
    return f"{_interval(amount)} {unit} lost"


def _interval(amount: Estimate) -> str:
    return formatting.interval(amount.value, amount.low, amount.high)
