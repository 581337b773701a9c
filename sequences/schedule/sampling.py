"""Reads the array's operating point while it produces power."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analysis.monitoring.snapshots import (
    ARRAY,
    IRRADIANCE,
    LIGHT_DRIFT,
    QUANTITIES,
    TEMP,
    Place,
    Snapshots,
    Tap,
)
from instruments.rig.rig import Rig


class Lookout(Protocol):
    """Whoever judges the snapshots."""

    def suspects(self, snapshot: Snapshots) -> Sequence[str]:
        """The strings to sweep now."""

    def conclude(self) -> None:
        """Those sweeps are over, whether or not they could be taken."""


@dataclass(frozen=True)
class Sampling:
    seconds: float
    taps: Sequence[Tap]
    lookout: Lookout

    def snapshot(self, rig: Rig) -> Snapshots:
        """A scan takes seconds, so the light is read before and after it."""
        strings = rig.wiring.strings.values()
        thermocouples = {Place(s.name): s.thermocouple for s in strings if s.thermocouple}
        places = tuple(sorted({ARRAY, *thermocouples, *(tap.place for tap in self.taps)}))
        time, before = rig.clock.now(), rig.irradiance()
        read = rig.read_inputs([*thermocouples.values(), *(tap.channel for tap in self.taps)])
        light = np.array([before, rig.irradiance()], dtype=float)

        values = np.full((len(places), len(QUANTITIES)), np.nan)
        taps = [
            *self.taps,
            *(Tap(channel, place, TEMP, 1.0) for place, channel in thermocouples.items()),
        ]
        for tap in taps:
            if (reading := read[tap.channel]) is not None:
                values[places.index(tap.place), tap.quantity] = reading * tap.gain
        whole, temps = values[places.index(ARRAY)], values[:, TEMP]
        whole[[IRRADIANCE, LIGHT_DRIFT]] = light.mean(), np.ptp(light) / max(light.mean(), 1.0)
        whole[TEMP] = np.nan if np.isnan(temps).all() else np.nanmedian(temps)
        return Snapshots(np.array([round(time, 3)]), places, values[np.newaxis])
