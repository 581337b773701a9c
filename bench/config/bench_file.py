"""Reads, checks and edits bench.toml."""

import contextlib
import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bench.config import catalog
from bench.config.checks import first_problem
from bench.config.modbus_lines import is_shareable, line_problems
from bench.config.rating_checks import bus_rating_problems
from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.files.atomic import atomic_write
from bench.files.toml import TomlFile
from instruments.instrument import Instrument

logger = logging.getLogger(__name__)

FILE_NAME = "bench.toml"
_LAST_GOOD, _LAST_GOOD_SIMULATED = "state/last-good.toml", "state/last-good-simulated.toml"


@dataclass(frozen=True)
class BenchFile:
    """A valid bench.toml: its settings, and the source text that error messages point into."""

    source: TomlFile
    config: BenchConfig
    # Why the file itself could not be used, if this is its last good copy.
    error: BadInputError | None = None

    @classmethod
    def read(cls, path: Path, warn: Callable[[str], None]) -> Self:
        """Read and check the file. Raises `BadInputError`, which names the line and the key."""
        return cls._validate(TomlFile(path, warn))

    @classmethod
    def read_or_last_good(cls, path: Path, warn: Callable[[str], None]) -> Self:
        """Read a file that can drive a bench, or else warn and use the last good one."""
        try:
            bench = cls.read(path, warn)
            bench.hardware_addresses()
        except BadInputError as error:
            try:
                text = _without_lost_drivers(_last_good_path(path).read_bytes().decode())
                bench = cls._validate(TomlFile(path, _ignore_warning, text))
            except (OSError, ValueError, BadInputError):
                raise error from None
            warn(f"{error}. Meanwhile the wiring that the bench last ran with is used")
            bench = replace(bench, error=error)
        return bench

    def save_as_last_good(self) -> None:
        """Keep a copy, so that the bench can be made safe if the file is later broken."""
        if self.error:
            return
        name = _LAST_GOOD_SIMULATED if self.config.simulation else _LAST_GOOD
        copy, content = self.source.path.parent / name, self.source.text.encode()
        with contextlib.suppress(OSError):
            if copy.read_bytes() == content:
                return
        with atomic_write(copy) as file:
            file.write(content)

    @classmethod
    def _validate(cls, source: TomlFile) -> Self:
        config = source.as_model(BenchConfig)
        if problem := first_problem(config):
            raise source.error(*problem)
        return cls(source, config)

    def require_instruments(self) -> None:
        """Raise `BadInputError` if the file lists no instruments, as one for analysis may."""
        if not self.config.instruments:
            raise self.source.error(("instruments",), "is missing; ivbench init writes an example")

    def require_fit_to_switch(self) -> None:
        """Raise `BadInputError` for a last good copy, or a contact not rated for its bus."""
        if self.error:
            raise self.error
        for problem in bus_rating_problems(self.config):
            raise self.source.error(*problem)

    def require_sound_lines(self) -> None:
        """Raise `BadInputError` for a wrong Modbus address. A simulated device needs none."""
        config = self.config
        if config.simulation:
            addressed = {name: each for name, each in config.instruments.items() if each.resource}
            config = config.model_copy(update={"instruments": addressed})
        for problem in line_problems(config):
            raise self.source.error(*problem)

    def hardware_addresses(self) -> list[str]:
        """Return the VISA addresses that only one bench may use. A simulated bench has none.

        All are checked here, since a file that is only used for analysis may leave them out.
        """
        from pyvisa import rname

        self.require_instruments()
        self.require_sound_lines()
        if self.config.simulation:
            return []
        # A user's own class may take any text as its resource, or need none.
        linked = {
            name: self.config.instruments[name]
            for name, model in instruments_of_role(self.config, Instrument).items()
            if model.protocol and not is_shareable(self.config, name)
        }
        for name, instrument in linked.items():
            # A vendor's library also knows aliases.
            if instrument.resource and not instrument.visa_library.endswith("@py"):
                continue
            try:
                rname.parse_resource_name(instrument.resource)
            except (rname.InvalidResourceName, IndexError):
                raise self.source.error(
                    ("instruments", name, "resource"),
                    f"{instrument.resource!r} is not a VISA address; write one like "
                    '"TCPIP0::<host>::5025::SOCKET"',
                ) from None
        return [instrument.resource for instrument in linked.values()]

    def update_table(self, name: str, values: Mapping[str, object]) -> "BenchFile":
        """Set keys of one table in the file on disk, and return the changed file.

        A value of None removes its key. Comments are kept. The file is written only if all of it
        is still valid.
        """
        import tomlkit

        path = self.source.path
        # Read it again, because someone may have edited it.
        document = tomlkit.parse(TomlFile(path, _ignore_warning).text)
        table = document.setdefault(name, tomlkit.table())
        for key, value in values.items():
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
        changed = self._validate(TomlFile(path, _ignore_warning, tomlkit.dumps(document)))
        with atomic_write(path) as file:
            file.write(changed.source.text.encode())
        logger.info("%s: set %s in [%s]", path, ", ".join(values), name)
        return changed

    def text_without_simulation(self, addresses: Mapping[str, str]) -> str:
        """Return this file's text for a real bench whose instruments are at `addresses`.

        The simulated sun is not the real one, so the schedule is set to use the irradiance sensor
        and not the time of day.
        """
        import tomlkit

        document = tomlkit.parse(self.source.text)
        del document["simulation"]
        if "schedule" in document:
            document["schedule"]["daylight"] = False
        for name, address in addresses.items():
            document["instruments"][name]["resource"] = address
        return tomlkit.dumps(document)


def _last_good_path(broken: Path) -> Path:
    """Return the copy to use for a broken file. A simulator must not stand in for hardware."""
    real, simulated = broken.parent / _LAST_GOOD, broken.parent / _LAST_GOOD_SIMULATED
    text = b""
    with contextlib.suppress(OSError):
        text = broken.read_bytes()
    if re.search(rb"^\s*\[+simulation\b", text, re.MULTILINE):
        return simulated if simulated.exists() else real
    names_an_address = re.search(rb"""^[^#\n]*resource\s*=\s*["']?\w""", text, re.MULTILINE)
    return real if real.exists() or names_an_address else simulated


def _without_lost_drivers(text: str) -> str:
    """Leave out each instrument whose plug-in no longer loads, and with it the sensors' inputs.

    The safe state needs no sensor. If it was the tracer or a switch, what is left is refused.
    """
    import tomlkit

    document = tomlkit.parse(text).unwrap()
    instruments, sensors = document.get("instruments", {}), document.get("sensors", {})
    lost = [name for name, entry in instruments.items() if not catalog.can_load(entry.get("model"))]
    if not lost:
        return text
    for name in lost:
        del instruments[name]
    sensors.pop("inputs", None)
    return tomlkit.dumps(document)


def _ignore_warning(warning: str) -> None:
    """Drop a warning that was already given when the file was first read."""
