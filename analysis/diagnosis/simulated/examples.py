"""Labelled departures, from random strings seen by imperfect tracers and healthy models."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from analysis import verdicts
from analysis.arrays import Bools, Floats
from analysis.curves import flags, shape
from analysis.curves.key_points import key_points_of
from analysis.diagnosis import features
from analysis.diagnosis.features import Departures
from analysis.diagnosis.simulated import tracers
from analysis.diagnosis.simulated.strings import (
    KINDS,
    Maker,
    Strings,
    log_uniform,
    with_second_fault,
)
from analysis.healthy.baseline import curves_of
from analysis.healthy.model import Form

_STRINGS = 20_000
_SECOND_FAULT_CHANCE = 0.15
# Under the first, a fault is `normal`. Up to the second, neither name would be wrong.
_SLIGHT_LOSS, _FAULT_LOSS = 0.016, 0.024
# Light that fades during a sweep passes for a shunt of up to this cost.
_SHUNT_LOSS = 0.03
_PLAIN_STEPS = (0.06, 0.015)


@dataclass(frozen=True)
class Examples:
    scores: Floats
    labels: list[str]


def of_kind(name: str, rng: Generator, strings: int = _STRINGS) -> Examples:
    make, verdict, share = KINDS[name]
    return _examples(make, verdict, Strings.random(round(share * strings), rng), rng)


def _examples(make: Maker, verdict: str, strings: Strings, rng: Generator) -> Examples:
    healthy_power = tracers.ends_and_peak(strings.healthy())[2]
    sweeps = make(strings, rng)
    first_loss = 1 - tracers.ends_and_peak(sweeps)[2] / healthy_power
    sweeps = with_second_fault(sweeps, first_loss, _SECOND_FAULT_CHANCE, rng)
    i_sc, _, power = tracers.ends_and_peak(sweeps)
    loss = 1 - power / healthy_power

    points = key_points_of(tracers.record(sweeps, rng))
    whole = np.array([p.profile is not None and not flags.spoils(p.flags) for p in points])
    points = [p for p, is_whole in zip(points, whole, strict=True) if is_whole]
    healthy_i_sc = tracers.ends_and_peak(strings.healthy())[0]
    form = _believed_form(strings, i_sc / healthy_i_sc, whole, rng)
    i_sc_sd = _sd(0.005, 0.012, 0.1, len(points), rng)
    noise = np.array([p.profile_noise for p in points])
    true = Departures.of(curves_of(points), noise, healthy_i_sc[whole], i_sc_sd, form)

    error = np.zeros_like(true.size)
    error[:, : features.REMAINDER] = np.column_stack([i_sc_sd, form.sd[:, :4]])
    # Real errors have heavier tails than a normal distribution.
    error *= np.clip(0.8 * rng.standard_t(5, error.shape), -3.5, 3.5)
    error[:, features.SHAPE_LOSS] = error[:, features.SERIES : features.REMAINDER] @ [1.0, 0.8, 1.0]
    error[:, features.LOSS] = error[
        :, [features.CURRENT, features.VOLTAGE, features.SHAPE_LOSS]
    ].sum(1)
    scores = (true.size + error) / true.sd

    is_stepped = np.any(true.size[:, features.STEP : features.SHAPE_LOSS] > _PLAIN_STEPS, axis=1)
    is_normal = (loss[whole] < _SLIGHT_LOSS) & ~is_stepped
    least_loss = _SHUNT_LOSS if verdict == verdicts.SHUNT else _FAULT_LOSS
    # A fault hidden by sensor error would only teach the classifier to cry wolf.
    is_fault = (
        true.is_plain
        & ((first_loss[whole] > least_loss) | is_stepped)
        & (verdict != verdicts.NORMAL)
    )
    labels = np.where(is_fault, verdict, verdicts.NORMAL)
    return Examples(scores[is_normal | is_fault], labels[is_normal | is_fault].tolist())


def _believed_form(strings: Strings, light: Floats, rows: Bools, rng: Generator) -> Form:
    """What a healthy model would predict at this current, with a little error in its shape."""
    voltage, current = strings.healthy(light)
    i_sc, v_oc, _ = tracers.ends_and_peak((voltage, current))
    profile = shape.profiles(voltage / v_oc[:, np.newaxis], current / i_sc[:, np.newaxis])[rows]
    count = len(profile)
    series_sd = _sd(0.002, 0.006, 0.03, count, rng)
    shunt_sd, knee_sd, profile_sd = (
        series_sd * [[1.0], [0.45], [0.4]] * log_uniform(0.6, 1.6, (3, count), rng)
    )
    waves = np.sin(np.outer(np.arange(3, 9), np.pi * (shape.AXIS + 1) / 2))
    wobble = 0.12 * profile_sd * np.abs(rng.standard_t(3, count)).clip(max=5)
    profile += wobble[:, np.newaxis] * rng.normal(size=(count, len(waves))) @ waves
    v_oc_sd = _sd(0.003, 0.007, 0.03, count, rng)
    return Form(
        v_oc[rows], profile, np.column_stack([v_oc_sd, series_sd, shunt_sd, knee_sd, profile_sd])
    )


def _sd(best: float, usual: float, worst: float, count: int, rng: Generator) -> Floats:
    """Most sites have a baseline and fair sensors; some have neither."""
    return log_uniform(best, np.where(rng.random(count) < 0.6, usual, worst), count, rng)
