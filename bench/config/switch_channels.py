"""Finds the switch and the channel of each contactor in bench.toml."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal

from analysis.physics.faults import Fault
from bench.config import schema
from bench.config.roles import instruments_of_role, only_instrument
from bench.files.toml import KeyPath
from instruments.rig.wiring import Channel
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit

# The rows and columns of the smallest matrix card that the supported units take.
_SMALLEST_MATRIX = (4, 8)


@dataclass(frozen=True)
class WiredContact:
    """A contact in bench.toml, with the key where it is written and what it switches."""

    key_path: KeyPath
    string: str
    purpose: Literal["tracer", "inverter", "fault"]
    contact: schema.Contact
    fault: Fault | None = None


def contacts(config: schema.BenchConfig) -> Iterator[WiredContact]:
    """Yield the tracer, inverter and fault contacts of each string in turn."""
    for name, string in config.strings.items():
        if string.tracer:
            yield WiredContact(("strings", name, "tracer"), name, "tracer", string.tracer)
        if string.inverter:
            yield WiredContact(("strings", name, "inverter"), name, "inverter", string.inverter)
        for index, entry in enumerate(string.faults):
            key_path = ("strings", name, "faults", index, "relay")
            yield WiredContact(key_path, name, "fault", entry.relay, entry.fault)


def drive_channel(config: schema.BenchConfig, contact: schema.Contact) -> Channel:
    """Return the channel that drives a contact's coil. A crosspoint gets its channel number."""
    switch = contact.instrument or only_instrument(config, Switch) or ""
    unit, point = instruments_of_role(config, SwitchUnit).get(switch), contact.crosspoint
    if unit and point:
        place = unit.place_of_crosspoint(point.row, point.column)
        return Channel(switch, point.slot * unit.slot_step + place)
    return Channel(switch, contact.drive or 0)


def aux_channel(config: schema.BenchConfig, contact: schema.Contact) -> Channel | None:
    """Return the input that a contact's auxiliary contact is wired to, if it has one."""
    if contact.aux is None:
        return None
    return Channel(contact.aux_instrument or drive_channel(config, contact).switch, contact.aux)


def drives_by_string(config: schema.BenchConfig) -> dict[str, list[Channel]]:
    """Return the channels that drive each string's contactors."""
    drives: dict[str, list[Channel]] = {name: [] for name in config.strings}
    for wired in contacts(config):
        drives[wired.string].append(drive_channel(config, wired.contact))
    return drives


def driving_switches(config: schema.BenchConfig) -> list[str]:
    """Return the names of the switches that drive a contactor."""
    names = (drive_channel(config, wired.contact).switch for wired in contacts(config))
    return [name for name in dict.fromkeys(names) if name in config.instruments]


def other_drives(config: schema.BenchConfig) -> list[Channel]:
    """Return the drive channels that bench.toml says switch something other than a contactor."""
    return [
        Channel(name, number)
        for name in instruments_of_role(config, Switch)
        for number in config.safety.other_drives + config.instruments[name].other_drives
    ]


def drive_cards(config: schema.BenchConfig) -> list[list[Channel]]:
    """Return the channels that each card or board with a contactor's drive is sure to have."""
    models, cards = instruments_of_role(config, Switch), []
    for name in driving_switches(config):
        if issubclass(model := models[name], SwitchUnit):
            numbers = _cards_of_unit(config, name, model)
        else:
            numbers = [list(model.drive_channels)] if model.drive_channels else []
        cards += [[Channel(name, number) for number in card] for card in numbers]
    return cards


def _cards_of_unit(
    config: schema.BenchConfig, name: str, unit: type[SwitchUnit]
) -> list[list[int]]:
    if not unit.drives_per_card:
        return []
    places: dict[int, set[int]] = defaultdict(set)
    for wired in contacts(config):
        if (channel := drive_channel(config, wired.contact)).switch != name:
            continue
        slot, place = divmod(channel.number, unit.slot_step)
        if point := wired.contact.crosspoint:
            rows = range(1, max(point.row, _SMALLEST_MATRIX[0]) + 1)
            columns = range(1, max(point.column, _SMALLEST_MATRIX[1]) + 1)
            places[slot].update(unit.place_of_crosspoint(*at) for at in product(rows, columns))
        else:
            places[slot].update(range(1, max(place, unit.drives_per_card) + 1))
    return [
        [slot * unit.slot_step + p for p in sorted(on_card)] for slot, on_card in places.items()
    ]
