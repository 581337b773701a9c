"""The part of the checklist that reads every input, and names the strings that lack one."""

from collections.abc import Iterator

from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES, REAR_IRRADIANCE
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import ListedInput, listed_by_string, listed_inputs, rig_input
from instruments.errors import BenchError
from instruments.rig.rig import Rig
from sequences.events import ItemChecked

_NO_SOURCE = (
    "none is wired, so a trace gets no watts unless its conditions are typed or a weather log is "
    "imported"
)


def check_sensors(config: BenchConfig, rig: Rig) -> Iterator[ItemChecked]:
    """Read each input of bench.toml, and yield its result."""
    for listed in listed_inputs(config):
        item = _check_input(config, rig, listed)
        for subject in _subjects(listed):
            yield ItemChecked(subject, item.status, item.detail)
    yield from _missing_inputs(config)
    if config.taps:
        yield _check_monitor_channels(config, rig)


def _subjects(listed: ListedInput) -> list[str]:
    entry, key = listed.entry, listed.key_path[-1]
    if key == "reference_cell":
        return ["reference cell"]
    if key == "thermocouple":
        return [f"{string} thermocouple" for string in entry.strings or ()]
    return [f"{', '.join(entry.strings or ())} {QUANTITIES[entry.measures].words}".lstrip()]


def _check_input(config: BenchConfig, rig: Rig, listed: ListedInput) -> ItemChecked:
    wired = rig_input(config, listed)
    try:
        reading = rig.sensors.read([wired])[wired]
    except BenchError as error:
        return ItemChecked("", "fail", str(error))
    if reading.value is None:
        return ItemChecked("", "fail", f"{reading.detail}; check its wiring and its keys")
    value = f"{round(reading.value, 1):g} {wired.unit}"
    if wired.instrument is None:
        return ItemChecked("", "pass", f"is not measured: bench.toml gives {value}")
    detail = f"{wired.source} reads {value}"
    if wired.unit == MODULE_TEMP.unit and reading.value == listed.entry.offset:
        cure = "some sensors read that with no probe; if this one does, add missing = [0]"
        return ItemChecked("", "warn", f"{detail}, and {cure}")
    return ItemChecked("", "pass", detail)


def _missing_inputs(config: BenchConfig) -> Iterator[ItemChecked]:
    sources = listed_by_string(config)
    unlit = [name for name, own in sources.items() if IRRADIANCE.name not in own]
    if len(unlit) == len(sources):
        yield ItemChecked("reference cell", "warn", _NO_SOURCE)
    else:
        yield from (ItemChecked(f"{name} irradiance", "warn", _NO_SOURCE) for name in unlit)
    for name, own in sources.items():
        if MODULE_TEMP.name not in own:
            yield ItemChecked(f"{name} thermocouple", "warn", _NO_SOURCE)
        bifaciality = config.designs[name].module.bifaciality
        if bifaciality and REAR_IRRADIANCE.name not in own:
            detail = "none is wired, so rear light on its bifacial modules is not allowed for"
            yield ItemChecked(f"{name} rear irradiance", "warn", detail)
        elif REAR_IRRADIANCE.name in own and not bifaciality:
            detail = "is only stored, since its module has no bifaciality in bench.toml"
            yield ItemChecked(f"{name} bifaciality", "warn", f"the rear irradiance {detail}")


def _check_monitor_channels(config: BenchConfig, rig: Rig) -> ItemChecked:
    subject = "monitor channels"
    try:
        readings = rig.read_inputs([tap.channel for tap in config.taps])
    except BenchError as error:
        return ItemChecked(subject, "fail", str(error))
    if silent := [str(channel) for channel, value in readings.items() if value is None]:
        return ItemChecked(subject, "fail", f"{', '.join(silent)} gave no reading")
    return ItemChecked(subject, "pass", f"all {len(readings)} give a reading")
