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

    def as_real_hardware(self, addresses: Mapping[str, str]) -> str:
        """This file's text without its simulation, and with the instruments at `addresses`."""
        import tomlkit

        document = tomlkit.parse(self.source.text)
        del document["simulation"]
        for name, address in addresses.items():
            document["instruments"][name]["resource"] = address
        return tomlkit.dumps(document)
