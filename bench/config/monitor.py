"""The [monitor] table of bench.toml, and the channels that it maps."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import count
from typing import Annotated, Literal

from pydantic import Field

from analysis.monitoring.method import Method
from analysis.monitoring.snapshots import CURRENT, TEMP, VOLTAGE, Place, Tap
from analysis.physics.datasheet import StringDesign
from analysis.table import Table
from bench.files.toml import Problem

Channel = Annotated[int, Field(ge=101, le=9999)]
_QUANTITIES = {"voltage": VOLTAGE, "current": CURRENT, "temp": TEMP}


class Mapped(Table):
    """A string's modules take `channel` and those that follow it, or else `channels`. A reading
    in volts times `gain` is the quantity."""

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


class MonitorSettings(Method):
    every_seconds: float = Field(default=60, ge=1, le=86400)
    model: Literal["auto", "healthy", "diode", "sandia"] = "auto"
    baseline_until: date | None = None
    sweep_every_minutes: float = Field(default=30, ge=1)
    channels: list[Mapped] = Field(default_factory=list)


def taps_of(mapped: Mapped, designs: Mapping[str, StringDesign]) -> list[Tap]:
    level, quantity = mapped.measures.split("_")
    string = mapped.string or ""
    modules = range(1, designs[string].modules + 1) if level == "module" else [0]
    channels = mapped.channels or count(mapped.channel or 0)
    return [
        Tap(channel, Place(string, module), _QUANTITIES[quantity], mapped.gain)
        for module, channel in zip(modules, channels, strict=False)
    ]


def tap_problems(
    settings: MonitorSettings, designs: Mapping[str, StringDesign]
) -> Iterator[Problem]:
    seen = set()
    for entry, mapped in enumerate(settings.channels):
        place = ("monitor", "channels", entry)
        level = mapped.measures.split("_")[0]
        if level == "array" and mapped.string is not None:
            yield (*place, "string"), "does not go with a reading of the whole array; remove it"
        if level != "array" and mapped.string not in designs:
            yield (*place, "string"), f"must be one of {', '.join(designs)}"
        if (mapped.channel is None) == (mapped.channels is None):
            yield place, "give either channel or channels"
        wanted = designs[mapped.string or ""].modules if level == "module" else 1
        if mapped.channels is not None and len(mapped.channels) != wanted:
            yield (*place, "channels"), f"has {len(mapped.channels)} channels; give {wanted}"
        if mapped.gain == 0 or (mapped.measures == "module_temp" and mapped.gain != 1):
            yield (*place, "gain"), "must not be 0, and a thermocouple takes none"
        if (mapped.measures, mapped.string) in seen:
            yield place, "is mapped twice; remove one"
        seen.add((mapped.measures, mapped.string))
