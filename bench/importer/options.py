"""The options of an import, with which the user settles what a file leaves in doubt."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal, TypedDict

from analysis.quantities import QUANTITIES
from bench.errors import BadInputError
from bench.importer import headings
from bench.importer.vocabulary import CURRENT, IRRADIANCE, MODULE_TEMP, VOLTAGE

DateOrder = Literal["dmy", "mdy"]


class Hints(TypedDict, total=False):
    """The options that say how to read a file's columns.

    A column is given by its heading, or by its number from 1. `columns` names the column of any
    condition, by its quantity. `area` is in cm².
    """

    voltage_column: str | None
    current_column: str | None
    irradiance_column: str | None
    temperature_column: str | None
    voltage_unit: str | None
    current_unit: str | None
    area: float | None
    pairs: Literal["vi", "iv"] | None
    encoding: str | None
    columns: Mapping[str, str] | None


@dataclass(frozen=True)
class ImportOptions:
    """All the options of one import, checked. The fields after `points` are the `Hints`.

    `string` and `label` overrule the file's own. `zone` is for times that name no zone, and
    `dates` for dates that could be read two ways. `points` reads every sheet as a log.
    """

    zone: tzinfo
    string: str | None = None
    label: str | None = None
    dates: DateOrder | None = None
    points: bool = False
    voltage_column: str | None = None
    current_column: str | None = None
    irradiance_column: str | None = None
    temperature_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    area: float | None = None
    pairs: Literal["vi", "iv"] | None = None
    encoding: str | None = None
    columns: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        if self.area is not None and not 0 < self.area < math.inf:
            raise BadInputError(f"--area is {self.area:g}; give the area in cm², above 0")
        for meaning, examples in ((VOLTAGE, "V or mV"), (CURRENT, "A, mA, mA/cm2")):
            unit = self.unit(meaning)
            if unit and not headings.parse_unit(meaning, unit):
                raise BadInputError(f"--{meaning}-unit is {unit!r}; give one such as {examples}")
        for name in self.columns or ():
            if name not in QUANTITIES:
                raise BadInputError(f"--column names {name!r}; give one of {', '.join(QUANTITIES)}")
        try:
            io.TextIOWrapper(io.BytesIO(b"  \n "), self.encoding or "utf-8", "replace").read()
        except (LookupError, ValueError):
            raise BadInputError(
                f"--encoding is {self.encoding!r}; give one such as utf-8 or cp1250"
            ) from None

    def unit(self, meaning: str) -> str:
        """Return the unit that the user gave for a quantity, or an empty string."""
        return {VOLTAGE: self.voltage_unit, CURRENT: self.current_unit}.get(meaning) or ""

    @cached_property
    def named_columns(self) -> dict[str, str]:
        """The heading or number of each column that the user named, by its meaning."""
        names = {
            VOLTAGE: self.voltage_column,
            CURRENT: self.current_column,
            IRRADIANCE: self.irradiance_column,
            MODULE_TEMP: self.temperature_column,
            **(self.columns or {}),
        }
        return {meaning: str(name).strip() for meaning, name in names.items() if name}


def column_option(quantity: str) -> str:
    """Return the option that names a condition's column, as a message gives it."""
    own = {IRRADIANCE: "--irradiance-column", MODULE_TEMP: "--temperature-column"}
    return own.get(quantity, f"--column {quantity}=COLUMN")
