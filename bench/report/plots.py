"""The page's plots, as inline SVG. No text of a user's goes into them: the captions carry that."""

import io
import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.curves.points import usable_points
from analysis.diagnosis.result import Diagnosis

_EXPECTED, _ACTUAL = "#2a7f62", "#c8551b"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ivbench",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}


@matplotlib.rc_context(_STYLE)
def curve(found: Diagnosis) -> Markup:
    axes = _axes("voltage (V)", "current (A)")
    if found.expected:
        voltage, current = found.expected.curve()
        low, high = found.expected.band()
        axes.fill_between(voltage, low * current, high * current, color=_EXPECTED, alpha=0.2, lw=0)
        axes.plot(voltage, current, "--", color=_EXPECTED, label="healthy, with its 95 % band")
    measured = usable_points(found.trace.voltage, found.trace.current)
    is_dead = not found.trace.key_points.p_mp
    axes.plot(
        *measured, "o" if is_dead else "-", color=_ACTUAL, label="measured", clip_on=not is_dead
    )
    axes.set_xlim(left=0)
    return _svg(axes)


@matplotlib.rc_context(_STYLE)
def power(means: Mapping[Any, tuple[float, float]], along: str) -> Markup:
    axes, bins = _axes(along, "mean power (W)"), sorted(means)
    axes.plot(
        bins, [means[each][1] for each in bins], "s--", ms=3, color=_EXPECTED, label="expected"
    )
    axes.plot(bins, [means[each][0] for each in bins], "o-", ms=3, color=_ACTUAL, label="actual")
    if isinstance(bins[0], date):
        _by_date(axes, bins)
    return _svg(axes)


@matplotlib.rc_context(_STYLE)
def stc_power(days: Mapping[date, float]) -> Markup:
    axes = _axes("day", "Pmp at STC (W)")
    days_in_order: list[Any] = list(days)
    axes.plot(days_in_order, list(days.values()), "o-", ms=3, color=_ACTUAL)
    _by_date(axes, days_in_order)
    return _svg(axes)


def _axes(across: str, up: str) -> Axes:
    axes = Figure(figsize=(4.6, 2.7), layout="constrained").subplots()
    axes.set(xlabel=across, ylabel=up)
    return axes


def _by_date(axes: Axes, days: list[Any]) -> None:
    first, last = dates.date2num([days[0], days[-1]])  # type: ignore[no-untyped-call]
    margin = max(0.03 * (last - first), 1)
    axes.set_xlim(first - margin, last + margin)
    axes.xaxis.set_major_locator(dates.DayLocator(interval=int((last - first) // 4) + 1))  # type: ignore[no-untyped-call]
    form = "%Y-%m-%d" if last - first > 300 else "%d %b"
    axes.xaxis.set_major_formatter(dates.DateFormatter(form))  # type: ignore[no-untyped-call]


def _svg(axes: Axes) -> Markup:
    axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1e-3))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    text = io.StringIO()
    figure: Any = axes.figure
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    svg = text.getvalue()
    # A page needs neither the XML prologue nor the namespaces, and sizes the picture itself.
    svg = re.sub(r' (xmlns(:\w+)?|width|height)="[^"]*"', "", svg[svg.index("<svg") :], count=4)
    return Markup(svg)
