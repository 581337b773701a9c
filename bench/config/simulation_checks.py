"""Checks that what [simulation] asks for can happen on this bench."""

from collections.abc import Iterator, Sequence

from bench.config.roles import instruments_of_role, sensor_unit
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import listed_inputs
from bench.config.simulation_tables import (
    DRIVE_MISHAPS,
    SENSOR_MISHAPS,
    TRACER_MISHAPS,
    Mishap,
    NaturalFault,
    RecurringShade,
    Simulation,
)
from bench.config.switch_channels import aux_channel, contacts, drive_channel
from bench.files.toml import Problem
from instruments.sensor import Register, Sensor
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Tracer

_UNCHECKED_KINDS = ("welded_contact", "stuck_contact", "open_thermocouple")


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
    is_drive = mishap.kind in DRIVE_MISHAPS
    if not (is_drive or mishap.kind in SENSOR_MISHAPS):
        return None
    # An instrument that has no channels is named only to have its messages counted.
    with_channels = instruments_of_role(config, Switch) | instruments_of_role(config, Sensor)
    named = mishap.instrument if mishap.instrument in with_channels else None
    if mishap.channel is None:
        return None if named else "is missing; add it, or name a sensor in instrument"
    wired = _drives(config) if is_drive else _inputs(config)
    owners = sorted({name for name, n in wired if n == mishap.channel and named in (None, name)})
    if len(owners) > 1:
        return (
            f"{' and '.join(owners)} each have a channel {mishap.channel}; name one in instrument"
        )
    # Released files may have these on a channel that is not wired, where they do nothing.
    is_one_unit = len(with_channels) <= 1 and with_channels == instruments_of_role(
        config, SwitchUnit
    )
    if owners or (is_one_unit and mishap.kind in _UNCHECKED_KINDS):
        return None
    if is_drive:
        return _unwired_drive_problem(config, named, mishap.channel)
    return (
        f"no sensor is on channel {mishap.channel}{f' of {named}' if named else ''}; name the "
        "channel or the listed register of a sensor, a monitor channel or an auxiliary contact"
    )


def _unwired_drive_problem(config: BenchConfig, name: str | None, channel: int) -> str | None:
    switches = instruments_of_role(config, Switch)
    if not switches:
        return "needs a switch unit or a relay board; add one to [instruments], or remove this"
    if name is None and len(switches) == 1:
        (name,) = switches
    if (model := switches.get(name or "")) is None:
        return f"needs its switch in instrument; use {' or '.join(switches)}"
    if issubclass(model, SwitchUnit):
        slot, card_channel = divmod(channel, model.slot_step)
        exists = 1 <= slot <= model.slots and card_channel > 0
    else:
        exists = model.drive_channels is None or channel in model.drive_channels
    return None if exists else f"{model.description} has no channel {channel}; name a drive channel"


def _drives(config: BenchConfig) -> list[tuple[str, int]]:
    return [drive_channel(config, wired.contact) for wired in contacts(config)]


def _inputs(config: BenchConfig) -> list[tuple[str, int]]:
    """Return the instrument and the number of each wired input channel and listed register."""
    inputs = [(sensor_unit(config) or "", tap.channel) for tap in config.taps]
    inputs += filter(None, (aux_channel(config, wired.contact) for wired in contacts(config)))
    for listed in listed_inputs(config):
        number = listed.signal.address if isinstance(listed.signal, Register) else listed.signal
        if isinstance(number, int):
            inputs.append((listed.entry.instrument or "", number))
    return inputs


def _outage_and_fault_problems(config: BenchConfig, simulation: Simulation) -> Iterator[Problem]:
    for index, outage in enumerate(simulation.outages):
        if outage.instrument not in config.instruments:
            key_path = ("simulation", "outages", index, "instrument")
            yield key_path, not_defined("instruments", outage.instrument)
    yield from _fault_problems(config, "faults", simulation.faults)
    yield from _fault_problems(config, "shades", simulation.shades)


def _fault_problems(
    config: BenchConfig, key: str, entries: Sequence[NaturalFault | RecurringShade]
) -> Iterator[Problem]:
    for index, entry in enumerate(entries):
        if entry.string not in config.strings:
            yield ("simulation", key, index, "string"), not_defined("strings", entry.string)
        elif problem := entry.fault.incompatibility(config.designs[entry.string]):
            yield ("simulation", key, index, "fault"), problem
