"""Checks that what [simulation] asks for can happen on this bench."""

from collections.abc import Iterator

from bench.config.roles import instruments_of_role, only_instrument
from bench.config.schema import BenchConfig
from bench.config.simulation_tables import SENSOR_MISHAPS, TRACER_MISHAPS, Mishap, Simulation
from bench.config.switch_channels import contacts
from bench.files.toml import Problem
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Tracer


def simulation_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    """Yield each mishap, outage and natural fault that does not fit the bench."""
    yield from _mishap_problems(config, simulation)
    yield from _outage_and_fault_problems(config, simulation)


def not_defined(table: str, name: str) -> str:
    """Return the problem of a name that has no table."""
    return f"there is no [{table}.{name}] table; add one, or correct the name"


def _mishap_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    tracers = instruments_of_role(config, Tracer)
    for index, mishap in enumerate(simulation.mishaps):
        key_path, name = ("simulation", "mishaps", index), mishap.instrument
        if name is not None and name not in config.instruments:
            yield (*key_path, "instrument"), not_defined("instruments", name)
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
        units = instruments_of_role(config, SwitchUnit)
        if (unit := units.get(only_instrument(config, SwitchUnit) or "")) is None:
            return "needs a switch unit; add one to [instruments], or remove this"
        slot, card_channel = divmod(mishap.channel, unit.slot_step)
        if not (1 <= slot <= unit.slots and card_channel):
            return f"{unit.description} has no channel {mishap.channel}; name a drive channel"
    return None


def _outage_and_fault_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    for index, outage in enumerate(simulation.outages):
        if outage.instrument not in config.instruments:
            key_path = ("simulation", "outages", index, "instrument")
            yield key_path, not_defined("instruments", outage.instrument)
    for index, entry in enumerate(simulation.faults):
        if entry.string not in config.strings:
            yield ("simulation", "faults", index, "string"), not_defined("strings", entry.string)
        if problem := entry.fault.incompatibility(config.designs[entry.string]):
            yield ("simulation", "faults", index, "fault"), problem
