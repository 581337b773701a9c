"""Predicts the curve that a healthy string gives at any irradiance and temperature.

Predicting it by Gaussian process (GP) regression on those two conditions is the method of Jones et
al., "Automatic fault classification of photovoltaic strings based on an in-situ IV
characterization system and a Gaussian process algorithm" (Sandia National Laboratories).

Unlike theirs, the GPs here learn only how Isc, Voc, Pmp and the shape differ from a single-diode
model, so that one trace is enough to start. That model comes from the datasheet, or else from the
healthy traces themselves.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.curves.trace import Trace
from analysis.healthy import physical, sunlight
from analysis.healthy.adaptation import adapted
from analysis.healthy.baseline import Baseline
from analysis.healthy.gaussian_process import GaussianProcess, design_matrix
from analysis.healthy.light import LightModel
from analysis.healthy.outliers import fit_without_outliers
from analysis.healthy.residuals import (
    I_SC_IN_SUN,
    RESIDUAL_COLUMNS,
    Residuals,
    default_hyperparameters,
    power_per_current,
)
from analysis.healthy.sunlight import SunModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, StringDesign
from analysis.physics.diode import DeSotoModel, DiodeParameters
from analysis.physics.sun import SECONDS_PER_DAY, Plane, timestamps

logger = logging.getLogger(__name__)

# The half-width of a normal distribution's 95 % interval, in standard deviations.
Z_95 = 1.96


@dataclass(frozen=True)
class PredictedOutput:
    """The healthy Isc (A) and Pmp (W) at the sensor's irradiance.

    Each `_sd` is the standard deviation of the logarithm of a healthy measurement.
    """

    i_sc: Floats
    i_sc_sd: Floats
    p_mp: Floats
    p_mp_sd: Floats

    def p_mp_interval(self) -> tuple[Floats, Floats]:
        """Return the powers in W between which 95 % of healthy measurements should fall."""
        factor = np.exp(Z_95 * self.p_mp_sd)
        return self.p_mp / factor, self.p_mp * factor


@dataclass(frozen=True)
class PredictedShape:
    """The healthy Voc (V) and profile at a given Isc.

    `sd` has a column for each of ln Voc, a distortion's series, shunt and knee, and the profile.
    """

    v_oc: Floats
    profile: Floats
    sd: Floats


@dataclass(frozen=True)
class Layout:
    """A string's modules, a module's bypass diodes and the string's cells; 0 where unknown."""

    modules: int = 0
    bypass_diodes: int = 0
    cells_in_series: int = 0

    @classmethod
    def of(cls, design: StringDesign | None) -> Self:
        """Take the counts from a string's design, if it has one."""
        if design is None:
            return cls()
        module = design.module
        return cls(design.modules, module.bypass_diodes, design.modules * (module.cells or 0))


# The shape of each array of `HealthyModel.to_arrays`. None stands for the number of traces.
ARRAY_SHAPES: dict[str, tuple[int | None, ...]] = {
    "physics": (len(fields(DeSotoModel)),),
    "layout": (len(fields(Layout)),),
    "shape_only": (),
    "doubted": (),
    "conditions": (None, 3),
    "residuals": (None, RESIDUAL_COLUMNS),
    "sun_terms": (None, sunlight.TERMS),
    "days": (None,),
    "sun": SunModel().to_array().shape,
    "settings": default_hyperparameters().shape,
}
# These are left out where they have their defaults, so that older models keep their ids.
OPTIONAL_ARRAY_SHAPES: dict[str, tuple[int | None, ...]] = {
    "light": (len(fields(LightModel)),),
    "parallel": (),
    "plane": (len(fields(Plane)),),
}


@dataclass(frozen=True, eq=False)
class HealthyModel:
    """One string's healthy curve, as a function of irradiance (W/m²) and module temperature (°C).

    With `shape_only`, its traces had no conditions, so it knows no level of current or voltage.
    `traces_rejected` counts the traces that were left out as stepped, as outliers or for their
    uncertain light. The irradiance is the effective one, which `light` gives for a trace. The curve
    is that of all the `parallel` strings together. `plane` is the one that was stated, and `sun`
    gives a trace's season and sun.
    """

    physics: DeSotoModel
    layout: Layout
    residuals: Residuals
    hyperparameters: Floats
    shape_only: bool = False
    traces_rejected: int = 0
    light: LightModel = field(default_factory=LightModel)
    parallel: int = 1
    plane: Plane | None = None
    sun: SunModel = field(default_factory=SunModel)

    @classmethod
    def from_datasheet(cls, design: StringDesign, plane: Plane | None = None) -> Self:
        """Make a model that has learnt from no trace, and so has a wide interval."""
        physics = DeSotoModel.of_string(design)
        return cls(
            physics,
            Layout.of(design),
            Residuals.empty(physics.spread),
            default_hyperparameters(physics.spread),
            light=LightModel.without_baseline(design.module.bifaciality),
            parallel=design.parallel,
            plane=plane,
            sun=SunModel(plane),
        )

    @classmethod
    def fit(
        cls, traces: Sequence[Trace], design: StringDesign | None, plane: Plane | None = None
    ) -> Self | None:
        """Learn from traces labelled `normal`. Return None with no usable trace or datasheet."""
        light = LightModel.without_baseline(design.module.bifaciality if design else 0.0)
        baseline = Baseline.of(traces, light, may_guess=design is None)
        if baseline is None:
            return cls.from_datasheet(design, plane) if design else None
        irradiance, temp = baseline.irradiance, baseline.module_temp
        points = [trace.key_points for trace in baseline.traces]
        if design:
            physics = DeSotoModel.of_string(design)
        else:
            physics = physical.estimate_model(irradiance, temp, points)
        sun = SunModel()
        if not baseline.conditions_guessed:
            sun = SunModel.of(baseline.traces, plane)
            front_only_i_sc = physical.short_circuit_current(physics.at(irradiance, temp))
            light = light.fitted(baseline.traces, front_only_i_sc)
            irradiance = light.irradiance(baseline.traces)
        physics = adapted(physics, irradiance, temp, points)
        terms, days = sun.baseline_terms(baseline.traces), _day_numbers(baseline.traces)
        residuals = Residuals.of(physics, irradiance, temp, physical.Curves.of(points), terms, days)
        is_inlier, hyperparameters = fit_without_outliers(residuals)
        outliers = int(np.sum(~is_inlier))
        logger.debug(
            "%s: of %d normal traces, %d are stepped or in uncertain light, and %d are outliers",
            traces[0].string,
            len(traces),
            baseline.left_out,
            outliers,
        )
        return cls(
            physics,
            Layout.of(design),
            residuals.select(is_inlier),
            hyperparameters,
            shape_only=baseline.conditions_guessed,
            traces_rejected=baseline.left_out + outliers,
            light=light,
            parallel=design.parallel if design else 1,
            plane=plane,
            sun=sun,
        )

    @property
    def traces_learnt(self) -> int:
        """The number of traces that it learnt from; 0 for a datasheet alone."""
        return len(self.residuals.values)

    @property
    def p_mp_stc(self) -> float:
        """The healthy Pmp at standard test conditions, in W."""
        return float(self.predict_output(np.array([STC_IRRADIANCE]), np.array([STC_TEMP])).p_mp[0])

    def predict_output(
        self,
        irradiance: Floats,
        module_temp: Floats,
        light_sd: Floats | float = 0.0,
        sun: Floats | None = None,
    ) -> PredictedOutput:
        """Predict Isc and Pmp at each irradiance (W/m²) and module temperature (°C).

        `light_sd` is the standard deviation of ln(irradiance), beyond the sensor's usual error.
        `sun` has a row of terms from `self.sun` for each. Without it, the prediction is for the
        baseline's season, and for the sun that was usual there at such an irradiance.
        """
        sun = sunlight.no_terms(len(irradiance)) if sun is None else sun
        i_sc, i_sc_sd = self._predict_i_sc(irradiance, module_temp, sun)
        i_sc_sd = np.hypot(i_sc_sd, light_sd)
        x, diodes = self._at_current(i_sc, module_temp, sun)
        gp = self._gps["p_mp_per_i_sc"]
        p_mp = i_sc * power_per_current(diodes) * np.exp(gp.mean(x)[:, 0])
        return PredictedOutput(i_sc, i_sc_sd, p_mp, np.hypot(i_sc_sd, gp.sd(x)))

    def predict_shape(
        self, i_sc: Floats, module_temp: Floats, sun: Floats | None = None
    ) -> PredictedShape:
        """Predict Voc and the profile at each Isc (A) and module temperature (°C)."""
        sun = sunlight.no_terms(len(i_sc)) if sun is None else sun
        x, diodes = self._at_current(i_sc, module_temp, sun)
        v_oc = physical.open_circuit_voltage(diodes)
        sd = [self._gps[name].sd(x) for name in ("v_oc", "series", "shunt", "knee", "profile")]
        return PredictedShape(
            v_oc * np.exp(self._gps["v_oc"].mean(x)[:, 0]),
            physical.profile(diodes, v_oc) + self._gps["profile"].mean(x),
            np.column_stack(sd),
        )

    def curve(
        self, irradiance: float, module_temp: float, sun: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Predict the voltages (V) and currents (A) from short circuit to open circuit."""
        temp = np.array([module_temp])
        i_sc = self.predict_output(np.array([irradiance]), temp, sun=sun).i_sc
        predicted = self.predict_shape(i_sc, temp, sun)
        return shape.curve_from_profile(predicted.profile[0], predicted.v_oc[0], i_sc[0])

    def to_arrays(self) -> dict[str, Floats]:
        """Return the model as plain arrays, under the names that model files use."""
        arrays = {
            "physics": np.array(astuple(self.physics)),
            "layout": np.array(astuple(self.layout)),
            "shape_only": np.array(self.shape_only),
            "doubted": np.array(self.traces_rejected),
            "conditions": self.residuals.conditions,
            "residuals": self.residuals.values,
            "sun_terms": self.residuals.terms,
            "days": self.residuals.days,
            "sun": self.sun.to_array(),
            "settings": self.hyperparameters,
        }
        if self.light != LightModel():
            arrays["light"] = np.array(astuple(self.light), dtype=float)
        if self.parallel != 1:
            arrays["parallel"] = np.array(self.parallel)
        if self.plane:
            arrays["plane"] = np.array(astuple(self.plane), dtype=float)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        """Rebuild a model from the result of `to_arrays`."""
        plane = Plane(*arrays["plane"].tolist()) if "plane" in arrays else None
        physics = DeSotoModel(*arrays["physics"].tolist())
        return cls(
            physics,
            Layout(*arrays["layout"].tolist()),
            Residuals(
                arrays["conditions"],
                arrays["residuals"],
                arrays["sun_terms"],
                arrays["days"],
                physics.spread,
            ),
            arrays["settings"],
            bool(arrays["shape_only"]),
            int(arrays["doubted"]),
            LightModel(*arrays["light"].tolist()) if "light" in arrays else LightModel(),
            int(arrays.get("parallel", 1)),
            plane,
            SunModel.from_array(arrays["sun"], plane),
        )

    def _predict_i_sc(self, irradiance: Floats, temp: Floats, sun: Floats) -> tuple[Floats, Floats]:
        """Return Isc in A and the sd of its logarithm, by the GP that suits each row."""
        x, has_sun = design_matrix(irradiance, temp, sun), sunlight.has_sun(sun)
        mean, sd = np.empty((2, len(x)))
        for name, rows in (("i_sc", ~has_sun), (I_SC_IN_SUN, has_sun)):
            if rows.any():
                mean[rows], sd[rows] = (
                    self._gps[name].mean(x[rows])[:, 0],
                    self._gps[name].sd(x[rows]),
                )
        return physical.short_circuit_current(self.physics.at(irradiance, temp)) * np.exp(mean), sd

    def _at_current(
        self, i_sc: Floats, temp: Floats, sun: Floats
    ) -> tuple[Floats, DiodeParameters]:
        """Return the design matrix and the diode model at the irradiance that gives each Isc."""
        irradiance = physical.effective_irradiance(self.physics, i_sc, temp)
        return design_matrix(irradiance, temp, sun), self.physics.at(irradiance, temp)

    @cached_property
    def _gps(self) -> dict[str, GaussianProcess]:
        return self.residuals.gps(self.hyperparameters)


def _day_numbers(traces: Sequence[Trace]) -> Floats:
    """Number each trace's day, or give 0 if it has no time.

    The day is centred on the traces' mean time of day, so that no time zone is needed.
    """
    days = timestamps(trace.time for trace in traces) / SECONDS_PER_DAY
    midday = np.angle(np.nansum(np.exp(2j * np.pi * days))) / (2 * np.pi)
    return np.asarray(np.nan_to_num(np.round(days - midday)))
