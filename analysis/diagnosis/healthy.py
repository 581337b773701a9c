"""The curve a healthy string should give at any irradiance and temperature.

A single-diode model is the mean, from the datasheet or else from the healthy traces themselves.
Gaussian processes learn how the string's Isc, Voc, Pmp and shape depart from it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.trace import Trace
from analysis.diagnosis.residual_process import Prior, ResidualProcess, coordinates
from analysis.diagnosis.summary import Expectation, Summary
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, VOC_PER_LOG_SUN, StringDesign
from analysis.physics.diode import DeSotoModel

# For ln Isc, ln Voc, ln Pmp and the profile, with the columns of the residuals that each covers.
_OUTPUTS = (
    (Prior((0.03, 0.010, 0.003, 0.008, 0.002), 0.002, 0.007, 0.005), slice(0, 1)),
    (Prior((0.015, 0.008, 0.002, 0.010, 0.003), 0.001, 0.004, 0.003), slice(1, 2)),
    (Prior((0.035, 0.020, 0.006, 0.015, 0.004), 0.002, 0.008, 0.006), slice(2, 3)),
    (Prior((0.006, 0.005, 0.002, 0.002, 0.001), 0.0005, 0.0012, 0.0012), slice(3, None)),
)

# Crystalline silicon, for strings with no datasheet, per K.
_ALPHA, _BETA = 0.0005, -0.0033

_MOST_TRACES = 250
_DEEPEST_HEALTHY_STEP = 0.015
_OUTLIER_SD = 3.5
_REJECTION_ROUNDS = 3


class HealthyModel:
    def __init__(
        self, physics: DeSotoModel, seen: Floats, residuals: Floats, settings: Floats
    ) -> None:
        self._physics, self._seen, self._residuals = physics, seen, residuals
        self._processes = [
            ResidualProcess(prior, setting, seen, residuals[:, columns])
            for (prior, columns), setting in zip(_OUTPUTS, settings, strict=True)
        ]

    @classmethod
    def from_datasheet(cls, design: StringDesign) -> Self:
        settings = np.array([prior.settings() for prior, _ in _OUTPUTS])
        no_residuals = np.empty((0, 3 + shape.PROFILE_BINS))
        return cls(DeSotoModel.of_string(design), np.empty((0, 2)), no_residuals, settings)

    @classmethod
    def fit(cls, traces: Sequence[Trace], design: StringDesign | None) -> Self | None:
        """Learn from traces said to be healthy. None with no usable trace and no datasheet."""
        usable = _usable(traces)
        if not usable:
            return cls.from_datasheet(design) if design else None
        irradiance = np.array([trace.irradiance for trace, _ in usable], dtype=float)
        module_temp = np.array([trace.module_temp for trace, _ in usable], dtype=float)
        physics = DeSotoModel.of_string(design) if design else _physics_from([t for t, _ in usable])
        residuals = _as_rows([summary for _, summary in usable]) - _as_rows(
            _physical(physics, irradiance, module_temp)
        )
        seen = coordinates(irradiance, module_temp)

        for rounds_left in reversed(range(_REJECTION_ROUNDS)):
            fitted = [ResidualProcess.fit(p, seen, residuals[:, c]) for p, c in _OUTPUTS]
            agree = np.max([process.surprise() for process in fitted], axis=0) < _OUTLIER_SD
            if not rounds_left or agree.all() or agree.mean() <= 0.5:
                break
            seen, residuals = seen[agree], residuals[agree]
        return cls(physics, seen, residuals, np.array([process.settings for process in fitted]))

    @property
    def traces_learnt(self) -> int:
        return len(self._seen)

    def expect(self, irradiance: Floats, module_temp: Floats) -> list[Expectation]:
        at = coordinates(irradiance, module_temp)
        means, sds = zip(*(process.predict(at) for process in self._processes), strict=True)
        rows = _as_rows(_physical(self._physics, irradiance, module_temp)) + np.hstack(means)
        expectations = []
        for row, sd in zip(rows, np.column_stack(sds).tolist(), strict=True):
            i_sc, v_oc, p_mp = np.exp(row[:3]).tolist()
            expectations.append(Expectation(Summary(i_sc, v_oc, p_mp, row[3:]), *sd))
        return expectations

    def to_arrays(self) -> dict[str, Floats]:
        return {
            "physics": np.array(astuple(self._physics)),
            "conditions": self._seen,
            "residuals": self._residuals,
            "settings": np.array([process.settings for process in self._processes]),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        physics = DeSotoModel(*arrays["physics"].tolist())
        return cls(physics, arrays["conditions"], arrays["residuals"], arrays["settings"])


def _usable(traces: Sequence[Trace]) -> list[tuple[Trace, Summary]]:
    """Whole, unstepped curves, thinned evenly over irradiance so that the cost is bounded."""
    usable = []
    for trace in traces:
        if trace.has_injected_fault or flags.spoils(trace.flags):
            continue
        summary = Summary.of_points(trace.voltage, trace.current, trace.key_points)
        if summary and shape.step_depth(summary.profile) < _DEEPEST_HEALTHY_STEP:
            usable.append((trace, summary))
    usable.sort(key=lambda pair: (pair[0].irradiance, pair[0].id))
    picks = np.linspace(0, len(usable) - 1, min(len(usable), _MOST_TRACES)).round().astype(int)
    return [usable[pick] for pick in picks]


def _physics_from(traces: Sequence[Trace]) -> DeSotoModel:
    """Ratings from the brighter half of the traces, moved roughly to STC; the GPs mend the rest."""
    rows = [
        (t.irradiance, t.module_temp, p.v_oc, p.i_sc, p.v_mp, p.i_mp)
        for t in traces[len(traces) // 2 :]
        for p in [t.key_points]
    ]
    irradiance, module_temp, v_oc, i_sc, v_mp, i_mp = np.array(rows, dtype=float).T
    suns, heat = irradiance / STC_IRRADIANCE, module_temp - STC_TEMP
    v_oc_stc = v_oc / (1 + _BETA * heat + VOC_PER_LOG_SUN * np.log(suns))
    i_sc_stc = i_sc / (suns * (1 + _ALPHA * heat))
    voltage_ratio = np.clip(np.median(1 - (v_oc - v_mp) / v_oc_stc), 0.6, 0.9)
    current_ratio = np.clip(np.median(i_mp / i_sc), 0.7, 0.97)
    volts, amps = float(np.median(v_oc_stc)), float(np.median(i_sc_stc))
    return DeSotoModel.from_ratings(
        volts, amps, voltage_ratio * volts, current_ratio * amps, _ALPHA * amps, _BETA * volts
    )


def _physical(physics: DeSotoModel, irradiance: Floats, module_temp: Floats) -> list[Summary]:
    return Summary.of_diodes(physics.at(irradiance[:, np.newaxis], module_temp[:, np.newaxis]))


def _as_rows(summaries: Sequence[Summary]) -> Floats:
    return np.array([[*np.log([s.i_sc, s.v_oc, s.p_mp]), *s.profile] for s in summaries])
