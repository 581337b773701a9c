"""Converts a raw curve's numbers to SI units, with voltage and generated current positive."""

from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.points import is_reading
from bench.importer.extract import sweeps
from bench.importer.extract.header import Column
from bench.importer.extract.metadata import Field
from bench.importer.extract.table import RawCurve
from bench.importer.headings import UNKNOWN_UNIT, Heading, parse_unit
from bench.importer.options import ImportOptions
from bench.importer.read import cells
from bench.importer.read.sheets import Sheet
from bench.importer.vocabulary import AREA, CURRENT, SWEEP_KIND, VOLTAGE
from bench.store import exchange_csv

# In V and A, chosen by judgement. No string gives more, so such a column is likelier in mV or mA.
_MAX_WITHOUT_UNIT = {VOLTAGE: 2000.0, CURRENT: 100.0}
_UNIT_EXAMPLES = {VOLTAGE: "V or mV", CURRENT: "A, mA or mA/cm2"}
# What loggers write for a sensor that is not there. Instruments write 9.9e37 for an overflow.
_NO_SENSOR = frozenset({-999.0, -999.9, -9999.0, -99999.0, 9999.0, -7999.0, 7999.0})
_OVERFLOW = 1e30
# Below this fraction of the sheet's largest Isc, a curve is too dim to show its sign. By judgement.
_MIN_RELATIVE_I_SC = 0.05


def field_value(field: Field, sheet: Sheet) -> float | None:
    """Return a field's value in SI units or °C, or None if it is no reading in a known unit."""
    heading: Heading | None = field.heading
    value = field.value
    if isinstance(value, str):
        number, unit = cells.split_unit(value) or ("", "")
        heading = _with_own_unit(field.heading, unit)
        try:
            value = sheet.numbers.parse_metadata(number)
        except ValueError:
            return None
    if not heading or heading.unit == UNKNOWN_UNIT or value in _NO_SENSOR or abs(value) > _OVERFLOW:
        return None
    if (heading.factor, heading.offset) == (1, 0):
        return value
    return float(f"{value * heading.factor + heading.offset:.12g}")


def _with_own_unit(heading: Heading, text: str) -> Heading | None:
    """Apply the unit at the start of the text after a number, or return None if it is unknown."""
    if text in ("", "°"):
        return heading
    units = (text, text.split()[0], " ".join(text.split()[:2]))
    return next(filter(None, map(heading.with_unit, units)), None)


def to_si(curve: RawCurve, sheet: Sheet, options: ImportOptions) -> RawCurve:
    """Return the curve in V and A. Raises BadInputError if a unit or an area is in doubt."""
    voltage = _scale(curve, curve.voltage, curve.columns.voltage, sheet, options)
    current = _scale(curve, curve.current, curve.columns.current, sheet, options)
    return replace(curve, voltage=voltage, current=current)


def _scale(
    curve: RawCurve, values: Floats, column: Column, sheet: Sheet, options: ImportOptions
) -> Floats:
    meaning = column.heading.meaning
    heading = parse_unit(meaning, options.unit(meaning)) or column.heading
    if heading.unit == UNKNOWN_UNIT or (not heading.unit and _is_mostly_huge(values, meaning)):
        doubt = "is not known" if heading.unit else "is not given, and its numbers are very large"
        advice = f"give --{meaning}-unit {_UNIT_EXAMPLES[meaning]}"
        raise sheet.error(curve.line, f"the unit of {column.title!r} {doubt}; {advice}")
    factor = heading.factor
    if heading.is_density:
        factor *= _area_m2(curve, sheet, options)
    if factor == 1:
        return values
    # Rounded, so that 5250 mA is the very number that 5.25 A is.
    scaled = np.array([float(f"{value * factor:.15g}") for value in values.tolist()])
    return np.where(is_reading(values), scaled, values)


def _is_mostly_huge(values: Floats, meaning: str) -> bool:
    sizes = np.abs(values[is_reading(values)])
    return bool(2 * np.count_nonzero(sizes > _MAX_WITHOUT_UNIT[meaning]) > sizes.size)


def _area_m2(curve: RawCurve, sheet: Sheet, options: ImportOptions) -> float:
    if options.area:
        return options.area * 1e-4
    if area := stated_area_m2(curve, sheet):
        return area
    problem = "is a current density; give the area in cm² with --area"
    raise sheet.error(curve.line, f"{curve.columns.current.title!r} {problem}")


def stated_area_m2(curve: RawCurve, sheet: Sheet) -> float | None:
    """Return the area that the file gives for a curve, if it gives just one, with its unit."""
    stated = {
        field_value(field, sheet)
        for field in curve.fields
        if field.heading.meaning == AREA and (field.heading.unit or "m" in str(field.value))
    }
    if len(stated) == 1 and (area := stated.pop()) and area > 0:
        return area
    return None


def sweep_kinds(curve: RawCurve) -> tuple[str, ...]:
    """Return the flags in a curve's `sweep_kind` column."""
    fields = (field for field in curve.fields if field.heading.meaning == SWEEP_KIND)
    words = {word for field in fields for word in str(field.value).lower().split()}
    return exchange_csv.sweep_kinds(words)


def make_voltage_positive(curves: list[RawCurve], sheet: Sheet) -> None:
    """Negate, in place, the voltage of curves whose open circuit is below 0 V."""
    foreign = (curve for curve in curves if not curve.is_exchange)
    negative = [c for c in foreign if sweeps.has_negative_voltage(c.voltage, c.current)]
    for curve in negative:
        curve.voltage = 0.0 - curve.voltage  # unlike -x, this gives no negative zero
    if negative:
        sheet.warn_at(negative[0].line, "the voltage is negative here, so its sign was changed")


def make_current_positive(curves: list[RawCurve], sheet: Sheet) -> None:
    """Negate, in place, the current of curves that count generated current as negative.

    A curve too dim to show its sign follows the others. The exchange CSV defines the sign, so
    there it is changed only if every lit curve is negative. A dark curve keeps its sign.
    """
    curves = [curve for curve in curves if flags.DARK not in sweep_kinds(curve)]
    if not curves:
        return
    i_sc = np.array([sweeps.rough_i_sc(curve.voltage, curve.current) for curve in curves])
    signs = np.where(np.abs(i_sc) >= _MIN_RELATIVE_I_SC * np.abs(i_sc).max(), np.sign(i_sc), 0)
    is_lit_and_negative = signs < 0
    for n in np.flatnonzero(is_lit_and_negative):
        is_lit_and_negative[n] = sweeps.is_lit(curves[n].voltage, curves[n].current, i_sc[n])
    if curves[0].is_exchange:
        is_negative = np.full(len(curves), is_lit_and_negative.any() and signs.max() <= 0)
    else:
        is_negative = is_lit_and_negative | ((signs <= 0) & (signs.sum() < 0))
    for index in np.flatnonzero(is_negative):
        curves[index].current = 0.0 - curves[index].current
    if is_negative.any():
        problem = "current out of the device is negative here, so its sign was changed"
        sheet.warn_at(curves[is_negative.argmax()].line, problem)
