"""Translates bench.toml into the wiring, timing and capabilities that the rig and runner use."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

from analysis.monitoring.snapshots import TEMP
from analysis.physics.faults import Fault
from bench.config import catalog, schema
from bench.files.toml import KeyPath
from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact, SensorWiring, StringWiring, Wiring
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Envelope, Tracer
from sequences.plan import Capabilities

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


def instruments_of_role(config: schema.BenchConfig, role: type) -> dict[str, type[Any]]:
    """Return, by instrument name, the driver classes that are subclasses of `role`."""
    drivers = {
        name: catalog.driver_class(entry.model) for name, entry in config.instruments.items()
    }
    return {name: driver for name, driver in drivers.items() if driver and issubclass(driver, role)}


def switch_unit(config: schema.BenchConfig) -> type[SwitchUnit] | None:
    """Return the driver class of the switch unit, or None if the bench has none."""
    return next(iter(instruments_of_role(config, SwitchUnit).values()), None)


def drive_channel(config: schema.BenchConfig, contact: schema.Contact) -> int:
    """Return the channel that drives a contact's coil. A crosspoint gets its channel number."""
    unit, point = switch_unit(config), contact.crosspoint
    if unit and point:
        return point.slot * unit.slot_step + unit.place_of_crosspoint(point.row, point.column)
    return contact.drive or 0


def drives_by_string(config: schema.BenchConfig) -> dict[str, list[int]]:
    """Return the channels that drive each string's contactors."""
    drives: dict[str, list[int]] = {name: [] for name in config.strings}
    for wired in contacts(config):
        drives[wired.string].append(drive_channel(config, wired.contact))
    return drives


def worst_case(config: schema.BenchConfig, string: str) -> Envelope:
    """Return the string's Voc, Isc and maximum power on the site's coldest, brightest day."""
    design = config.designs[string]
    temp_cell, irradiance = config.site.coldest_cell_temp, config.site.highest_irradiance
    power = design.p_mp(irradiance, temp_cell)
    return Envelope(design.v_oc(temp_cell), design.i_sc(irradiance), power)


def rig_wiring(config: schema.BenchConfig) -> Wiring:
    """Return the contacts and sensor channels of every string, as the rig needs them."""
    sensors = SensorWiring(
        **config.sensors.model_dump(),
        voltages=[tap.channel for tap in config.taps if tap.quantity != TEMP],
        thermocouples=[tap.channel for tap in config.taps if tap.quantity == TEMP],
    )
    return Wiring(
        {name: _string_wiring(config, name) for name in config.strings},
        sensors,
        _drive_cards(config),
        config.safety.other_drives,
        config.safety.resume_after_power_cut,
    )


def _drive_cards(config: schema.BenchConfig) -> list[list[int]]:
    """Return the channels that each card with a contactor's drive is sure to have."""
    unit = switch_unit(config)
    if not (unit and unit.drives_per_card):
        return []
    places: dict[int, set[int]] = defaultdict(set)
    for wired in contacts(config):
        slot, place = divmod(drive_channel(config, wired.contact), unit.slot_step)
        if point := wired.contact.crosspoint:
            rows = range(1, max(point.row, _SMALLEST_MATRIX[0]) + 1)
            columns = range(1, max(point.column, _SMALLEST_MATRIX[1]) + 1)
            places[slot].update(unit.place_of_crosspoint(*at) for at in product(rows, columns))
        else:
            places[slot].update(range(1, max(place, unit.drives_per_card) + 1))
    return [
        [slot * unit.slot_step + p for p in sorted(on_card)] for slot, on_card in places.items()
    ]


def _string_wiring(config: schema.BenchConfig, name: str) -> StringWiring:
    def rig_contact(purpose: str, contact: schema.Contact) -> Contact:
        drive = drive_channel(config, contact)
        settle_time = config.contactors[contact.contactor].settle_time
        return Contact(f"{name} {purpose}", drive, contact.aux, settle_time)

    string = config.strings[name]
    tracer = rig_contact("tracer", string.tracer) if string.tracer else None
    inverter = rig_contact("inverter", string.inverter) if string.inverter else None
    faults = {
        str(entry.fault): rig_contact(f"fault ({entry.fault})", entry.relay)
        for entry in string.faults
    }
    worst = worst_case(config, name)
    return StringWiring(name, worst, tracer, inverter, faults, string.thermocouple)


def rig_timing(config: schema.BenchConfig) -> RigTiming:
    """Return the model of how long this rig's operations take, for dry runs."""
    (name,) = tracers = instruments_of_role(config, Tracer)
    tracer: type[Tracer] = tracers[name]
    sweep, nplc = config.sweep, config.instruments[name].nplc
    duration = tracer.sweep_time(
        sweep.total_points, sweep.settle_time, nplc, sweep.method == "auto"
    )
    return RigTiming(rig_wiring(config), switch_unit(config), duration)


def capabilities(config: schema.BenchConfig, own_classes: Collection[str] = ()) -> Capabilities:
    """Return what a sequence may ask of this bench.

    `own_classes` are further verdicts, which the site's model learned from its own labels.
    """
    relay_faults = {
        name: [entry.fault for entry in string.faults] for name, string in config.strings.items()
    }
    is_simulated, has_sensor = bool(config.simulation), bool(config.sensors.reference_cell)
    return Capabilities(config.designs, relay_faults, is_simulated, has_sensor, own_classes)
