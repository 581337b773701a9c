"""Renders the report as one HTML page, which needs no other file, no script and no network."""

import re
from datetime import tzinfo
from functools import partial

import jinja2
from markupsafe import Markup, escape

from analysis.curves import flags
from analysis.diagnosis.history import percent_change
from analysis.diagnosis.lost_power import MAX_GAP_HOURS
from analysis.diagnosis.result import Diagnosis
from bench.report import formatting, hold_notes, plots, summary
from bench.report.explanation import INVALID_REASONS, explain
from bench.store.hdf5 import software_version

# In each section, to keep the page quick to make and to print. Chosen by judgement.
_MAX_PLOTS = 24
_ESTIMATE = re.compile(r"(-?[\d.]+) (\(-?[\d.]+ to -?[\d.]+\))")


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
        with_bold_figures=_with_bold_figures,
        explain=explain,
        percent_change=percent_change,
        invalid_reasons=INVALID_REASONS,
        spoils=flags.any_invalidating,
        longest_gap=MAX_GAP_HOURS,
        software=software_version(),
    )
    return page.lstrip()


def _with_bold_figures(line: str) -> Markup:
    """Escape a sentence, and set each figure and its interval as the tables do."""
    return Markup(_ESTIMATE.sub(r'<b>\1</b> <span class="range">\2</span>', str(escape(line))))
