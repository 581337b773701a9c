"""The exchange CSV's columns, and how text is kept as text in a spreadsheet."""

import re

TRACE, TIME, STRING, LABEL = "trace", "time", "string", "label"
IRRADIANCE, MODULE_TEMP = "irradiance_w_m2", "module_temp_c"
VOLTAGE, CURRENT = "voltage_v", "current_a"
ALL = (TRACE, TIME, STRING, IRRADIANCE, MODULE_TEMP, LABEL, VOLTAGE, CURRENT)

_FORMULA = re.compile(r"'*[=+\-@]")


def escape(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
