"""Thin-film curves from pvlib's PVsyst model with recombination, which ivbench does not use."""

from dataclasses import dataclass

import numpy as np
from pvlib.pvsystem import calcparams_pvsyst
from pvlib.singlediode import bishop88_i_from_v, bishop88_mpp, bishop88_v_from_i

from analysis.curves.trace import Trace
from analysis.physics.datasheet import Datasheet

_PVSYST_NAMES = "alpha_sc gamma_ref mu_gamma I_L_ref I_o_ref R_sh_ref R_sh_0 R_s cells_in_series"


@dataclass(frozen=True)
class Film:
    """A module's PVsyst parameters, its band gap, its recombination and its built-in voltage."""

    technology: str
    parameters: tuple
    gap: float
    d2mutau: float
    built_in: float

    def _model(self, irradiance, temp):
        named = dict(zip(_PVSYST_NAMES.split(), self.parameters, strict=True))
        diode = calcparams_pvsyst(irradiance, temp, **named, EgRef=self.gap)
        return *diode, self.d2mutau, self.built_in

    def ratings(self, irradiance=1000.0, temp=25.0):
        """Return Voc, Isc, Vmp and Imp."""
        model = self._model(irradiance, temp)
        i_mp, v_mp, _ = bishop88_mpp(*model)
        ends = bishop88_v_from_i(0.0, *model), bishop88_i_from_v(0.0, *model)
        return np.array([*ends, v_mp, i_mp], dtype=float)

    def datasheet(self):
        """Return what its maker would measure at 25 and 50 °C."""
        stc, hot = self.ratings(), self.ratings(temp=50.0)
        return Datasheet(
            **dict(zip(("v_oc", "i_sc", "v_mp", "i_mp"), stc.tolist(), strict=True)),
            alpha_sc=(hot[1] - stc[1]) / 25,
            beta_voc=(hot[0] - stc[0]) / 25,
            gamma_pmp=100 * (hot[2:].prod() / stc[2:].prod() - 1) / 25,
            technology=self.technology,
            bypass_diodes=0,
        )

    def curve(self, irradiance, temp):
        """Return the voltages and currents from Isc to Voc."""
        model = self._model(irradiance, temp)
        voltage = np.linspace(0, float(bishop88_v_from_i(0.0, *model)), 80)
        return voltage, bishop88_i_from_v(voltage, *model)

    def traces(self, count, rng, label=None):
        """Return a fair tracer's curves of the module, from 150 to 1100 W/m²."""
        traces = []
        for irradiance in np.linspace(150, 1100, count):
            temp = rng.uniform(0, 30) + 0.03 * irradiance
            v, i = self.curve(irradiance, temp)
            i += rng.normal(0, 1e-3 * i[0], v.size)
            sensed = irradiance * rng.normal(1, 0.005), temp + rng.normal(0, 0.7)
            traces.append(Trace(self.technology, v, i, None, *sensed, label=label))
        return traces


# Made up, to give ratings like those of real modules.
FILMS = (
    Film("cdte", (5e-4, 1.5, 1e-4, 1.25, 3e-9, 2500.0, 30000.0, 6.0, 116), 1.5, 1.3, 104.4),
    Film("cigs", (1e-4, 1.6, -2e-4, 2.6, 4e-7, 300.0, 1200.0, 1.4, 66), 1.1, 0.0, np.inf),
    Film("asi", (1e-3, 1.7, 5e-4, 1.25, 2e-9, 1200.0, 14400.0, 7.0, 108), 1.7, 4.0, 108.0),
)
