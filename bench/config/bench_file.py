"""Reading bench.toml."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bench.config.checks import first_problem
from bench.config.schema import BenchConfig
from bench.files.toml import TomlFile

NAME = "bench.toml"


@dataclass(frozen=True)
class BenchFile:
    source: TomlFile
    config: BenchConfig

    @classmethod
    def read(cls, path: Path, warn: Callable[[str], None]) -> Self:
        source = TomlFile(path, warn)
        config = source.as_model(BenchConfig)
        if problem := first_problem(config):
            raise source.error(*problem)
        return cls(source, config)

    def require_instruments(self) -> None:
        if not self.config.instruments:
            raise self.source.error(("instruments",), "is missing; ivbench init writes an example")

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
