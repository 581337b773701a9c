"""The bench that bench.toml describes, in the terms of the rig and the runner."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from analysis.monitoring.snapshots import TEMP
from analysis.physics.faults import Fault
from bench.config import catalog, schema
from bench.files.toml import Place
from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact, SensorWiring, StringWiring, Wiring
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Envelope, Tracer
from sequences.plan import Capabilities


@dataclass(frozen=True)
class WiredContact:
    place: Place
    string: str
    purpose: Literal["tracer", "inverter", "fault"]
    contact: schema.Contact
    fault: Fault | None = None


def contacts(config: schema.BenchConfig) -> Iterator[WiredContact]:
    for name, string in config.strings.items():
        if string.tracer:
            yield WiredContact(("strings", name, "tracer"), name, "tracer", string.tracer)
        if string.inverter:
            yield WiredContact(("strings", name, "inverter"), name, "inverter", string.inverter)
        for index, wired in enumerate(string.faults):
            place = ("strings", name, "faults", index, "relay")
            yield WiredContact(place, name, "fault", wired.relay, wired.fault)


def switch_unit(config: schema.BenchConfig) -> type[SwitchUnit] | None:
    drivers = (catalog.driver(instrument.model) for instrument in config.instruments.values())
    return next((driver for driver in drivers if driver and issubclass(driver, SwitchUnit)), None)


def drive_channel(config: schema.BenchConfig, contact: schema.Contact) -> int:
    unit, point = switch_unit(config), contact.crosspoint
    if unit and point:
        return point.slot * unit.slot_step + unit.place_of_crosspoint(point.row, point.column)
    return contact.drive or 0


def worst_case(config: schema.BenchConfig, string: str) -> Envelope:
    """The string on the site's coldest, brightest day."""
    design = config.designs[string]
    cold, bright = config.site.coldest_cell_temp, config.site.highest_irradiance
    return Envelope(design.v_oc(cold), design.i_sc(bright), design.p_mp(bright, cold))


def rig_wiring(config: schema.BenchConfig) -> Wiring:
    def contact(name: str, wired: schema.Contact) -> Contact:
        settle_time = config.contactors[wired.contactor].settle_time
        return Contact(name, drive_channel(config, wired), wired.aux, settle_time)

    strings = {
        name: StringWiring(
            name,
            worst_case(config, name),
            contact(f"{name} tracer", string.tracer) if string.tracer else None,
            contact(f"{name} inverter", string.inverter) if string.inverter else None,
            {str(w.fault): contact(f"{name} fault ({w.fault})", w.relay) for w in string.faults},
            string.thermocouple,
        )
        for name, string in config.strings.items()
    }
    volts, temps = (
        [t.channel for t in config.taps if (t.quantity == TEMP) == x] for x in (False, True)
    )
    return Wiring(
        strings, SensorWiring(**config.sensors.model_dump(), voltages=volts, thermocouples=temps)
    )


def rig_timing(config: schema.BenchConfig) -> RigTiming:
    sweep = config.sweep
    (time,) = (
        driver.sweep_time(sweep.all_points, sweep.settle_time, entry.nplc, sweep.method == "auto")
        for entry in config.instruments.values()
        if (driver := catalog.driver(entry.model)) and issubclass(driver, Tracer)
    )
    return RigTiming(rig_wiring(config), switch_unit(config), time)


def capabilities(config: schema.BenchConfig, own_classes: Collection[str] = ()) -> Capabilities:
    relay_faults = {name: [w.fault for w in s.faults] for name, s in config.strings.items()}
    is_simulated, measures_light = bool(config.simulation), bool(config.sensors.reference_cell)
    return Capabilities(config.designs, relay_faults, is_simulated, measures_light, own_classes)
