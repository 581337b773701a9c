"""Renders the report as one HTML page, which needs no other file, no script and no network."""

from datetime import tzinfo
from functools import partial

import jinja2

from analysis.curves import flags
from analysis.diagnosis.history import percent_change
from analysis.diagnosis.lost_power import MAX_GAP_HOURS
from analysis.diagnosis.result import Diagnosis
from bench.report import formatting, hold_notes, plots, summary
from bench.report.explanation import INVALID_REASONS, explain
from bench.store.hdf5 import software_version

# In each section, to keep the page quick to make and to print. Chosen by judgement.
_MAX_PLOTS = 24


def as_html(curves: list[Diagnosis], zone: tzinfo, **values: object) -> str:
    """Return the whole page, with the `curves` plotted inline. `values` go to the template."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bench.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        **values,
        curves=curves[:_MAX_PLOTS],
        max_plots=_MAX_PLOTS,
        plots=plots,
        formatting=formatting,
        local_time=partial(formatting.local_time, zone=zone, pattern="%Y-%m-%d %H:%M"),
        hold_notes=hold_notes,
        summary=summary,
        explain=explain,
        percent_change=percent_change,
        invalid_reasons=INVALID_REASONS,
        spoils=flags.any_invalidating,
        longest_gap=MAX_GAP_HOURS,
        software=software_version(),
    )
    return page.lstrip()
