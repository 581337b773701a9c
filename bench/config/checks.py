"""Checks the rules of bench.toml that span several tables. A file that breaks one is refused."""

from collections.abc import Iterator

from bench.config import catalog
from bench.config.channel_checks import channel_problems
from bench.config.monitor import tap_problems
from bench.config.rating_checks import rating_problems
from bench.config.schema import BenchConfig
from bench.config.simulation_tables import SENSOR_MISHAPS, TRACER_MISHAPS, Mishap, Simulation
from bench.config.wiring import contacts, instruments_of_role, switch_unit
from bench.files.toml import Problem
from instruments.loads.load import Load
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Tracer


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
    yield from channel_problems(config)
    yield from rating_problems(config)
    if config.simulation:
        yield from _mishap_problems(config, config.simulation)
        yield from _outage_and_fault_problems(config, config.simulation)
    if config.schedule:
        for name in config.schedule.strings or ():
            if name not in config.strings:
                yield ("schedule", "strings"), _not_defined("strings", name)


def _not_defined(table: str, name: str) -> str:
    return f"there is no [{table}.{name}] table; add one, or correct the name"


def _reference_problems(config: BenchConfig) -> Iterator[Problem]:
    for name, string in config.strings.items():
        if string.module not in config.modules:
            yield ("strings", name, "module"), _not_defined("modules", string.module)
    for wired in contacts(config):
        if (name := wired.contact.contactor) not in config.contactors:
            yield (*wired.key_path, "contactor"), _not_defined("contactors", name)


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
    tracers = list(instruments_of_role(config, Tracer).values())
    if len(tracers) != 1 or len(instruments_of_role(config, SwitchUnit)) > 1:
        yield ("instruments",), "list one load or source-meter, and at most one switch unit"
    if config.sweep.method == "step" and not issubclass(tracers[0], Load):
        yield ("sweep", "method"), 'a source-meter sweeps from its own list; use "auto"'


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


def _mishap_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    tracers = instruments_of_role(config, Tracer)
    for index, mishap in enumerate(simulation.mishaps):
        key_path, name = ("simulation", "mishaps", index), mishap.instrument
        if name is not None and name not in config.instruments:
            yield (*key_path, "instrument"), _not_defined("instruments", name)
        if name is not None and mishap.kind in TRACER_MISHAPS and name not in tracers:
            problem = f"{mishap.kind} can only happen to the load or source-meter; name that"
            yield (*key_path, "instrument"), problem
        if not config.instruments:
            yield key_path, "needs instruments; add [instruments], or remove this"
        if mishap.kind == "emergency_stop" and not any(contacts(config)):
            yield (*key_path, "kind"), "the bench has no contactor to drop; remove this"
        if channel_problem := _mishap_channel_problem(config, mishap):
            yield (*key_path, "channel"), channel_problem


def _mishap_channel_problem(config: BenchConfig, mishap: Mishap) -> str | None:
    if mishap.kind in SENSOR_MISHAPS:
        inputs = {config.sensors.reference_cell, *(tap.channel for tap in config.taps)}
        inputs |= {string.thermocouple for string in config.strings.values()}
        inputs |= {wired.contact.aux for wired in contacts(config)}
        if mishap.channel not in inputs:
            return (
                f"no sensor is on channel {mishap.channel}; name that of the reference cell, a "
                "thermocouple, a monitor channel or an auxiliary contact"
            )
    elif mishap.kind == "hand_move":
        if (unit := switch_unit(config)) is None:
            return "needs a switch unit; add one to [instruments], or remove this"
        slot, card_channel = divmod(mishap.channel, unit.slot_step)
        if not (1 <= slot <= unit.slots and card_channel):
            return f"{unit.description} has no channel {mishap.channel}; name a drive channel"
    return None


def _outage_and_fault_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    for index, outage in enumerate(simulation.outages):
        if outage.instrument not in config.instruments:
            key_path = ("simulation", "outages", index, "instrument")
            yield key_path, _not_defined("instruments", outage.instrument)
    for index, entry in enumerate(simulation.faults):
        if entry.string not in config.strings:
            yield ("simulation", "faults", index, "string"), _not_defined("strings", entry.string)
        if problem := entry.fault.incompatibility(config.designs[entry.string]):
            yield ("simulation", "faults", index, "fault"), problem
