"""The [monitor] table of bench.toml, which says what each monitored channel measures."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import count
from typing import Annotated, Literal

from pydantic import Field

from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import CURRENT, TEMP, VOLTAGE, ArrayLocation, Tap
from analysis.physics.datasheet import StringDesign
from analysis.table import Table
from bench.files.toml import KeyPath, Problem

# A channel of the switch unit: the slot's digit, then the channel on that slot's card.
Channel = Annotated[int, Field(ge=101, le=9999)]
_QUANTITIES = {"voltage": VOLTAGE, "current": CURRENT, "temp": TEMP}


class MonitorInput(Table):
    """An entry of `channels`: one quantity of the array, of a string or of a string's modules.

    The modules take `channel` and those that follow it, or else `channels`. A reading in volts
    times `gain` is the quantity.
    """

    measures: Literal[
        "array_voltage",
        "array_current",
        "string_voltage",
        "string_current",
        "module_voltage",
        "module_current",
        "module_temp",
    ]
    string: str | None = None
    channel: Channel | None = None
    channels: list[Channel] | None = None
    gain: float = 1.0


class MonitorSettings(MonitorParameters):
    """[monitor]: what is sampled between sweeps, how often, and what it is compared with."""

    every_seconds: float = Field(default=60, ge=1, le=86400)
    model: Literal["auto", "healthy", "diode", "sandia"] = "auto"
    baseline_until: date | None = None
    sweep_every_minutes: float = Field(default=30, ge=1)
    channels: list[MonitorInput] = Field(default_factory=list)


def taps_of(entry: MonitorInput, designs: Mapping[str, StringDesign]) -> list[Tap]:
    """Expand one entry of `channels` into a tap for each channel that it uses."""
    level, quantity = entry.measures.split("_")
    string = entry.string or ""
    modules = range(1, designs[string].modules + 1) if level == "module" else [0]
    channels = entry.channels or count(entry.channel or 0)
    return [
        Tap(channel, ArrayLocation(string, module), _QUANTITIES[quantity], entry.gain)
        for module, channel in zip(modules, channels, strict=False)
    ]


def tap_problems(
    settings: MonitorSettings, designs: Mapping[str, StringDesign]
) -> Iterator[Problem]:
    """Yield what is wrong with the entries of `channels`."""
    seen = set()
    for index, entry in enumerate(settings.channels):
        key_path = ("monitor", "channels", index)
        yield from _string_and_channel_problems(entry, key_path, designs)
        if entry.gain == 0 or (entry.measures == "module_temp" and entry.gain != 1):
            yield (*key_path, "gain"), "must not be 0, and a thermocouple takes none"
        if (entry.measures, entry.string) in seen:
            yield key_path, "is mapped twice; remove one"
        seen.add((entry.measures, entry.string))


def _string_and_channel_problems(
    entry: MonitorInput, key_path: KeyPath, designs: Mapping[str, StringDesign]
) -> Iterator[Problem]:
    level = entry.measures.split("_")[0]
    if level == "array" and entry.string is not None:
        yield (*key_path, "string"), "does not go with a reading of the whole array; remove it"
    if level != "array" and entry.string not in designs:
        yield (*key_path, "string"), f"must be one of {', '.join(designs)}"
    elif level == "module" and designs[entry.string or ""].parallel > 1:
        problem = (
            f"{entry.string} has strings in parallel, whose modules cannot be told apart; use "
            "string_voltage and string_current, or give each string a table of its own"
        )
        yield (*key_path, "measures"), problem
    if (entry.channel is None) == (entry.channels is None):
        yield key_path, "give either channel or channels"
    needed = designs[entry.string or ""].modules if level == "module" else 1
    if entry.channels is not None and len(entry.channels) != needed:
        yield (*key_path, "channels"), f"has {len(entry.channels)} channels; give {needed}"
