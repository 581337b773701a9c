"""Which of the six ways a curve can depart from a healthy one it does, how far, and where."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.points import usable_points
from analysis.curves.trace import Trace
from analysis.diagnosis import features
from analysis.diagnosis.result import Diagnosis, Evidence

STEP = "step"
LOW_CURRENT = "low_current"
LOW_VOLTAGE = "low_voltage"
ROUNDER_KNEE = "rounder_knee"
HORIZONTAL_LEG = "horizontal_leg"
VERTICAL_LEG = "vertical_leg"

_SHOWN_BY = {
    verdicts.LOW_CURRENT: features.CURRENT,
    verdicts.LOW_VOLTAGE: features.VOLTAGE,
    verdicts.SERIES_RESISTANCE: features.SERIES,
    verdicts.SHUNT: features.SHUNT,
}
# Of the profile, and of Isc.
_LEAST_STEP, _LEAST_DROP, _LEAST_OF_DEEPEST = 0.008, 0.015, 0.05
# Beside a large deviation, one this much smaller may be only the fit's error.
_LEAST_SHARE = 0.12
# A bypassed substring takes about this fraction of its own voltage from the rest.
_BYPASS_DROP = 0.04
_KNEE_REACH = 0.2


@dataclass(frozen=True)
class Deviation:
    """`fraction` is of the current for a step, `low_current` and the horizontal leg; of the voltage
    for `low_voltage` and the vertical leg; and of the power for the knee. It is negative for a
    gain. `ohm` is the resistor, and `share` the part of the string, that would account for it."""

    name: str
    fraction: float
    from_v: float
    to_v: float
    ohm: float | None = None
    share: float | None = None


def deviations(diagnosis: Diagnosis) -> list[Deviation]:
    """Steps first, from left to right; then the rest, largest first."""
    points, evidence = diagnosis.trace.key_points, diagnosis.evidence
    is_dead = evidence is None and diagnosis.verdict == verdicts.OPEN_CIRCUIT
    if points.profile is None or flags.spoils(diagnosis.flags) or is_dead:
        return []
    measured = shape.curve_of(points.profile, points.v_oc or 0.0, points.i_sc or 0.0)
    steps = _steps(diagnosis.trace, measured, evidence)
    if evidence is None:
        return steps
    # Across a step, the legs' slopes mean nothing.
    is_stepped = bool(steps) and diagnosis.verdict not in (*_SHOWN_BY, verdicts.NORMAL)
    return steps + _smooth(diagnosis.verdict, measured, evidence, is_stepped)


def _steps(
    trace: Trace, measured: tuple[Floats, Floats], evidence: Evidence | None
) -> list[Deviation]:
    voltage, current = measured
    points, v_oc, i_sc = trace.key_points, float(voltage[-1]), float(current[0])
    sag = shape.sag(np.array([points.profile]), np.array([points.profile_noise]))[0]
    least = _LEAST_STEP + points.profile_noise
    if sag.max() < least:
        return []
    bins = find_peaks(sag, height=least, prominence=least / 2, distance=3)[0]
    raw_v, raw_i = usable_points(trace.voltage, trace.current)
    steps = []
    for first, last in zip(bins, [*bins[1:], shape.PROFILE_BINS], strict=False):
        v, i = _corner(raw_v / v_oc, raw_i / i_sc, shape.AXIS[first])
        share = None
        if evidence:
            form = evidence.comparison.form
            healthy = shape.curve_of(form.profile[evidence.row], form.v_oc[evidence.row], 1.0)
            whole = np.interp(-i, -healthy[1], healthy[0])
            share = float(np.clip((1 - v * v_oc / whole) / (1 + _BYPASS_DROP), 0, 1))
        # The step runs on to the next knee. The curve has an end before the first bin.
        knee = first + 1 + np.argmax((voltage / v_oc + current / i_sc)[first + 1 : last + 1])
        if 1 - i > _LEAST_DROP:
            steps.append(
                Deviation(STEP, 1 - i, v * v_oc, max(float(voltage[knee]), v * v_oc), share=share)
            )
    # Beside a deep step, the sag at a slight one is mostly the deep one's.
    deepest = max((step.fraction for step in steps), default=0.0)
    return [step for step in steps if step.fraction > _LEAST_OF_DEEPEST * deepest]


def _corner(v: Floats, i: Floats, near: float) -> tuple[float, float]:
    """The measured point that sags most, since a bin is wider than a module's share of a string."""
    across = np.maximum.accumulate(v - i)
    around = near + 2 * shape.BIN_WIDTH * np.linspace(-1, 1, 33)
    height = np.interp(around, across, v + i)
    corner = around[np.argmax(np.linspace(height[0], height[-1], around.size) - height)]
    return float(np.interp(corner, across, v)), float(np.interp(corner, across, i))


def _smooth(
    verdict: str, measured: tuple[Floats, Floats], evidence: Evidence, is_stepped: bool
) -> list[Deviation]:
    departures, row = evidence.comparison.departures, evidence.row
    ends = departures.ends[row]
    size = (
        np.append(ends, np.zeros(3)) if is_stepped else departures.size[row, : features.REMAINDER]
    )
    scores = size / departures.sd[row, : features.REMAINDER]
    # Either end may also lie too high, which points at a sensor.
    scores[: features.SERIES] = np.abs(scores[: features.SERIES])
    shown = [
        column
        for column in np.argsort(-np.abs(size)).tolist()
        if (scores[column] > features.PLAIN_SCORE and abs(size[column]) > _LEAST_SHARE * size.max())
        or (column == _SHOWN_BY.get(verdict) and size[column] > 0 and scores[column] > 2)
    ]
    if not shown:
        return []

    voltage, current = measured
    v_oc, i_sc = float(voltage[-1]), float(current[0])
    across = voltage / v_oc - current / i_sc
    knee = across[np.argmax(voltage * current)]
    before, after = np.interp([knee - _KNEE_REACH, knee + _KNEE_REACH], across, voltage).tolist()
    less_i, less_v, series, shunt, rounding = size.tolist()
    # What Isc and Voc would be with the two resistances undone.
    whole_i, whole_v = (np.array([i_sc, v_oc]) * np.exp(ends - size[: features.SERIES])).tolist()
    missing_v = -math.expm1(-less_v)
    every = (
        Deviation(LOW_CURRENT, -math.expm1(-less_i), 0.0, before),
        Deviation(LOW_VOLTAGE, missing_v, after, v_oc, share=missing_v),
        Deviation(VERTICAL_LEG, series, after, v_oc, ohm=series * whole_v / i_sc),
        Deviation(HORIZONTAL_LEG, shunt, 0.0, before, ohm=v_oc / max(shunt * whole_i, 1e-12)),
        Deviation(ROUNDER_KNEE, 1.15 * rounding, before, after),
    )
    return [every[column] for column in shown]
