"""The public measured curves, judged by models that never saw them."""

from dataclasses import replace
from datetime import UTC
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import ConvexHull

from analysis.diagnosis.training import train
from bench.exchange.curves.reader import read_curves
from bench.exchange.options import ImportOptions
from bench.exchange.sheets.grid import Grid
from tests.support import MEASURED, primer


@cache
def curves(file):
    return read_curves(
        Grid(MEASURED / file, print), ImportOptions(UTC, None, None), print, lambda done: None
    )


@cache
def model(file):
    return train(curves(file), {}, primer())


def later(site):
    return model(f"{site}/baseline.csv").diagnose(curves(f"{site}/later.csv"))


def cracked():
    """Each UCF curve but its module's best, with its loss in percent."""
    losses = pd.read_csv(MEASURED / "ucf-cracks/losses.csv", index_col="trace").loss_pct
    found = model("ucf-cracks/curves.csv").diagnose(curves("ucf-cracks/curves.csv"))
    return [(each, losses[each.trace.name]) for each in found if not each.trained_on]


def with_arithmetic_fault(trace, verdict, cost):
    """`cost` is about the fraction of the power lost."""
    v, i = trace.voltage, trace.current
    peak = np.argmax(v * i)
    ohm = v[peak] / i[peak]
    v, i = {
        "low_current": (v, i * (1 - cost)),
        "low_voltage": (v * (1 - cost), i),
        "series_resistance": (v - i * cost * ohm, i),
        "shunt": (v, i - v * cost / ohm),
    }[verdict]
    return replace(trace, voltage=v, current=i, label=None, id="")


def has_step(trace):
    """Apart from ivbench's own measure: the current sags 2 % of Isc under its convex hull."""
    order = np.argsort(trace.voltage)
    v, i = trace.voltage[order], trace.current[order]
    corners = [[v[0], i.min() - 1], [v[-1], i.min() - 1]]
    top = np.sort(ConvexHull(np.vstack([np.column_stack([v, i]), corners])).vertices)[:-2]
    return bool(np.max((np.interp(v, v[top], i[top]) - i)[v < 0.9 * v[-1]]) > 0.02 * i.max())
