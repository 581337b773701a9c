"""Checks that every channel in bench.toml exists on its switch and has only one use."""

from collections.abc import Iterator
from typing import NamedTuple

from bench.config.monitor import taps_of
from bench.config.roles import instruments_of_role, sensor_unit
from bench.config.schema import BenchConfig
from bench.config.sensor_checks import choices
from bench.config.sensor_inputs import ListedInput, listed_inputs
from bench.config.switch_channels import aux_channel, contacts, drive_channel, driving_switches
from bench.files.toml import KeyPath, Problem
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit


class _ChannelUse(NamedTuple):
    """The key that names a channel, and that channel. `switch` is empty if it is not known."""

    key_path: KeyPath
    switch: str
    number: int


def channel_problems(config: BenchConfig) -> Iterator[Problem]:
    """Yield each channel that has no switch, does not exist, is used twice or is misplaced."""
    if not config.instruments:
        return
    yield from _contact_problems(config)
    measured = list(_measured_inputs(config))
    if unplaced := next((use for use in measured if not use.switch), None):
        problem = "needs a switch unit; add one to [instruments], or remove this"
        if units := list(instruments_of_role(config, SwitchUnit)):
            problem = f"may be on any switch unit; set instrument in [sensors]: {choices(units)}"
        yield unplaced.key_path, problem
    drives, inputs = list(_drives(config)), [*measured, *_auxiliaries(config)]
    for name, model in instruments_of_role(config, Switch).items():
        own_drives = [use for use in drives if use.switch == name]
        own_inputs = [use for use in inputs if use.switch == name]
        if issubclass(model, SwitchUnit):
            yield from _unit_problems(model, own_drives, own_inputs)
        else:
            yield from _board_problems(model, "relay", model.drive_channels, own_drives)
            yield from _board_problems(model, "input", model.input_channels, own_inputs)
    for listed in listed_inputs(config):
        yield from _signal_problems(config, listed, inputs)
    if config.safety.other_drives and len(driving_switches(config)) > 1:
        problem = "may mean any switch; move it to that switch's [instruments.NAME] table"
        yield ("safety", "other_drives"), problem


def _contact_problems(config: BenchConfig) -> Iterator[Problem]:
    switches = instruments_of_role(config, Switch)
    for wired in contacts(config):
        contact, key_path = wired.contact, wired.key_path
        if not switches:
            problem = "needs a switch unit or a relay board; add one to [instruments]"
            yield (*key_path, "crosspoint" if contact.crosspoint else "drive"), problem
        for key in ("instrument", "aux_instrument"):
            if (name := getattr(contact, key)) not in (None, *switches):
                problem = f"{name!r} is not a switch of this bench; {choices(list(switches))}"
                yield (*key_path, key), problem
        if contact.aux_instrument and contact.aux is None:
            yield (*key_path, "aux_instrument"), "goes with aux; add that, or remove this"
        if not (name := drive_channel(config, contact).switch):
            yield key_path, f"needs the key instrument, for its switch; {choices(list(switches))}"
        if point := contact.crosspoint:
            model = switches[name]
            if not issubclass(model, SwitchUnit):
                yield (*key_path, "crosspoint"), f"{model.description} has no matrix; give drive"
            rows, columns = model.matrix_shape
            if point.row > rows or point.column > columns:
                problem = f"the matrix of {model.description} has {rows} rows and {columns} columns"
                yield (*key_path, "crosspoint"), problem


def _unit_problems(
    unit: type[SwitchUnit], drives: list[_ChannelUse], inputs: list[_ChannelUse]
) -> Iterator[Problem]:
    for key_path, _, channel in drives + inputs:
        slot, card_channel = divmod(channel, unit.slot_step)
        if not 1 <= slot <= unit.slots or card_channel == 0:
            first, last = unit.slot_step + 1, (unit.slots + 1) * unit.slot_step - 1
            yield key_path, f"{unit.description} has no channel {channel}; use {first} to {last}"
    yield from _reused_channels("channel", drives + inputs)
    drive_slots = {use.number // unit.slot_step for use in drives}
    for key_path, _, channel in inputs:
        if channel // unit.slot_step in drive_slots:
            problem = (
                f"channel {channel} shares a card with a contactor drive, and a scan opens every "
                "channel of its card; keep drives and inputs on different cards"
            )
            yield key_path, problem


def _board_problems(
    board: type[Switch], kind: str, numbers: range | None, uses: list[_ChannelUse]
) -> Iterator[Problem]:
    """Check a board's relays or its inputs, which are numbered apart."""
    for key_path, _, number in uses:
        if numbers is not None and number not in numbers:
            cure = f"use {numbers[0]} to {numbers[-1]}" if numbers else "use another instrument's"
            yield key_path, f"{board.description} has no {kind} {number}; {cure}"
    yield from _reused_channels(kind, uses)


def _reused_channels(kind: str, uses: list[_ChannelUse]) -> Iterator[Problem]:
    first_use: dict[int, KeyPath] = {}
    for key_path, _, number in uses:
        if first_use.setdefault(number, key_path) != key_path:
            other = ".".join(part for part in first_use[number] if isinstance(part, str))
            yield key_path, f"{kind} {number} is also used by {other}; give each its own"


def _signal_problems(
    config: BenchConfig, listed: ListedInput, inputs: list[_ChannelUse]
) -> Iterator[Problem]:
    """Check that a switch unit can measure an RTD or a current on the channel that it is on."""
    entry, key_path = listed.entry, (*listed.key_path, "channel")
    unit = instruments_of_role(config, SwitchUnit).get(entry.instrument or "")
    if entry.channel is None or unit is None:
        return
    slot, place = divmod(entry.channel, unit.slot_step)
    is_current = entry.signal == "4-20mA" and entry.shunt_ohm is None
    if is_current and place not in unit.current_places:
        channels = [str(slot * unit.slot_step + each) for each in unit.current_places]
        cure = " or ".join([*channels, "a resistor across any channel, with shunt_ohm"])
        yield key_path, f"{unit.description} measures no current on {entry.channel}; use {cure}"
    if entry.signal in ("pt100", "pt1000"):
        if unit.rtd_sense_step is None:
            yield key_path, f"the driver of {unit.description} reads no RTD; use a thermocouple"
        sense, last = entry.channel + unit.rtd_sense_step, unit.rtd_sense_step
        if entry.wires == 4 and place > last:
            problem = f"a 4-wire RTD needs one of its card's channels 1 to {last}; move it there"
            yield key_path, problem
        if entry.wires == 4 and (entry.instrument, sense) in [use[1:] for use in inputs]:
            problem = f"a 4-wire RTD also takes channel {sense}, which is in use; move one of them"
            yield key_path, problem


def _drives(config: BenchConfig) -> Iterator[_ChannelUse]:
    for wired in contacts(config):
        key = "crosspoint" if wired.contact.crosspoint else "drive"
        yield _ChannelUse((*wired.key_path, key), *drive_channel(config, wired.contact))


def _auxiliaries(config: BenchConfig) -> Iterator[_ChannelUse]:
    for wired in contacts(config):
        if channel := aux_channel(config, wired.contact):
            yield _ChannelUse((*wired.key_path, "aux"), *channel)


def _measured_inputs(config: BenchConfig) -> Iterator[_ChannelUse]:
    for listed in listed_inputs(config):
        if (channel := listed.entry.channel) is not None:
            yield _ChannelUse(listed.key_path, listed.entry.instrument or "", channel)
    unit = sensor_unit(config) or ""
    for index, entry in enumerate(config.monitor.channels):
        for tap in taps_of(entry, config.designs):
            yield _ChannelUse(("monitor", "channels", index), unit, tap.channel)
