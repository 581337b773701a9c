"""Checks that each source of conditions in bench.toml suits its instrument, and is the only one."""

from collections.abc import Iterator

from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import ListedInput, listed_inputs
from bench.files.toml import KeyPath, Problem, format_key_path
from instruments.sensor import Register, Sensor
from instruments.switches.switch_unit import SwitchUnit

_HOW_TO_PICK = {
    int: "give its channel",
    Register: "give input_register or holding_register",
    str: "it needs no register or channel",
}


def sensor_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield what is wrong with the sources of conditions, apart from their channels."""
    units = instruments_of_role(config, SwitchUnit)
    if config.instruments and config.sensors.instrument not in (None, *units):
        yield ("sensors", "instrument"), f"must name a switch unit; {choices(list(units))}"
    first_source: dict[tuple[str, str | None], KeyPath] = {}
    for listed in listed_inputs(config):
        entry = listed.entry
        for name in entry.strings or (None,):
            if name is not None and name not in config.strings:
                problem = f"there is no [strings.{name}] table; add one, or correct the name"
                yield (*listed.key_path, "strings"), problem
            first = first_source.setdefault((entry.measures, name), listed.key_path)
            if first != listed.key_path:
                problem = (
                    f"{format_key_path(first)} also gives the {entry.measures} of "
                    f"{name or 'every string'}; give each its own strings, or remove one"
                )
                yield listed.key_path, problem
        if config.instruments and entry.value is None:
            yield from _instrument_problems(config, listed)


def choices(names: list[str]) -> str:
    """Return the cure for a wrong instrument: the names that would do."""
    return f"use {' or '.join(names)}" if names else "add one to [instruments]"


def _instrument_problems(config: BenchConfig, listed: ListedInput) -> Iterator[Problem]:
    entry, key_path, sensors = listed.entry, listed.key_path, instruments_of_role(config, Sensor)
    if entry.instrument is None:
        if entry.channel is None:
            yield key_path, f"needs the key instrument; {choices(list(sensors))}"
        return  # The check of channels has the cure.
    if (model := sensors.get(entry.instrument)) is None:
        problem = f"{entry.instrument!r} is not a sensor of this bench; {choices(list(sensors))}"
        yield (*key_path, "instrument"), problem
    elif not isinstance(listed.signal, model.signal_type):
        how = _HOW_TO_PICK[model.signal_type]
        yield key_path, f"{entry.instrument} is {model.description}; {how}"
    elif model.signal_type is str and entry.output not in model.outputs:
        problem = (
            f"{entry.instrument} has no output {entry.output!r}; set output to one of "
            f"{', '.join(model.outputs)}"
        )
        yield key_path, problem
