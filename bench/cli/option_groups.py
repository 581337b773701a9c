"""Options that come in groups. A command takes a group as one parameter."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

if TYPE_CHECKING:
    from bench.exchange.options import Hints

_IN_DOUBT = "Where a file leaves it in doubt"
_Column = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="Its heading, or number from 1.", rich_help_panel=_IN_DOUBT
    ),
]
_Unit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="Such as mV, mA or mA/cm2.", rich_help_panel=_IN_DOUBT),
]


def _only(metavar: str, what: str) -> object:
    return typer.Option(metavar=metavar, help=f"Only {what}.")


class Group:
    pass


@dataclass(frozen=True)
class Span(Group):
    since: Annotated[str | None, _only("TIME", "from this date or time, in the site's zone")] = None
    until: Annotated[str | None, _only("TIME", "before this date or time")] = None


@dataclass(frozen=True)
class Scope(Span):
    """Filters that cannot bias a score or a sum of energy."""

    string: Annotated[str | None, _only("S", "this string")] = None
    run: Annotated[str | None, _only("ID", "this run")] = None

    @property
    def is_given(self) -> bool:
        return any(value is not None for value in vars(self).values())


@dataclass(frozen=True)
class Picks(Scope):
    label: Annotated[str | None, _only("L", "this label")] = None
    verdict: Annotated[str | None, _only("V", "this verdict")] = None


@dataclass(frozen=True)
class Reading(Group):
    voltage_column: _Column = None
    current_column: _Column = None
    irradiance_column: _Column = None
    temperature_column: _Column = None
    voltage_unit: _Unit = None
    current_unit: _Unit = None
    area: Annotated[
        float | None,
        typer.Option(metavar="CM2", help="For a current density.", rich_help_panel=_IN_DOUBT),
    ] = None
    pairs: Annotated[
        Literal["vi", "iv"] | None,
        typer.Option(help="The order of points listed in a cell.", rich_help_panel=_IN_DOUBT),
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1250.", rich_help_panel=_IN_DOUBT)
    ] = None

    @property
    def hints(self) -> "Hints":
        return cast("Hints", vars(self))


def spread_out(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer must see it, with each group's options among its own."""
    groups: dict[str, type] = {}
    options: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, Group):
            groups[name] = parameter.annotation
            options += inspect.signature(parameter.annotation).parameters.values()
        else:
            options.append(parameter)

    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(*map(given.pop, inspect.signature(group).parameters))
        command(**given)

    options = [each.replace(kind=each.KEYWORD_ONLY) for each in options]
    vars(call)["__signature__"] = inspect.Signature(options)
    call.__annotations__ = {each.name: each.annotation for each in options}
    call.__doc__ = command.__doc__
    return call
