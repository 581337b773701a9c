"""Options that come in groups. A command takes a group as one parameter."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from bench.errors import BadInputError

if TYPE_CHECKING:
    from bench.importer.options import Hints

Verbose = Annotated[bool, typer.Option("--verbose", help="Log what ivbench does.")]
_HINTS_PANEL = "Where a file leaves it in doubt"
_WEATHER_PANEL = "For a weather log"
_Column = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="Its heading, or number from 1.", rich_help_panel=_HINTS_PANEL
    ),
]
_Unit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="Such as mV, mA or mA/cm2.", rich_help_panel=_HINTS_PANEL),
]


def _only(metavar: str, what: str) -> object:
    return typer.Option(metavar=metavar, help=f"Only {what}.")


class OptionGroup:
    """A dataclass whose fields are command-line options."""


@dataclass(frozen=True)
class TimeRange(OptionGroup):
    """A range of time."""

    since: Annotated[str | None, _only("TIME", "from this date or time, in the site's zone")] = None
    until: Annotated[str | None, _only("TIME", "before this date or time")] = None


@dataclass(frozen=True)
class UnbiasedFilters(TimeRange):
    """The filters on traces that cannot bias a score or a sum of energy."""

    string: Annotated[str | None, _only("S", "this string")] = None
    run: Annotated[str | None, _only("ID", "this run")] = None

    @property
    def is_given(self) -> bool:
        """Whether the user gave any filter."""
        return any(value is not None for value in vars(self).values())


@dataclass(frozen=True)
class TraceFilters(UnbiasedFilters):
    """All the filters on traces."""

    label: Annotated[str | None, _only("L", "this label")] = None
    verdict: Annotated[str | None, _only("V", "this verdict")] = None


@dataclass(frozen=True)
class ImportHints(OptionGroup):
    """What the user may tell the importer about a file."""

    voltage_column: _Column = None
    current_column: _Column = None
    irradiance_column: _Column = None
    temperature_column: _Column = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUANTITY=COLUMN",
            help="The column of any condition, as in rear_irradiance=G2.",
            rich_help_panel=_HINTS_PANEL,
        ),
    ] = None
    voltage_unit: _Unit = None
    current_unit: _Unit = None
    area: Annotated[
        float | None,
        typer.Option(metavar="CM2", help="For a current density.", rich_help_panel=_HINTS_PANEL),
    ] = None
    pairs: Annotated[
        Literal["vi", "iv"] | None,
        typer.Option(help="The order of points listed in a cell.", rich_help_panel=_HINTS_PANEL),
    ] = None
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as cp1250.", rich_help_panel=_HINTS_PANEL),
    ] = None

    @property
    def hints(self) -> "Hints":
        """The options, as keywords for `Workspace.import_files`."""
        hints = dict(vars(self))
        pairs = [text.partition("=") for text in hints.pop("column") or ()]
        for quantity, _, column in pairs:
            if not column:
                raise BadInputError(f"--column is {quantity!r}; write it like rear_irradiance=G2")
        return cast("Hints", hints | {"columns": {name: column for name, _, column in pairs}})


@dataclass(frozen=True)
class WeatherOptions(OptionGroup):
    """What the user may tell the importer about a weather log."""

    weather: Annotated[
        bool,
        typer.Option("--weather", help="They are weather logs.", rich_help_panel=_WEATHER_PANEL),
    ] = False
    clock_offset: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Add this to its times: 1h, -2m30s.",
            rich_help_panel=_WEATHER_PANEL,
        ),
    ] = None
    stamps: Annotated[
        Literal["sample", "end", "start", "middle"] | None,
        typer.Option(
            help="A row is a sample, or an average whose end, start or middle its time marks.",
            rich_help_panel=_WEATHER_PANEL,
        ),
    ] = None


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command for typer, which must see each group's options, and --verbose, as its own."""
    groups: dict[str, type] = {}
    options: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
            groups[name] = parameter.annotation
            options += inspect.signature(parameter.annotation).parameters.values()
        else:
            options.append(parameter)

    def call(verbose: bool, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*map(values.pop, inspect.signature(group).parameters))
        command(**values)

    keyword = inspect.Parameter.KEYWORD_ONLY
    options.append(inspect.Parameter("verbose", keyword, default=False, annotation=Verbose))
    options = [option.replace(kind=keyword) for option in options]
    vars(call)["__signature__"] = inspect.Signature(options)
    call.__annotations__ = {option.name: option.annotation for option in options}
    call.__doc__ = command.__doc__
    return call
