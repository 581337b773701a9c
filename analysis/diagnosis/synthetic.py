"""Simulated examples that start the classifier off: random strings, weather, faults and tracers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.key_points import key_points
from analysis.diagnosis import features
from analysis.diagnosis.summary import Expectation, Summary
from analysis.physics import faults
from analysis.physics.circuit import Solution
from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.diode import DeSotoModel
from analysis.physics.faulted_string import string_circuit

EXAMPLES = {
    verdicts.NORMAL: 400,
    verdicts.MISMATCH: 550,
    verdicts.LOW_CURRENT: 150,
    verdicts.LOW_VOLTAGE: 180,
    verdicts.SERIES_RESISTANCE: 200,
    verdicts.SHUNT: 250,
    verdicts.OPEN_CIRCUIT: 10,
}

# A fault too slight to tell from sensor error would only teach the classifier to cry wolf.
_LEAST_LOSS = 0.025
_LEAST_DEPARTURE = float(np.arcsinh(4.0 / 2))
_MOST_DRIFT = 0.025


@dataclass(frozen=True)
class Example:
    label: str
    features: Floats


def examples(rng: np.random.Generator) -> Iterator[Example]:
    for label, count in EXAMPLES.items():
        made = 0
        while made < count:
            row = features.no_current() if label == verdicts.OPEN_CIRCUIT else _attempt(label, rng)
            if row is not None:
                made += 1
                yield Example(label, row)


def _attempt(label: str, rng: np.random.Generator) -> Floats | None:
    design = _design(rng)
    irradiance, temp = rng.uniform(100, 1150), rng.uniform(-5, 70)
    spread = rng.normal(1, rng.uniform(0, 0.01), (min(design.modules, 3), 1))
    light = irradiance * np.resize(spread, (design.modules, 1))
    injected = _faults(label, design, irradiance, rng)
    if injected and faults.expected_verdict(injected, design) != label:
        return None
    curve = Solution([string_circuit(design, light, temp, injected)])
    measured = _measure(curve, rng)
    if measured is None:
        return None
    row = features.departure(measured, _imperfect_expectation(design, irradiance, temp, rng))
    if label == verdicts.NORMAL:
        return row
    loss = 1 - curve.p_mp / _healthy(design, irradiance, temp).p_mp
    return row if loss > _LEAST_LOSS and np.linalg.norm(row) > _LEAST_DEPARTURE else None


def _design(rng: np.random.Generator) -> StringDesign:
    """Only ratios reach the features, so every module may have the same Voc and Isc."""
    module = Datasheet(
        v_oc=40.0,
        i_sc=9.0,
        v_mp=40.0 * rng.uniform(0.77, 0.85),
        i_mp=9.0 * rng.uniform(0.90, 0.955),
        alpha_sc=9.0 * 0.0005,
        beta_voc=40.0 * rng.uniform(-0.0038, -0.0026),
        bypass_diodes=int(rng.choice([1, 2, 3, 3, 3])),
    )
    return StringDesign(module, 1 if rng.random() < 0.3 else int(rng.integers(2, 25)))


def _faults(
    label: str, design: StringDesign, irradiance: float, rng: np.random.Generator
) -> list[faults.Fault]:
    characteristic_ohm = design.v_oc(25.0) / design.i_sc(irradiance)
    position = int(rng.integers(1, design.modules + 1))
    ground_ohm = characteristic_ohm * position / design.modules
    match label:
        case verdicts.MISMATCH:
            return [_shade(design, rng) for _ in range(rng.choice([1, 1, 1, 2, 3]))]
        case verdicts.LOW_CURRENT:
            return [faults.Soiling(loss=_log_uniform(0.02, 0.95, rng))]
        case verdicts.LOW_VOLTAGE if design.modules == 1 or rng.random() < 0.2:
            return [
                faults.SeriesArc(volts=min(_log_uniform(0.02, 0.35, rng) * design.v_oc(25), 200))
            ]
        case verdicts.LOW_VOLTAGE:
            count = int(np.ceil(_log_uniform(0.5, design.modules - 1, rng)))
            ohm = float(rng.choice([0.0, rng.uniform(0, 0.1)])) * count * design.module.v_oc / 9.0
            return [faults.GroundFault(ohm=ohm, above_module=count)]
        case verdicts.SERIES_RESISTANCE:
            return [faults.SeriesResistance(ohm=_log_uniform(0.015, 0.8, rng) * characteristic_ohm)]
        case verdicts.SHUNT if rng.random() < 0.4:
            ohm = _log_uniform(2, 30, rng) * ground_ohm
            return [faults.GroundFault(ohm=ohm, above_module=position)]
        case verdicts.SHUNT:
            return [faults.Shunt(ohm=_log_uniform(1.0, 40, rng) * characteristic_ohm)]
    return []


def _shade(design: StringDesign, rng: np.random.Generator) -> faults.Shade:
    count = int(_log_uniform(1, design.modules + 1, rng))
    modules = (rng.choice(design.modules, count, replace=False) + 1).tolist()
    whole = design.modules > 1 and rng.random() < 0.6
    substring = None if whole else int(rng.integers(1, design.module.bypass_diodes + 1))
    return faults.Shade(light=rng.uniform(0.03, 0.93), modules=modules, substring=substring)


def _measure(curve: Solution, rng: np.random.Generator) -> Summary | None:
    points = int(_log_uniform(30, 250, rng))
    voltage = np.linspace(rng.uniform(0, 0.04), 1, points) * curve.v_oc
    noise = _log_uniform(2e-4, 4e-3, rng)
    # Outdoors the light moves during a sweep, which tilts the plateau as a slight shunt would.
    drift = np.clip(rng.laplace(0, 0.006), -_MOST_DRIFT, _MOST_DRIFT) * np.linspace(0, 1, points)
    current = curve.current_at(voltage) * (1 + drift)
    current += rng.normal(0, noise * curve.i_sc, points)
    voltage += rng.normal(0, 0.2 * noise * curve.v_oc, points)
    found = key_points(voltage, current)
    return None if flags.spoils(found.flags) else Summary.of_points(voltage, current, found)


def _imperfect_expectation(
    design: StringDesign, irradiance: float, temp: float, rng: np.random.Generator
) -> Expectation:
    """What a healthy model would predict, wrong by about as much as it says it may be."""
    i_sc_sd = _log_uniform(0.005, 0.05, rng)
    v_oc_sd = _log_uniform(0.003, 0.02, rng)
    profile_sd = _log_uniform(0.0013, 0.008, rng)
    # Real errors have heavier tails than a normal distribution.
    light, heat, knee_v, knee_i = np.clip(rng.standard_t(5, 4), -3.5, 3.5).tolist()
    sheet = design.module
    believed = sheet.model_copy(
        update={
            "v_mp": sheet.v_mp * (1 + 1.5 * profile_sd * knee_v),
            "i_mp": sheet.i_mp * (1 + 1.2 * profile_sd * knee_i),
        }
    )
    healthy = _healthy(
        StringDesign(believed, design.modules),
        irradiance * float(np.exp(i_sc_sd * light)),
        temp + v_oc_sd * heat * sheet.v_oc / sheet.beta_voc,
    )
    return Expectation(healthy, i_sc_sd, v_oc_sd, float(np.hypot(i_sc_sd, v_oc_sd)), profile_sd)


def _healthy(design: StringDesign, irradiance: float, temp: float) -> Summary:
    return Summary.of_diodes(DeSotoModel.of_string(design).at([[irradiance]], temp))[0]


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
