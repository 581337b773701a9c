"""Lists every source of conditions in bench.toml, and translates each for the rig."""

import math
from collections import defaultdict
from dataclasses import dataclass

from analysis.physics.datasheet import STC_IRRADIANCE
from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES
from bench.config.roles import instruments_of_role, only_instrument, sensor_unit
from bench.config.schema import BenchConfig
from bench.config.sensor_tables import Input
from bench.files.toml import KeyPath
from instruments.rig.wiring import SensorInput
from instruments.sensor import Register, Sensor, Signal

# A current loop's signal in A: at the low and the high end of its range, and the limits beyond
# which it reports a fault (NAMUR NE 43).
_LOOP_LOW, _LOOP_HIGH = 0.004, 0.020
_LOOP_LIMITS = (0.0036, 0.021)


@dataclass(frozen=True)
class ListedInput:
    """A source of one quantity, with the key where bench.toml has it.

    `entry` has its `instrument`, and a named sensor's `output`, filled in where they were left out.
    """

    key_path: KeyPath
    entry: Input

    @property
    def signal(self) -> Signal:
        """What its instrument is asked for."""
        entry = self.entry
        if entry.input_register is not None:
            return Register("input", entry.input_register, entry.type, entry.word_order)
        if entry.holding_register is not None:
            return Register("holding", entry.holding_register, entry.type, entry.word_order)
        return entry.channel or entry.output or ""

    @property
    def source(self) -> str:
        """Where it comes from, in words, such as "daq channel 101"."""
        if self.entry.value is not None:
            return "constant"
        kind = "channel " if isinstance(self.signal, int) else ""
        return f"{self.entry.instrument} {kind}{self.signal}"

    @property
    def scale(self) -> tuple[float, float]:
        """The gain and the offset that turn the instrument's signal into the quantity."""
        entry, gain, offset = self.entry, 1.0, 0.0
        if entry.value is not None:
            return 0.0, entry.value
        if entry.sensitivity:
            gain = 1e6 / entry.sensitivity
        elif entry.range:
            low, high = entry.range
            per_amp = (high - low) / (_LOOP_HIGH - _LOOP_LOW)
            gain, offset = per_amp / (entry.shunt_ohm or 1.0), low - per_amp * _LOOP_LOW
        return entry.gain * gain, entry.gain * offset + entry.offset


def listed_inputs(config: BenchConfig) -> list[ListedInput]:
    """Return the reference cell, the strings' thermocouples and the entries of `inputs`."""
    sensors = config.sensors
    entries: list[tuple[KeyPath, Input]] = []
    if sensors.reference_cell is not None:
        gain = STC_IRRADIANCE / sensors.volts_per_sun
        cell = Input(measures=IRRADIANCE.name, channel=sensors.reference_cell, gain=gain)
        entries.append((("sensors", "reference_cell"), cell))
    # Strings may share a thermocouple.
    strings_by_channel = defaultdict(list)
    for name, string in config.strings.items():
        if string.thermocouple is not None:
            strings_by_channel[string.thermocouple].append(name)
    for channel, names in strings_by_channel.items():
        entry = Input(
            measures=MODULE_TEMP.name, channel=channel, signal="thermocouple", strings=names
        )
        entries.append((("strings", names[-1], "thermocouple"), entry))
    entries += [(("sensors", "inputs", n), entry) for n, entry in enumerate(sensors.inputs)]
    return [ListedInput(key_path, _filled_in(config, entry)) for key_path, entry in entries]


def listed_by_string(config: BenchConfig) -> dict[str, dict[str, ListedInput]]:
    """Return each string's sources, by quantity. One that names the string beats one for all."""
    by_string: dict[str, dict[str, ListedInput]] = {name: {} for name in config.strings}
    for listed in sorted(listed_inputs(config), key=lambda each: bool(each.entry.strings)):
        for name in listed.entry.strings or config.strings:
            by_string[name][listed.entry.measures] = listed
    return by_string


def inputs_by_string(config: BenchConfig) -> dict[str, dict[str, SensorInput]]:
    """Return each string's inputs as the rig reads them, by quantity."""
    return {
        string: {name: rig_input(config, listed) for name, listed in sources.items()}
        for string, sources in listed_by_string(config).items()
    }


def rig_input(config: BenchConfig, listed: ListedInput) -> SensorInput:
    """Translate one source for the rig."""
    entry, quantity = listed.entry, QUANTITIES[listed.entry.measures]
    model = instruments_of_role(config, Sensor).get(entry.instrument or "", Sensor)
    stale_after = quantity.stale_after if entry.stale_after is None else entry.stale_after
    low, high = (-math.inf, math.inf)
    if entry.signal == "4-20mA":
        low, high = (amps * (entry.shunt_ohm or 1.0) for amps in _LOOP_LIMITS)
    return SensorInput(
        listed.source,
        entry.instrument,
        listed.signal,
        *listed.scale,
        unit=quantity.unit,
        plausible=(quantity.low, quantity.high),
        signal_range=(low, high),
        missing=tuple(entry.missing),
        response_time=model.response_time if entry.response_time is None else entry.response_time,
        stale_after=stale_after or math.inf,
        rests_below=-math.inf if quantity.rests_below is None else quantity.rests_below,
    )


def _filled_in(config: BenchConfig, entry: Input) -> Input:
    if entry.value is not None:
        return entry
    if entry.channel is not None:
        return entry.model_copy(update={"instrument": entry.instrument or sensor_unit(config)})
    name, output = entry.instrument or only_instrument(config, Sensor), entry.output
    if entry.input_register is None and entry.holding_register is None and output is None:
        outputs = instruments_of_role(config, Sensor).get(name or "", Sensor).outputs
        output = entry.measures
        if output not in outputs:
            output = QUANTITIES[entry.measures].measured_as or output
    return entry.model_copy(update={"instrument": name, "output": output})
