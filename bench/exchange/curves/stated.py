"""Compares what a file states of its curves with what their points give."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.curves.trace import Trace, measure_together
from bench.exchange.curves.conditions import value_of
from bench.exchange.layout import headings
from bench.exchange.layout.vocabulary import I_SC, P_MP, V_OC
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables.curve import Curve

_UNITS = {I_SC: "A", V_OC: "V", P_MP: "W"}
# Tracers round, smooth and extrapolate in their own ways.
_TOLERANCE = 0.03


def warn_of_disagreement(curves: Sequence[Curve], traces: Sequence[Trace], sheet: Sheet) -> None:
    pairs = list(zip(curves, traces, strict=True))
    measure_together(t for c, t in pairs if any(n.heading.meaning in _UNITS for n in c.notes))
    found: dict[str, list[tuple[int, str]]] = {}
    for curve, trace in pairs:
        for subject, line, problem in _disagreements(curve, trace, sheet):
            found.setdefault(subject, []).append((line, problem))
    for (line, problem), *others in found.values():
        more = f" (and so in {len(others):,} more)" if others else ""
        sheet.warn_at(line, f"{problem}{more}; check the columns and units with --dry-run")


def _disagreements(curve: Curve, trace: Trace, sheet: Sheet) -> Iterator[tuple[str, int, str]]:
    for meaning, unit in _UNITS.items():
        stated = [
            (note, abs(value))
            for note in curve.notes
            if note.heading.meaning == meaning and note.heading.rank > headings.SECOND_HAND
            if not note.heading.per_area and (value := value_of(note, sheet)) is not None
        ]
        ours = getattr(trace.key_points, meaning) if stated else None
        if ours and all(abs(value - ours) > _TOLERANCE * ours + 0.005 for _, value in stated):
            note, value = stated[0]
            problem = f"{note.title} is {value:.4g} {unit}, but the points give {ours:.4g} {unit}"
            yield meaning, note.line, problem
    if curve.power is not None and (known := np.isfinite(curve.power)).sum() > 1:
        theirs, product = np.abs(curve.power[known]), np.abs(trace.voltage * trace.current)[known]
        if np.mean(np.abs(theirs - product) > _TOLERANCE * product.max() + 0.005) > 0.1:
            peaks = f"{theirs.max():.4g} W, but voltage times current at {product.max():.4g} W"
            yield "power", curve.line, f"the power column peaks at {peaks}"
