"""The curve a healthy string should give at any irradiance and temperature.

A single-diode model is the mean, from the datasheet or else from the healthy traces themselves.
Gaussian processes learn how the string's Isc, Voc, Pmp and shape depart from it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.curves.trace import Trace
from analysis.healthy import physical
from analysis.healthy.baseline import Baseline, curves_of
from analysis.healthy.process import basis
from analysis.healthy.residuals import Residuals, believable
from analysis.physics.datasheet import StringDesign
from analysis.physics.diode import DeSotoModel

SDS_IN_95 = 1.96


@dataclass(frozen=True)
class Delivery:
    """Isc and Pmp at the sensor's irradiance, each with the standard deviation of its logarithm
    in a healthy measurement."""

    i_sc: Floats
    i_sc_sd: Floats
    p_mp: Floats
    p_mp_sd: Floats

    def p_mp_interval(self) -> tuple[Floats, Floats]:
        """Where 95 % of healthy measurements should fall."""
        factor = np.exp(SDS_IN_95 * self.p_mp_sd)
        return self.p_mp / factor, self.p_mp * factor


@dataclass(frozen=True)
class Form:
    """Voc and the profile at a given Isc. `sd` has a column for each of ln Voc, a distortion's
    series, shunt and knee, and the profile's height."""

    v_oc: Floats
    profile: Floats
    sd: Floats


@dataclass(frozen=True)
class Layout:
    """0 where it is not known."""

    modules: int = 0
    bypass_diodes: int = 0
    cells_in_series: int = 0

    @classmethod
    def of(cls, design: StringDesign | None) -> Self:
        if design is None:
            return cls()
        sheet = design.module
        return cls(design.modules, sheet.bypass_diodes, design.modules * (sheet.cells or 0))


class HealthyModel:
    """With `shape_only`, its traces had no conditions, so it knows no level of current or volts."""

    def __init__(
        self,
        physics: DeSotoModel,
        layout: Layout,
        learnt: Residuals,
        settings: Floats | None = None,
        shape_only: bool = False,
        traces_doubted: int = 0,
    ) -> None:
        self.physics, self.layout, self.shape_only = physics, layout, shape_only
        self.traces_doubted = traces_doubted
        self._learnt, self._processes = learnt, learnt.processes(settings)

    @classmethod
    def from_datasheet(cls, design: StringDesign) -> Self:
        return cls(DeSotoModel.of_string(design), Layout.of(design), Residuals.none())

    @classmethod
    def fit(cls, traces: Sequence[Trace], design: StringDesign | None) -> Self | None:
        """Learn from traces said to be healthy. None with no usable trace and no datasheet."""
        baseline = Baseline.of(traces, may_guess=design is None)
        if baseline is None:
            return cls.from_datasheet(design) if design else None
        conditions = baseline.irradiance, baseline.module_temp
        if design:
            physics = DeSotoModel.of_string(design)
        else:
            rows = [(p.i_sc, p.v_oc, p.i_mp, p.v_mp) for p in baseline.points]
            physics = physical.physics_from(*conditions, np.array(rows))
        residuals = Residuals.of(physics, *conditions, curves_of(baseline.points))
        kept, settings = believable(residuals)
        learnt, doubted = residuals.only(kept), baseline.stepped + int(np.sum(~kept))
        return cls(
            physics, Layout.of(design), learnt, settings, baseline.conditions_guessed, doubted
        )

    @property
    def traces_learnt(self) -> int:
        return len(self._learnt.values)

    def output(self, irradiance: Floats, module_temp: Floats) -> Delivery:
        at, diodes = basis(irradiance, module_temp), self.physics.at(irradiance, module_temp)
        current, power = self._processes["i_sc"], self._processes["p_mp"]
        return Delivery(
            physical.short_circuit_current(diodes) * np.exp(current.mean(at)[:, 0]),
            current.sd(at),
            physical.maximum_power(diodes) * np.exp(power.mean(at)[:, 0]),
            power.sd(at),
        )

    def form(self, i_sc: Floats, module_temp: Floats) -> Form:
        irradiance = physical.effective_irradiance(self.physics, i_sc, module_temp)
        at, diodes = basis(irradiance, module_temp), self.physics.at(irradiance, module_temp)
        v_oc = physical.open_circuit_voltage(diodes)
        scattering = ("v_oc", "series", "shunt", "knee", "profile")
        return Form(
            v_oc * np.exp(self._processes["v_oc"].mean(at)[:, 0]),
            physical.profile(diodes, v_oc) + self._processes["profile"].mean(at),
            np.column_stack([self._processes[name].sd(at) for name in scattering]),
        )

    def curve(self, irradiance: float, module_temp: float) -> tuple[Floats, Floats]:
        """Voltage and current from Isc to Voc."""
        temp = np.array([module_temp])
        i_sc = self.output(np.array([irradiance]), temp).i_sc
        form = self.form(i_sc, temp)
        return shape.curve_of(form.profile[0], form.v_oc[0], i_sc[0])

    def to_arrays(self) -> dict[str, Floats]:
        return {
            "physics": np.array(astuple(self.physics)),
            "layout": np.array(astuple(self.layout)),
            "shape_only": np.array(self.shape_only),
            "doubted": np.array(self.traces_doubted),
            "conditions": self._learnt.conditions,
            "residuals": self._learnt.values,
            "settings": np.array([process.settings for process in self._processes.values()]),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        return cls(
            DeSotoModel(*arrays["physics"].tolist()),
            Layout(*arrays["layout"].tolist()),
            Residuals(arrays["conditions"], arrays["residuals"]),
            arrays["settings"],
            bool(arrays["shape_only"]),
            int(arrays["doubted"]),
        )
