"""The columns of ivbench's exchange CSV, shared by import and export."""

import re
from collections.abc import Collection

from analysis import quantities
from analysis.curves import flags

TRACE, TIME, STRING, LABEL = "trace", "time", "string", "label"
IRRADIANCE, MODULE_TEMP = quantities.IRRADIANCE.column, quantities.MODULE_TEMP.column
VOLTAGE, CURRENT = "voltage_v", "current_a"
COLUMNS = (TRACE, TIME, STRING, IRRADIANCE, MODULE_TEMP, LABEL, VOLTAGE, CURRENT)
AREA, SWEEP_KIND = "area_cm2", "sweep_kind"
# An export has one of these, after the others, only if a trace has a value for it.
OPTIONAL_COLUMNS = (*(each.column for each in quantities.other_quantities()), AREA, SWEEP_KIND)
# The flags that say how a sweep was limited or lit, which its points cannot show.
SWEEP_KINDS = (flags.DARK, flags.PARTIAL_SWEEP, flags.CURRENT_LIMITED, flags.STRAY_LIGHT)

_FORMULA_START = re.compile(r"'*[=+\-@]")


def sweep_kinds(recorded_flags: Collection[str]) -> tuple[str, ...]:
    """Return those of a trace's flags that go in the column `sweep_kind`."""
    kinds = tuple(kind for kind in SWEEP_KINDS if kind in recorded_flags)
    # Together, these two say that the limit hid the short-circuit current.
    if flags.CURRENT_LIMITED in kinds and flags.CLIPPED in recorded_flags:
        kinds += (flags.CLIPPED,)
    return kinds


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def unescape(cell: str) -> str:
    """Remove the apostrophe that `escape` added, if any."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell
