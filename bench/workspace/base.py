"""Opens a workspace's folder, and reads the arguments that many of its calls share."""

import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, TypedDict, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from analysis.curves.names import checked_name
from bench.config import bench_file, scaffold
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.control.background import Callback
from bench.errors import BadInputError
from bench.importer.read import cells
from bench.report import formatting
from bench.store.stores import Stores

if TYPE_CHECKING:
    from bench.diagnostics.model_manager import ModelManager


AnyPath = str | PathLike[str]
# A date means its midnight, and a time with no zone is in the site's.
AnyTime = datetime | date | str
# Is given the fraction that is done, from 0 to 1.
OnProgress = Callable[[float], None]
Warn = Callable[[str], None]
# Clocks may differ by this much, in s, before a time counts as future. Chosen by judgement.
CLOCK_TOLERANCE = 300
_Settings = TypeVar("_Settings", bound=BaseModel)


class Filters(TypedDict, total=False):
    """Which traces to take. `since` is included and `until` is not.

    Each of `ids` is one trace's id, the start of it that listings show, or the trace's name.
    Retracted traces are left out, unless `retracted` asks for only those, or `include_retracted`.
    """

    string: str | None
    label: str | None
    run: str | None
    verdict: str | None
    since: AnyTime | None
    until: AnyTime | None
    ids: Sequence[str] | None
    retracted: bool
    include_retracted: bool


def no_progress(fraction_done: float) -> None:
    pass


class WorkspaceBase:
    """The folder, its bench.toml and its stores, which every part of `Workspace` uses."""

    def __init__(
        self, path: AnyPath = ".", *, warn: Warn = warnings.warn, use_last_good: bool = False
    ) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise BadInputError(f"{self.path}: is a file; a workspace is a folder")
        self._warn: Callback[str] = Callback(warn)
        self._stores = Stores(self.path, self._warn)
        toml_path = self.path / bench_file.FILE_NAME
        self._state = self._stores.bench_state
        self._bench_file: BenchFile | None = None
        # It is raised only when the wiring is needed, which a pause does not.
        self._bench_error: BadInputError | None = None
        if use_last_good:
            try:
                self._bench_file = BenchFile.read_or_last_good(toml_path, warn)
            except BadInputError as error:
                self._bench_error = error if toml_path.exists() else None
        elif toml_path.exists():
            self._bench_file = BenchFile.read(toml_path, warn)

    @classmethod
    def create(
        cls,
        path: AnyPath,
        layout: Literal["array", "module", "taps", "modbus"] = "array",
        *,
        simulated: bool,
        warn: Warn = warnings.warn,
    ) -> Self:
        """Write a commented bench.toml and the example sequences. Nothing is overwritten."""
        scaffold.write_workspace(Path(path), layout, simulated)
        return cls(path, warn=warn)

    @cached_property
    def config(self) -> BenchConfig:
        """The tables and keys of bench.toml, as read-only attributes with their defaults."""
        return self._bench_file.config if self._bench_file else BenchConfig()

    @property
    def timezone(self) -> ZoneInfo:
        """The site's time zone."""
        return ZoneInfo(self.config.site.timezone)

    def update_config(self, table: str, values: Mapping[str, object]) -> None:
        """Set keys of one table in bench.toml, and keep its comments. None removes a key.

        The file is written only if all of it is still valid.
        """
        self._bench_file = self._bench.update_table(table, values)
        self.config = self._bench_file.config
        vars(self).pop("_model_manager", None)

    @property
    def _bench(self) -> BenchFile:
        if self._bench_file is None:
            raise self._bench_error or BadInputError(
                f"{self.path / bench_file.FILE_NAME}: not found; name a workspace with -C, "
                "or make one with ivbench init DIR --sim array"
            )
        return self._bench_file

    @cached_property
    def _model_manager(self) -> "ModelManager":
        from bench.diagnostics.model_manager import ModelManager

        return ModelManager(self.path, self.config, self._stores.traces, self._warn)

    def _now(self) -> float:
        """Return the bench's time in seconds since 1970. A simulated one has its own."""
        if self.config.simulation:
            from bench.control import simulation

            return simulation.clock_resume_time(self.config, self._stores.latest_time())
        return time.time()

    def _warn_of_future(self, times: Sequence[datetime]) -> None:
        """Warn of times that are still to come, by the computer's clock and by the bench's."""
        future = [each for each in times if each.timestamp() > time.time() + CLOCK_TOLERANCE]
        if future:
            limit = self._now() + CLOCK_TOLERANCE
            future = [each for each in future if each.timestamp() > limit]
        if future:
            others = f", as are {len(future) - 1:,} more times" if future[1:] else ""
            self._warn(
                f"{formatting.local_time(max(future), self.timezone)} is in the future{others}; "
                "check the date, the time zone and the clocks. ivbench amend corrects a trace"
            )

    def _span(self, since: AnyTime | None, until: AnyTime | None) -> tuple[float, float]:
        """Return both times in seconds since 1970. One that is left out is infinite."""
        start, end = self._parse_time("since", since), self._parse_time("until", until)
        return start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf

    def _parse_time(self, argument: str, value: AnyTime | None) -> datetime | None:
        try:
            parsed = None if value is None else cells.parse_iso_time(str(value), self.timezone)
        except ValueError as error:
            raise BadInputError(f"{argument}: {error}") from None
        return parsed[0] if parsed else None

    def _require_folder(self) -> None:
        if not self.path.is_dir():
            raise BadInputError(f"{self.path}: no such folder; check the workspace's path")


def checked_settings(table: type[_Settings], values: Mapping[str, object]) -> _Settings:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        problem = message[0].lower() + message[1:]
        if first["loc"]:
            problem = f"{first['loc'][0]} is {first['input']!r}: {problem}"
        raise BadInputError(problem) from None


def checked_text(what: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_name(text)
    except ValueError as error:
        raise BadInputError(f"{what} {error}") from None
