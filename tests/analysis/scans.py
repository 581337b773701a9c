"""Scans of neighbouring strings with no sensors. The curves are made by pvlib alone."""

import csv
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
from pvlib import pvsystem

from analysis.curves.trace import Trace
from tests.analysis import simulated_curves

START = datetime(2025, 3, 1, tzinfo=UTC)
# Healthy neighbours in real scans scatter by these fractions of Isc and of Voc.
SCATTER = np.array([0.012, 0.0035])
_CEC_KEYS = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]


@dataclass(frozen=True)
class Fault:
    """What is wrong with a string. `series` and `shunt` are about the fraction that they cost."""

    light: float = 1.0
    missing: int = 0
    series: float = 0.0
    shunt: float = 0.0
    shaded: int = 0
    opened: int = 0


@dataclass
class String:
    """A string of a CEC module. `bias` is its lasting difference in ln Isc and ln Voc."""

    name: str
    row: object
    bias: np.ndarray
    modules: int = 9
    parallel: int = 1
    keys: str = ""

    def curve(self, irradiance, temp, fault):
        """Return a fine curve of rising voltage."""
        cec = {key: float(self.row[key]) for key in _CEC_KEYS}
        lit = pvsystem.calcparams_cec(irradiance * fault.light, temp, **cec)
        current = float(pvsystem.i_from_v(0.0, *lit)) * (1 - np.linspace(0, 1, 300) ** 3)
        voltage = (self.modules - fault.missing - fault.shaded) * pvsystem.v_from_i(current, *lit)
        if fault.shaded:
            dim = pvsystem.calcparams_cec(irradiance * 0.4, temp, **cec)
            voltage += fault.shaded * np.maximum(pvsystem.v_from_i(current, *dim), -1.5)
        ohm = 0.85 * voltage[-1] / current[0]
        voltage = voltage - fault.series * ohm * current
        return voltage, (current - fault.shunt * voltage / ohm) * (self.parallel - fault.opened)

    def table(self):
        """Return its tables of bench.toml."""
        row = self.row
        return (
            f"[modules.{self.name}]\nv_oc = {row.V_oc_ref}\ni_sc = {row.I_sc_ref}\n"
            f"v_mp = {row.V_mp_ref}\ni_mp = {row.I_mp_ref}\nalpha_sc = {row.alpha_sc}\n"
            f'beta_voc = {row.beta_oc}\n[strings.{self.name}]\nmodule = "{self.name}"\n'
            f"modules = {self.modules}\nparallel = {self.parallel}\n{self.keys}\n"
        )


def draw_module(rng, technology="Mono-c-Si"):
    return simulated_curves.cec_design_and_row(technology, rng)[1]


@dataclass
class Array:
    """Strings that are scanned together, once a day.

    `lasting` is the share of the scatter's variance that is each string's own, and not noise.
    `truth` has each trace's lost watts and percent.
    """

    strings: list[String]
    rng: np.random.Generator
    lasting: float = 0.5
    day: int = 0
    truth: dict = field(default_factory=dict)

    @classmethod
    def draw(cls, rng, count=8, lasting=0.5, prefix="S", day=0):
        row, biases = draw_module(rng), rng.normal(0, SCATTER * lasting**0.5, (count, 2))
        strings = [String(f"{prefix}{n + 1}", row, bias) for n, bias in enumerate(biases)]
        return cls(strings, rng, lasting, day)

    def scan(self, faults=None, label=None, light=None, seconds=None, hour=None, irradiance=None):
        """Return a trace of each string. `faults` are by index.

        `light` and `seconds` have each string's share of the light, and its delay.
        """
        rng, count = self.rng, len(self.strings)
        sun, temp = simulated_curves.random_conditions(rng)
        self.day += 1
        start = START + timedelta(days=self.day, hours=hour or round(rng.uniform(9, 15), 1))
        return [
            self._trace(
                string,
                (faults or {}).get(n, Fault()),
                (irradiance or sun) * (1 if light is None else light[n]),
                temp,
                start + timedelta(seconds=int((seconds or [0] * count)[n])),
                label,
            )
            for n, string in enumerate(self.strings)
        ]

    def baseline(self, **keywords):
        return [trace for _ in range(3) for trace in self.scan(label="normal", **keywords)]

    def bench_file(self):
        return "".join(string.table() for string in self.strings)

    def _trace(self, string, fault, irradiance, temp, time, label):
        rng = self.rng
        amps, volts = np.exp(string.bias + rng.normal(0, SCATTER * (1 - self.lasting) ** 0.5))
        voltage, current = string.curve(irradiance, temp, fault)
        healthy = amps * volts * np.multiply(*string.curve(irradiance, temp, Fault())).max()
        lost = healthy - amps * volts * np.max(voltage * current)
        self.truth[string.name, time] = lost, 100 * lost / healthy
        v_oc = np.interp(0, current[::-1], voltage[::-1]) if current.any() else 0.0
        v = np.linspace(0, v_oc, 64)
        i = np.interp(v, voltage, current)
        i += rng.normal(0, 1e-3 * i[0], v.size)
        return Trace(string.name, volts * v, amps * i, time, label=label)


def write_csv(path, traces):
    """Write traces as a file of scans to import."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        conditions = ["irradiance_w_m2", "module_temp_c"]
        writer.writerow(["trace", "time", "string", *conditions, "label", "voltage_v", "current_a"])
        for n, t in enumerate(traces):
            time = t.time.isoformat() if t.time else ""
            head = [f"{path.stem}{n}", time, t.string, t.irradiance, t.module_temp, t.label]
            points = zip(t.voltage.tolist(), t.current.tolist(), strict=True)
            writer.writerows([*head, f"{v:.3f}", f"{i:.5f}"] for v, i in points)
    return path
