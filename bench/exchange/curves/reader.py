"""Reads the curves of a file, whatever its layout, as traces."""

from collections.abc import Callable

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from bench.exchange.curves import readings, stated
from bench.exchange.curves.conditions import Settler
from bench.exchange.layout.headings import BY_UNIT, Heading
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import CURVE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets.grid import Grid, Sheet
from bench.exchange.tables.curve import Curve, NoCurvesError
from bench.exchange.tables.scan import Scan

_DEFAULT_STRING = "unnamed"


# A file's numbers may be of any size; what overflows is flagged on its trace.
@np.errstate(all="ignore")
def read_curves(
    grid: Grid,
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> list[Trace]:
    found: list[tuple[Sheet, list[Curve]]] = []
    refusals, elsewhere = [], []
    for sheet in grid.sheets:
        scan = Scan(sheet, options)
        try:
            found.append((sheet, scan.curves(on_progress)))
        except NoCurvesError as refusal:
            if next(sheet.rows(), None):
                refusals.append((sheet.name, refusal))
                elsewhere += scan.notes()
    if not found:
        empty = NoCurvesError(f"{grid.path}: is empty; check that it was saved whole")
        raise refusals[0][1] if refusals else empty
    if refusals:
        warn(f"{grid.path}: no curve is in the sheets {', '.join(repr(n) for n, _ in refusals)}")
    if len(found) == 1 and len(found[0][1]) == 1:
        found[0][1][0].notes += elsewhere
    for sheet, curves in found if len(found) > 1 else ():
        for curve in curves:
            curve.notes.append(Note(Heading(CURVE, rank=BY_UNIT), CURVE, sheet.name.strip(), 1))
    return [t for sheet, curves in found for t in _traces(curves, sheet, options, grid.path.name)]


def _traces(curves: list[Curve], sheet: Sheet, options: ImportOptions, source: str) -> list[Trace]:
    curves = [readings.in_si(curve, sheet, options) for curve in curves]
    curves = readings.the_right_way_up(curves, sheet)
    if lone := [curve.line for curve in curves if len(curve.voltage) == 1]:
        problem = (
            f"a curve with a single point ({len(lone):,} in all) is kept and flagged; is this a "
            "total, or does the trace column need filling in?"
        )
        sheet.warn_at(lone[0], problem)
    traces = [
        Trace(
            options.string or said.string or _DEFAULT_STRING,
            curve.voltage,
            curve.current,
            time=said.time,
            irradiance=said.irradiance,
            module_temp=said.module_temp,
            name=said.name,
            label=verdicts.canonical(options.label) if options.label else said.label,
            recorded_flags=tuple(said.flags),
            provenance={"imported_from": source} | _origin(curve),
        )
        for curve, said in zip(curves, Settler(sheet, options).settled(curves), strict=True)
    ]
    stated.warn_of_disagreement(curves, traces, sheet)
    return traces


def _origin(curve: Curve) -> dict[str, object]:
    titles = [column.title for column in curve.columns]
    return {} if curve.is_exchange else {"line": curve.line, "columns": titles}
