"""Translates bench.toml into the simulated plant's own description of its wiring and sensors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from analysis.monitoring.snapshots import TEMP
from analysis.quantities import MODULE_TEMP, QUANTITIES
from bench.config.roles import instruments_of_role, sensor_unit
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import ListedInput, listed_by_string, listed_inputs
from bench.config.simulation_tables import Simulation
from bench.config.switch_channels import (
    WiredContact,
    aux_channel,
    contacts,
    drive_channel,
    other_drives,
)
from instruments.sensor import Register
from instruments.sensor import Sensor as SensorRole
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit
from sim_instruments.devices.modbus_sensors import Field, ModbusSensor
from sim_instruments.instrument import Instrument
from sim_instruments.modbus.device import Function
from sim_instruments.plant.layout import (
    CHANNELS_PER_INSTRUMENT,
    FIRST_HOLDING_CHANNEL,
    SITE,
    Contactor,
    Exposure,
    Layout,
    Panel,
    Sensor,
)

# A contactor moves in this part of the settle time that the rig allows. Chosen by judgement.
_OPERATE_FRACTION = 0.8
# In A: a transmitter's current at the ends of its range, and where it saturates (NAMUR NE 43).
_LOOP_LOW, _LOOP_HIGH, _LOOP_LIMITS = 0.004, 0.020, (0.0038, 0.0205)
_RTD_OHM = {"pt100": 100.0, "pt1000": 1000.0}


def plant_layout(
    config: BenchConfig, settings: Simulation, models: Mapping[str, type[Instrument]]
) -> Layout:
    """Return the plant behind the instruments that have a simulator, whose class is in `models`."""
    panels = _panels(config, models)
    first_tap = panels.get(sensor_unit(config) or "", Panel()).first_channel
    taps = [tap._replace(channel=first_tap + tap.channel) for tap in config.taps]
    sensors = {
        panel.first_channel + channel: sensor
        for name, panel in panels.items()
        for channel, sensor in _sensors_of(config, name, models[name]).items()
    }
    for tap in taps:
        if tap.quantity == TEMP:
            sensors[tap.channel] = Sensor(MODULE_TEMP.name, "thermocouple", tap.location.string)
    has_pyranometer = settings.irradiance_sensor == "pyranometer"
    return Layout(
        config.designs,
        [_contactor(config, wired, panels) for wired in contacts(config)],
        sensors,
        config.sensors.wetting_voltage,
        panels,
        exposures(config, settings),
        settings.capacitance,
        taps,
        settings.rear_fraction,
        sun_effects=settings.sun_effects or has_pyranometer,
        has_pyranometer=has_pyranometer,
        inverter_limit=settings.inverter_limit or math.inf,
    )


def exposures(config: BenchConfig, settings: Simulation) -> dict[str, Exposure]:
    """Return each string's plane and constants, and the site's. [simulation] beats `inputs`."""
    sources = {SITE: [listed for listed in listed_inputs(config) if not listed.entry.strings]}
    sources |= {name: list(each.values()) for name, each in listed_by_string(config).items()}
    stated = settings.model_dump(include={"irradiance", "module_temp"}, exclude_none=True)
    by_string = {}
    for name, inputs in sources.items():
        entries = [listed.entry for listed in inputs]
        constants = {entry.measures: entry.value for entry in entries if entry.value is not None}
        by_string[name] = Exposure(_own_plane(config, name), constants | stated)
    return by_string


def register_fields(config: BenchConfig, instrument: str) -> dict[int, Field]:
    """Return the registers that bench.toml lists for an instrument, by their channel."""
    fields = {}
    for listed in _inputs_of(config, instrument):
        if isinstance(register := listed.signal, Register):
            is_input = register.table == "input"
            no_reading = math.nan if register.type.startswith("float") else 0.0
            fields[_channel_of(register)] = Field(
                register.address,
                register.type,
                functions=[
                    Function.READ_INPUT_REGISTERS if is_input else Function.READ_HOLDING_REGISTERS
                ],
                is_high_word_first=register.word_order == "big",
                when_open=next(iter(listed.entry.missing), no_reading),
            )
    return fields


def _own_plane(config: BenchConfig, name: str) -> tuple[float, float] | None:
    site, string = config.site, config.strings.get(name)
    if string is None:
        return None
    tilt = site.tilt if string.tilt is None else string.tilt
    azimuth = site.azimuth if string.azimuth is None else string.azimuth
    return None if (tilt, azimuth) == (site.tilt, site.azimuth) else (tilt, azimuth)


def _panels(config: BenchConfig, models: Mapping[str, type[Instrument]]) -> dict[str, Panel]:
    # The first switch unit comes first, so that the plant's numbers are its own.
    roles = (SwitchUnit, Switch, SensorRole)
    names = dict.fromkeys(name for role in roles for name in instruments_of_role(config, role))
    crosspoints = [
        (drive_channel(config, wired.contact).switch, point.slot)
        for wired in contacts(config)
        if (point := wired.contact.crosspoint)
    ]
    return {
        name: Panel(
            index * CHANNELS_PER_INSTRUMENT,
            {slot for switch, slot in crosspoints if switch == name},
            [number for switch, number in other_drives(config) if switch == name],
        )
        for index, name in enumerate(name for name in names if name in models)
    }


def _contactor(config: BenchConfig, wired: WiredContact, panels: Mapping[str, Panel]) -> Contactor:
    contactor_type = config.contactors[wired.contact.contactor]
    drive, aux = drive_channel(config, wired.contact), aux_channel(config, wired.contact)
    return Contactor(
        wired.string,
        wired.purpose,
        panels.get(drive.switch, Panel()).first_channel + drive.number,
        panels.get(aux.switch, Panel()).first_channel + aux.number if aux else None,
        _OPERATE_FRACTION * contactor_type.settle_time,
        contactor_type.max_voltage,
        contactor_type.breaking_voltage,
        contactor_type.breaking_current,
        wired.fault,
    )


def _inputs_of(config: BenchConfig, instrument: str) -> Iterator[ListedInput]:
    return (listed for listed in listed_inputs(config) if listed.entry.instrument == instrument)


def _sensors_of(config: BenchConfig, name: str, model: type[Instrument]) -> dict[int, Sensor]:
    """Return an instrument's sensors by its own channels. Of two on one channel, the first wins."""
    sensors: dict[int, Sensor] = {}
    for listed in _inputs_of(config, name):
        entry, signal = listed.entry, listed.signal
        place = _place_of(config, listed)
        sensor = Sensor(entry.measures, "register", place, response_time=entry.response_time or 0.0)
        if isinstance(signal, int):
            sensors.setdefault(signal, _on_channel(sensor, listed))
        elif isinstance(signal, Register):
            sensor = replace(sensor, gain=entry.gain, offset=entry.offset)
            sensors.setdefault(_channel_of(signal), sensor)
        elif issubclass(model, ModbusSensor) and signal in model.outputs:
            if entry.response_time is None:
                sensor = _with_models_lag(sensor, model)
            sensors.setdefault(model.outputs[signal].field.address, sensor)
    if issubclass(model, ModbusSensor):
        # It gives its other outputs too, whether they are read or not.
        place = next((sensor.string for sensor in sensors.values()), SITE)
        for field, quantity in model.outputs.values():
            if quantity:
                sensor = _with_models_lag(Sensor(quantity, "register", place), model)
                sensors.setdefault(field.address, sensor)
    return sensors


def _with_models_lag(sensor: Sensor, model: type[ModbusSensor]) -> Sensor:
    is_light = QUANTITIES[sensor.quantity].unit == "W/m²"
    return replace(sensor, response_time=model.response_time if is_light else 0.0)


def _on_channel(sensor: Sensor, listed: ListedInput) -> Sensor:
    """Return a sensor as it is wired to a switch unit.

    It is scaled here, and not by the rig's `ListedInput.scale`, so that each checks the other.
    Beside a physical scale, `gain` and `offset` are the user's correction, unknown to the sensor.
    """
    entry = listed.entry
    if entry.signal == "thermocouple":
        return replace(sensor, kind="thermocouple")
    if entry.signal in _RTD_OHM:
        return replace(sensor, kind="rtd", ohm=_RTD_OHM[entry.signal], wires=entry.wires)
    if entry.range:
        (low, high), ohm = entry.range, entry.shunt_ohm or 1.0
        gain = (high - low) / ((_LOOP_HIGH - _LOOP_LOW) * ohm)
        return replace(
            sensor,
            kind="voltage" if entry.shunt_ohm else "current",
            gain=gain,
            offset=low - gain * _LOOP_LOW * ohm,
            limits=(_LOOP_LIMITS[0] * ohm, _LOOP_LIMITS[1] * ohm),
        )
    if entry.sensitivity:
        return replace(sensor, kind="voltage", gain=1 / (entry.sensitivity * 1e-6))
    return replace(sensor, kind="voltage", gain=entry.gain, offset=entry.offset)


def _place_of(config: BenchConfig, listed: ListedInput) -> str:
    """Return the string that a sensor stands at; the site, if it is for all of several planes."""
    if listed.entry.strings:
        return listed.entry.strings[0]
    served = [name for name, each in listed_by_string(config).items() if listed in each.values()]
    return served[0] if len({_own_plane(config, name) for name in served}) == 1 else SITE


def _channel_of(register: Register) -> int:
    return register.address + (FIRST_HOLDING_CHANNEL if register.table == "holding" else 0)
