"""Reading bench.toml."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bench.config.checks import first_problem
from bench.config.schema import BenchConfig
from bench.files.atomic import new_file
from bench.files.toml import TomlFile

NAME = "bench.toml"


@dataclass(frozen=True)
class BenchFile:
    source: TomlFile
    config: BenchConfig

    @classmethod
    def read(cls, path: Path, warn: Callable[[str], None]) -> Self:
        return cls._of(TomlFile(path, warn))

    @classmethod
    def _of(cls, source: TomlFile) -> Self:
        config = source.as_model(BenchConfig)
        if problem := first_problem(config):
            raise source.error(*problem)
        return cls(source, config)

    def require_instruments(self) -> None:
        if not self.config.instruments:
            raise self.source.error(("instruments",), "is missing; ivbench init writes an example")

    def with_table(self, name: str, values: Mapping[str, object]) -> "BenchFile":
        """Sets keys of one table, or removes those that are None, keeping the comments. The file is
        written only if all of it is still right."""
        import tomlkit

        # Someone may have edited it since it was read.
        document = tomlkit.parse(TomlFile(self.source.path, _said_already).text)
        table = document.setdefault(name, tomlkit.table())
        for key, value in values.items():
            table.pop(key, None) if value is None else table.update({key: value})
        changed = self._of(TomlFile(self.source.path, _said_already, tomlkit.dumps(document)))
        with new_file(self.source.path) as file:
            file.write(changed.source.text.encode())
        return changed

    def as_real_hardware(self, addresses: Mapping[str, str]) -> str:
        """This file's text without its simulation, and with the instruments at `addresses`.

        The simulated sun is not the real one, so the schedule is left to go by the sensor.
        """
        import tomlkit

        document = tomlkit.parse(self.source.text)
        del document["simulation"]
        if "schedule" in document:
            document["schedule"]["daylight"] = False
        for name, address in addresses.items():
            document["instruments"][name]["resource"] = address
        return tomlkit.dumps(document)


def _said_already(warning: str) -> None:
    """It was given when the file was first read."""
