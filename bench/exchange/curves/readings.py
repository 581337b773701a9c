"""Turns a curve's numbers into volts, and amps out of the device."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.curves.points import is_reading
from bench.exchange.curves.conditions import value_of
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column
from bench.exchange.layout.vocabulary import AREA, CURRENT, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables import sweeps
from bench.exchange.tables.curve import Curve

# Beyond any string, so a column with no unit is more likely in mV or mA.
_MOST = {VOLTAGE: 2000.0, CURRENT: 100.0}
_UNITS = {VOLTAGE: "V or mV", CURRENT: "A, mA or mA/cm2"}


def in_si(curve: Curve, sheet: Sheet, options: ImportOptions) -> Curve:
    voltage = _scaled(curve, curve.voltage, curve.columns.voltage, sheet, options)
    current = _scaled(curve, curve.current, curve.columns.current, sheet, options)
    return replace(curve, voltage=voltage, current=current)


def _scaled(
    curve: Curve, values: Floats, column: Column, sheet: Sheet, options: ImportOptions
) -> Floats:
    meaning = column.heading.meaning
    heading = headings.in_unit(meaning, options.unit(meaning) or "") or column.heading
    known = np.abs(values[is_reading(values)])
    is_huge = 2 * np.count_nonzero(known > _MOST[meaning]) > known.size
    if heading.unit == "?" or (is_huge and not heading.unit):
        doubt = "is not known" if heading.unit else "is not given, and its numbers are very large"
        raise sheet.error(
            curve.line,
            f"the unit of {column.title!r} {doubt}; give --{meaning}-unit {_UNITS[meaning]}",
        )
    factor = heading.factor * (_area(curve, column, sheet, options) if heading.per_area else 1.0)
    if factor == 1:
        return values
    # Rounded, so that 5250 mA is the very number that 5.25 A is.
    scaled = np.array([float(f"{value * factor:.15g}") for value in values.tolist()])
    return np.where(is_reading(values), scaled, values)


def _area(curve: Curve, column: Column, sheet: Sheet, options: ImportOptions) -> float:
    """In m²."""
    if options.area:
        return options.area * 1e-4
    stated = {
        value_of(note, sheet)
        for note in curve.notes
        if note.heading.meaning == AREA and (note.heading.unit or "m" in str(note.value))
    }
    if len(stated) == 1 and (area := stated.pop()) and area > 0:
        return area
    problem = f"{column.title!r} is a current density; give the area in cm² with --area"
    raise sheet.error(curve.line, problem)


def the_right_way_up(curves: Sequence[Curve], sheet: Sheet) -> list[Curve]:
    """A curve too dim to show its sign follows the others. In the exchange CSV the sign is
    defined, so it is turned only if every lit curve is upside down."""
    curves = _with_positive_voltage(curves, sheet)
    levels = np.array([sweeps.short_circuit(curve.voltage, curve.current) for curve in curves])
    signs = np.sign(levels) * (np.abs(levels) >= 0.05 * np.abs(levels).max())
    is_lit = np.array(
        [
            sign < 0 and sweeps.falls_away(curve.voltage, curve.current, level)
            for curve, level, sign in zip(curves, levels, signs, strict=True)
        ]
    )
    if curves[0].is_exchange:
        turned = np.full(len(curves), is_lit.any() and signs.max() <= 0)
    else:
        turned = is_lit | ((signs <= 0) & (signs.sum() < 0))
    if turned.any():
        problem = "current out of the device is negative here, so its sign was changed"
        sheet.warn_at(curves[turned.argmax()].line, problem)
    return [
        replace(curve, current=0.0 - curve.current) if is_turned else curve
        for curve, is_turned in zip(curves, turned, strict=True)
    ]


def _with_positive_voltage(curves: Sequence[Curve], sheet: Sheet) -> list[Curve]:
    found, lines = [], []
    for curve in curves:
        if not curve.is_exchange and sweeps.has_negative_voltage(curve.voltage, curve.current):
            lines.append(curve.line)
            curve = replace(curve, voltage=0.0 - curve.voltage)
        found.append(curve)
    if lines:
        sheet.warn_at(lines[0], "the voltage is negative here, so its sign was changed")
    return found
