"""The report as one page, which needs no other file, no script and no network."""

from functools import partial

import jinja2

from analysis.curves import flags
from analysis.diagnosis.history import change_of
from analysis.diagnosis.lost_power import LONGEST_GAP
from bench.presentation import wording
from bench.presentation.explanation import WHY_SPOILT, explain
from bench.report import plots
from bench.report.content import Report
from bench.store.hdf5 import software

_MOST_PLOTS = 24


def as_html(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    history, strings = report.history, sorted({f.string for f in report.lost.findings})
    repairs = {repair.finding.string for repair in report.repairs}
    latest = {
        finding.string: history.latest[finding.string, finding.verdict]
        for finding in report.lost.findings
        if finding.is_latest and finding.string not in repairs
    }
    curves = [repair.shown_by for repair in report.repairs] + [latest[s] for s in sorted(latest)]
    page = environment.get_template("page.html").render(
        report=report,
        lost=report.lost,
        history=history,
        strings=strings,
        curves=curves[:_MOST_PLOTS],
        most_plots=_MOST_PLOTS,
        plots=plots,
        wording=wording,
        when=partial(wording.local_time, zone=report.zone, form="%Y-%m-%d %H:%M"),
        explain=explain,
        change_of=change_of,
        why_spoilt=WHY_SPOILT,
        spoils=flags.spoils,
        longest_gap=LONGEST_GAP,
        software=software(),
    )
    return page.lstrip()
