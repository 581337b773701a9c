"""The options of an import, with which the user settles what a file leaves in doubt."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal, TypedDict, get_args

from analysis.curves.names import checked_name
from analysis.quantities import QUANTITIES
from analysis.weather.series import Stamps
from bench.errors import BadInputError
from bench.importer import headings
from bench.importer.vocabulary import CURRENT, IRRADIANCE, MODULE_TEMP, VOLTAGE

DateOrder = Literal["dmy", "mdy"]
_DURATION = re.compile(
    r"([-+]?)(?:(\d+(?:\.\d+)?)d)?"
    r"(?:(\d+(?:\.\d+)?)h)?(?:(\d+(?:\.\d+)?)m(?:in)?)?(?:(\d+(?:\.\d+)?)s)?"
)
# A year and a day, in seconds. A clock that is further off has never been set.
_MAX_CLOCK_OFFSET = 366 * 86400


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


class ImportKeywords(Hints, total=False):
    """The `Hints`, and the options for weather logs.

    `weather` reads every file as one. `strings` are those that it is for. `clock_offset` is added
    to its times, and is in seconds or like `-1h30m`. `stamps` says what a row's time marks.
    """

    weather: bool
    strings: Sequence[str] | None
    clock_offset: str | float | None
    stamps: Stamps | None


@dataclass(frozen=True)
class ImportOptions:
    """All the options of one import, checked. The fields after `points` are `ImportKeywords`.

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
    weather: bool = False
    strings: Sequence[str] | None = None
    clock_offset: str | float | None = None
    stamps: Stamps | None = None

    def __post_init__(self) -> None:
        self._check_weather_options()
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

    def _check_weather_options(self) -> None:
        if self.weather and self.points:
            raise BadInputError("--weather and --points contradict each other; give one")
        if self.stamps not in (None, *get_args(Stamps)):
            raise BadInputError(f"--stamps is {self.stamps!r}; give sample, end, start or middle")
        if not abs(self.clock_offset_seconds) <= _MAX_CLOCK_OFFSET:
            raise BadInputError(
                f"--clock-offset is {self.clock_offset!r}; give the time to add to the log's, up "
                "to a year, like 1h, -5m or 2m30s"
            )
        for name in self.log_strings:
            try:
                checked_name(name)
            except ValueError as error:
                raise BadInputError(f"the string's name {error}") from None

    @cached_property
    def clock_offset_seconds(self) -> float:
        """The seconds to add to a weather log's times; NaN if the option cannot be read."""
        return duration_seconds(self.clock_offset or 0)

    @property
    def log_strings(self) -> tuple[str, ...]:
        """The strings that a weather log is for, in order. None means that it is for all."""
        several = [self.strings] if isinstance(self.strings, str) else self.strings or ()
        return tuple(sorted({*several, *filter(None, [self.string])}))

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


def duration_seconds(duration: str | float) -> float:
    """Return the seconds of a number, or of a text like `-1h30m` or `2d`; NaN if it is neither."""
    if not isinstance(duration, str):
        return float(duration)
    match = _DURATION.fullmatch(duration.replace(" ", ""))
    if not match or not any(match.groups()[1:]):
        return 0.0 if duration == "0" else math.nan
    days, hours, minutes, seconds = map(float, match.groups("0")[1:])
    return (-1 if match[1] == "-" else 1) * (86400 * days + 3600 * hours + 60 * minutes + seconds)


def column_option(quantity: str) -> str:
    """Return the option that names a condition's column, as a message gives it."""
    own = {IRRADIANCE: "--irradiance-column", MODULE_TEMP: "--temperature-column"}
    return own.get(quantity, f"--column {quantity}=COLUMN")
