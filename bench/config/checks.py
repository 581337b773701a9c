"""Checks the rules of bench.toml that span several tables. A file that breaks one is refused."""

from collections.abc import Iterator

from bench.config import catalog
from bench.config.channel_checks import channel_problems
from bench.config.monitor import tap_problems
from bench.config.rating_checks import rating_problems
from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.config.sensor_checks import sensor_problems
from bench.config.simulation_checks import not_defined, simulation_problems
from bench.config.sweep_bounds import sweep_problems
from bench.config.switch_channels import contacts
from bench.files.toml import Problem
from instruments.switch import Switch
from instruments.tracer import HoldingTracer, Tracer

_MODBUS_KEYS = ("unit", "parity", "stop_bits", "framing")
# The drivers' timeouts allow for no slower SCPI link.
_MIN_SCPI_BAUD_RATE = 9600


def first_problem(config: BenchConfig) -> Problem | None:
    """Return the first broken rule, or None if the file is valid."""
    return next(_problems(config), None)


def _problems(config: BenchConfig) -> Iterator[Problem]:
    # Only the first problem is ever taken, so each check may assume that earlier ones passed.
    yield from _reference_problems(config)
    yield from _fault_relay_problems(config)
    yield from _instrument_problems(config)
    yield from _tracer_bus_problems(config)
    yield from tap_problems(config.monitor, config.designs)
    yield from sensor_problems(config)
    yield from channel_problems(config)
    yield from rating_problems(config)
    yield from sweep_problems(config)
    if config.simulation:
        yield from simulation_problems(config, config.simulation)
    if config.schedule:
        for name in config.schedule.strings or ():
            if name not in config.strings:
                yield ("schedule", "strings"), not_defined("strings", name)


def _reference_problems(config: BenchConfig) -> Iterator[Problem]:
    for name, string in config.strings.items():
        if string.module not in config.modules:
            yield ("strings", name, "module"), not_defined("modules", string.module)
    for wired in contacts(config):
        if (name := wired.contact.contactor) not in config.contactors:
            yield (*wired.key_path, "contactor"), not_defined("contactors", name)


def _fault_relay_problems(config: BenchConfig) -> Iterator[Problem]:
    designs = config.designs
    for name, string in config.strings.items():
        for index, relay in enumerate(string.faults):
            key_path = ("strings", name, "faults", index, "fault")
            if not relay.fault.made_by_relay:
                yield key_path, f"no relay can make {relay.fault.kind}; inject it from a sequence"
            if problem := relay.fault.incompatibility(designs[name]):
                yield key_path, problem
            if str(relay.fault) in [str(earlier.fault) for earlier in string.faults[:index]]:
                yield key_path, f"{name} already has a relay for this fault; remove one"


def _instrument_problems(config: BenchConfig) -> Iterator[Problem]:
    if not config.instruments:
        return
    for name, instrument in config.instruments.items():
        if catalog.driver_class(instrument.model) is None:
            problem = f"there is no driver for {instrument.model!r}; use one of "
            yield ("instruments", name, "model"), problem + ", ".join(catalog.model_names())
        yield from _link_problems(config, name)
    tracers = list(instruments_of_role(config, Tracer).values())
    if len(tracers) != 1:
        problem = "list one load or source-meter; each further one needs a workspace of its own"
        yield ("instruments",), problem
    if config.sweep.method == "step" and not issubclass(tracers[0], HoldingTracer):
        yield ("sweep", "method"), 'this tracer sweeps only from its own list; use "auto"'


def _link_problems(config: BenchConfig, name: str) -> Iterator[Problem]:
    entry, key_path = config.instruments[name], ("instruments", name)
    model = catalog.driver_class(entry.model)
    assert model
    if model.protocol == "scpi":
        for key in _MODBUS_KEYS:
            if key in entry.model_fields_set:
                yield (*key_path, key), f"is for Modbus, and {entry.model} speaks SCPI; remove it"
        if entry.baud_rate < _MIN_SCPI_BAUD_RATE:
            yield (*key_path, "baud_rate"), f"must be at least {_MIN_SCPI_BAUD_RATE} for SCPI"
    if entry.other_drives and not issubclass(model, Switch):
        yield (*key_path, "other_drives"), f"is for a switch, and {name} is none; remove it"


def _tracer_bus_problems(config: BenchConfig) -> Iterator[Problem]:
    if not config.instruments:
        return
    if not config.strings:
        yield ("strings",), "is missing; add a [strings.NAME] table for each string"
    for name, string in config.strings.items():
        if string.tracer is None and (len(config.strings) > 1 or string.inverter):
            problem = (
                "is missing; only a bench's one string, with no inverter, may be wired straight "
                "to the tracer"
            )
            yield ("strings", name, "tracer"), problem
