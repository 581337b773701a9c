"""What a user may tell the reader, where a file leaves it in doubt."""

import io
import math
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal, TypedDict

from bench.errors import BadInputError
from bench.exchange.layout import headings
from bench.exchange.layout.vocabulary import CURRENT, IRRADIANCE, MODULE_TEMP, VOLTAGE
from bench.exchange.sheets.times import Order


class Hints(TypedDict, total=False):
    """A column is given by its heading, or by its number from 1. `area` is in cm²."""

    voltage_column: str | None
    current_column: str | None
    irradiance_column: str | None
    temperature_column: str | None
    voltage_unit: str | None
    current_unit: str | None
    area: float | None
    pairs: Literal["vi", "iv"] | None
    encoding: str | None


@dataclass(frozen=True)
class ImportOptions:
    """`string` and `label` overrule the file's own. `zone` is for times that name none, and
    `dates` for those that could be read two ways. `points` insists on operating points."""

    zone: tzinfo
    string: str | None = None
    label: str | None = None
    dates: Order | None = None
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

    def __post_init__(self) -> None:
        if self.area is not None and not 0 < self.area < math.inf:
            raise BadInputError(f"--area is {self.area:g}; give the area in cm², above 0")
        for meaning, usual in ((VOLTAGE, "V or mV"), (CURRENT, "A, mA, mA/cm2")):
            if (unit := self.unit(meaning)) and not headings.in_unit(meaning, unit):
                raise BadInputError(f"--{meaning}-unit is {unit!r}; give one such as {usual}")
        try:
            io.TextIOWrapper(io.BytesIO(b"  \n "), self.encoding or "utf-8", "replace").read()
        except (LookupError, ValueError):
            raise BadInputError(
                f"--encoding is {self.encoding!r}; give one such as utf-8 or cp1250"
            ) from None

    def unit(self, meaning: str) -> str | None:
        return self.voltage_unit if meaning == VOLTAGE else self.current_unit

    @cached_property
    def columns(self) -> dict[str, str]:
        """Those that were named, by what they hold."""
        named = {
            VOLTAGE: self.voltage_column,
            CURRENT: self.current_column,
            IRRADIANCE: self.irradiance_column,
            MODULE_TEMP: self.temperature_column,
        }
        return {meaning: str(name).strip() for meaning, name in named.items() if name}
