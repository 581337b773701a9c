"""The I-V characteristic of a substring: cells in series, with a bypass diode across them."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.physics.characteristic import Characteristic
from analysis.physics.diode import DiodeParameters

# Knots are diode currents, as fractions of the circuit's largest photocurrent. Even steps in the
# square root make the chord error the same everywhere: 3e-5 of that photocurrent.
_FORWARD_KNOTS = np.concatenate([np.geomspace(1e-9, 3e-5, 6), (np.arange(1, 161) / 128) ** 2])
_BYPASS_KNOTS = np.geomspace(1.5, 1e-7, 48)
# Further knots for a current that is forced from outside. The chord error is under 0.1 % of it.
_FORCED_KNOTS_PER_DECADE = 30


@dataclass(frozen=True)
class BypassDiode:
    """A bypass diode that follows Shockley's equation (A, V). The defaults drop 0.455 V at 5 A."""

    saturation_current: float = 1e-7
    n_vth: float = 0.025692579  # kT/q at 25 °C

    def current_at(self, substring_voltage: Floats) -> Floats:
        """Return the diode's current (A), which flows when the substring's voltage is negative."""
        return self.saturation_current * np.expm1(-substring_voltage / self.n_vth)

    def substring_voltage_at(self, current: Floats) -> Floats:
        """Return the substring's voltage (V) while the diode carries `current` (A)."""
        return -self.n_vth * np.log1p(current / self.saturation_current)


@dataclass(frozen=True)
class LinearBypass:
    """A bypass diode that drops `volts` + `ohm` × current."""

    volts: float
    ohm: float

    def current_at(self, substring_voltage: Floats) -> Floats:
        """Return the diode's current (A), which flows when the substring's voltage is negative."""
        return np.maximum(-substring_voltage - self.volts, 0.0) / self.ohm

    def substring_voltage_at(self, current: Floats) -> Floats:
        """Return the substring's voltage (V) while the diode carries `current` (A)."""
        return -self.volts - self.ohm * current


Bypass = BypassDiode | LinearBypass


def tabulate(
    cells: DiodeParameters,
    bypass: Bypass | None,
    photocurrent: float,
    backfeed: float,
    forced_current: float = 0.0,
) -> list[Characteristic]:
    """Return a characteristic for each row of `cells`, whose fields are columns.

    The tables reach from beyond `photocurrent` forwards to `backfeed` times that in reverse,
    which is what parallel strings can push through a weak one. They go on to `forced_current`
    (A) in both directions, if that is further.
    """
    beyond_v_oc = np.geomspace(_FORWARD_KNOTS[-1], 2.0 + backfeed, 24)[1:]
    diode_current = photocurrent * np.concatenate([_FORWARD_KNOTS, beyond_v_oc])
    diode_current = _extended(diode_current, forced_current)
    forward = cells.n_ns_vth * np.log1p(diode_current / cells.saturation_current)

    if bypass is None:
        reverse = -max(1.5 * photocurrent, forced_current) * cells.resistance_shunt
    else:
        bypass_current = _extended(photocurrent * _BYPASS_KNOTS[::-1], forced_current)[::-1]
        reverse = _junction_voltage(cells, bypass.substring_voltage_at(bypass_current))
    junction = np.hstack([reverse, np.maximum(forward, reverse[:, -1:])])

    voltage, current = cells.at_junction(junction[:, ::-1])
    if bypass is not None:
        current = current + bypass.current_at(voltage)
    return [Characteristic(v, i) for v, i in zip(voltage, current, strict=True)]


def _extended(currents: Floats, limit: float) -> Floats:
    """Return rising currents (A), continued in equal ratios up to `limit`."""
    if limit <= currents[-1]:
        return currents
    count = 2 + int(_FORCED_KNOTS_PER_DECADE * np.log10(limit / currents[-1]))
    return np.concatenate([currents, np.geomspace(currents[-1], limit, count)[1:]])


def _junction_voltage(cells: DiodeParameters, terminal: Floats) -> Floats:
    """Return V + I Rs near 0 V, where cells are almost linear. It only places knots."""
    series = cells.resistance_series
    return (terminal + cells.photocurrent * series) / (1 + series / cells.resistance_shunt)
