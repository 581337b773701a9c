"""Translates bench.toml into the wiring, timing and capabilities that the rig and runner use."""

from collections.abc import Collection

from analysis.monitoring.snapshots import TEMP
from bench.config import schema
from bench.config.roles import instruments_of_role, sensor_unit
from bench.config.sensor_inputs import inputs_by_string, listed_inputs
from bench.config.switch_channels import (
    aux_channel,
    contacts,
    drive_cards,
    drive_channel,
    other_drives,
)
from instruments.instrument import Instrument
from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact, SensorInput, StringWiring, Wiring
from instruments.switches.switch_unit import Inputs, Rtd, SwitchUnit
from instruments.tracer import Envelope, Tracer
from sequences.plan import Capabilities

# In W/m², on the back of a bifacial module: the bifacial stress irradiance of IEC 61215.
_RATED_REAR_IRRADIANCE = 300.0


def worst_case(config: schema.BenchConfig, string: str) -> Envelope:
    """Return the string's Voc, Isc and maximum power on the site's coldest, brightest day."""
    design = config.designs[string]
    temp_cell = config.site.coldest_cell_temp
    irradiance = design.effective_irradiance(config.site.highest_irradiance, _RATED_REAR_IRRADIANCE)
    power = design.p_mp(irradiance, temp_cell)
    return Envelope(design.v_oc(temp_cell), design.i_sc(irradiance), power)


def rig_wiring(config: schema.BenchConfig) -> Wiring:
    """Return the contacts and sensor inputs of every string, as the rig needs them."""
    inputs = inputs_by_string(config)
    return Wiring(
        {name: _string_wiring(config, name, inputs[name]) for name in config.strings},
        {name: _unit_inputs(config, name) for name in instruments_of_role(config, SwitchUnit)},
        sensor_unit(config) or "",
        drive_cards(config),
        other_drives(config),
        config.safety.resume_after_power_cut,
    )


def _unit_inputs(config: schema.BenchConfig, unit: str) -> Inputs:
    """Return every wired input channel of one switch unit, by how it is measured."""
    taps = config.taps if unit == sensor_unit(config) else []
    voltages = [tap.channel for tap in taps if tap.quantity != TEMP]
    thermocouples = [tap.channel for tap in taps if tap.quantity == TEMP]
    rtds, currents = {}, []
    for listed in listed_inputs(config):
        entry = listed.entry
        if entry.instrument != unit or entry.channel is None:
            continue
        if entry.signal == "thermocouple":
            thermocouples.append(entry.channel)
        elif entry.signal in ("pt100", "pt1000"):
            rtds[entry.channel] = Rtd(100 if entry.signal == "pt100" else 1000, entry.wires)
        elif entry.signal == "4-20mA" and entry.shunt_ohm is None:
            currents.append(entry.channel)
        else:
            voltages.insert(0, entry.channel)
    auxiliaries = (aux_channel(config, wired.contact) for wired in contacts(config))
    return Inputs(
        voltages,
        [aux.number for aux in auxiliaries if aux and aux.switch == unit],
        dict.fromkeys(thermocouples, config.sensors.thermocouple_type),
        rtds,
        currents,
        config.sensors.wetting_voltage,
    )


def _string_wiring(
    config: schema.BenchConfig, name: str, inputs: dict[str, SensorInput]
) -> StringWiring:
    def rig_contact(purpose: str, contact: schema.Contact) -> Contact:
        (switch, drive), aux = drive_channel(config, contact), aux_channel(config, contact)
        settle_time = config.contactors[contact.contactor].settle_time
        aux_switch = aux.switch if aux else ""
        return Contact(f"{name} {purpose}", drive, contact.aux, settle_time, switch, aux_switch)

    string = config.strings[name]
    tracer = rig_contact("tracer", string.tracer) if string.tracer else None
    inverter = rig_contact("inverter", string.inverter) if string.inverter else None
    faults = {
        str(entry.fault): rig_contact(f"fault ({entry.fault})", entry.relay)
        for entry in string.faults
    }
    return StringWiring(name, worst_case(config, name), tracer, inverter, faults, inputs)


def rig_timing(config: schema.BenchConfig) -> RigTiming:
    """Return the model of how long this rig's operations take, for dry runs."""
    (name,) = tracers = instruments_of_role(config, Tracer)
    tracer: type[Tracer] = tracers[name]
    sweep, nplc = config.sweep, config.instruments[name].nplc
    duration = tracer.sweep_time(
        sweep.total_points, sweep.settle_time, nplc, sweep.method == "auto"
    )
    return RigTiming(rig_wiring(config), instruments_of_role(config, Instrument), duration)


def capabilities(config: schema.BenchConfig, own_classes: Collection[str] = ()) -> Capabilities:
    """Return what a sequence may ask of this bench.

    `own_classes` are further verdicts, which the site's model learned from its own labels.
    """
    relay_faults = {
        name: [entry.fault for entry in string.faults] for name, string in config.strings.items()
    }
    is_simulated = bool(config.simulation)
    has_sensor = any("irradiance" in inputs for inputs in inputs_by_string(config).values())
    return Capabilities(config.designs, relay_faults, is_simulated, has_sensor, own_classes)
