"""Says in which of six ways a curve deviates from the healthy one, how far, and where."""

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

_FEATURE_OF_VERDICT = {
    verdicts.LOW_CURRENT: features.CURRENT,
    verdicts.OPEN_CIRCUIT: features.CURRENT,
    verdicts.LOW_VOLTAGE: features.VOLTAGE,
    verdicts.SERIES_RESISTANCE: features.SERIES,
    verdicts.SHUNT: features.SHUNT,
}

# The numbers below were chosen by judgement.
# A step sags by this fraction of the profile, lies this fraction of Isc below Isc, and is this
# many bins from the next.
_MIN_STEP_SAG, _MIN_STEP_DROP, _MIN_STEP_SPACING = 0.008, 0.015, 3
# Beside the deepest step, or the largest other deviation, one this much smaller may be an artefact.
_MIN_SHARE_OF_DEEPEST, _MIN_SHARE_OF_LARGEST = 0.05, 0.12
# The deviation that the verdict names is reported from this many standard deviations.
_MIN_NAMED_Z_SCORE = 2
# A bypassed substring takes about this fraction of its own voltage from the rest.
_BYPASS_DROP = 0.04
# The knee reaches this far to each side of the maximum power point, along the profile's axis.
_KNEE_HALF_WIDTH = 0.2
# The fraction of the power that a unit of the knee feature costs.
_LOSS_PER_KNEE = 1.15


@dataclass(frozen=True)
class Deviation:
    """One way in which a curve deviates, between two voltages in V.

    `fraction` is of the current for a step, `low_current` and the horizontal leg; of the voltage
    for `low_voltage` and the vertical leg; and of the power for the knee. It is negative for a
    gain. `ohm` is the resistor, and `share` the part of the string, that would account for it.
    """

    name: str
    fraction: float
    from_v: float
    to_v: float
    ohm: float | None = None
    share: float | None = None


def deviations(diagnosis: Diagnosis) -> list[Deviation]:
    """Return a curve's deviations: steps first, from left to right, then the rest by size."""
    points, evidence = diagnosis.trace.key_points, diagnosis.evidence
    is_open = evidence is None and diagnosis.verdict == verdicts.OPEN_CIRCUIT
    if points.profile is None or flags.any_invalidating(diagnosis.flags) or is_open:
        return []
    voltage, current = shape.curve_from_profile(
        points.profile, points.v_oc or 0.0, points.i_sc or 0.0
    )
    steps = _steps(diagnosis.trace, voltage, current, evidence)
    if evidence is None:
        return steps
    is_stepped = bool(steps) and diagnosis.verdict not in (*_FEATURE_OF_VERDICT, verdicts.NORMAL)
    return steps + _smooth_deviations(diagnosis.verdict, voltage, current, evidence, is_stepped)


def _steps(
    trace: Trace, voltage: Floats, current: Floats, evidence: Evidence | None
) -> list[Deviation]:
    points, v_oc, i_sc = trace.key_points, float(voltage[-1]), float(current[0])
    sag = shape.sag(np.array([points.profile]), np.array([points.profile_noise]))[0]
    min_sag = _MIN_STEP_SAG + points.profile_noise
    if sag.max() < min_sag:
        return []
    bins, _ = find_peaks(sag, height=min_sag, prominence=min_sag / 2, distance=_MIN_STEP_SPACING)
    raw_v, raw_i = usable_points(trace.voltage, trace.current)
    height = voltage / v_oc + current / i_sc
    steps = []
    for first, last in zip(bins, [*bins[1:], shape.PROFILE_BINS], strict=False):
        v, i = _step_corner(raw_v / v_oc, raw_i / i_sc, shape.AXIS[first])
        if 1 - i > _MIN_STEP_DROP:
            # The step runs on to the next knee. The curve has an end point before the first bin.
            knee = first + 1 + np.argmax(height[first + 1 : last + 1])
            from_v, to_v = v * v_oc, max(float(voltage[knee]), v * v_oc)
            share = _bypassed_share(evidence, from_v, i) if evidence else None
            steps.append(Deviation(STEP, 1 - i, from_v, to_v, share=share))
    # Beside a deep step, the sag at a slight one is mostly the deep one's.
    deepest = max((step.fraction for step in steps), default=0.0)
    return [step for step in steps if step.fraction > _MIN_SHARE_OF_DEEPEST * deepest]


def _step_corner(v: Floats, i: Floats, position: float) -> tuple[float, float]:
    """Return the point of the raw curve that sags most, within two bins of `position`.

    The profile is too coarse for that, since a bin is wider than a module's share of a string.
    """
    axis = np.maximum.accumulate(v - i)
    nearby = position + 2 * shape.BIN_WIDTH * np.linspace(-1, 1, 33)
    height = np.interp(nearby, axis, v + i)
    corner = nearby[np.argmax(np.linspace(height[0], height[-1], nearby.size) - height)]
    return float(np.interp(corner, axis, v)), float(np.interp(corner, axis, i))


def _bypassed_share(evidence: Evidence, volts: float, fraction_of_i_sc: float) -> float:
    """Return the part of the string that is bypassed at a step's corner."""
    healthy = evidence.comparison.healthy_shape
    voltage, current = shape.curve_from_profile(
        healthy.profile[evidence.row], healthy.v_oc[evidence.row], 1.0
    )
    healthy_volts = np.interp(-fraction_of_i_sc, -current, voltage)
    return float(np.clip((1 - volts / healthy_volts) / (1 + _BYPASS_DROP), 0, 1))


def _smooth_deviations(
    verdict: str, voltage: Floats, current: Floats, evidence: Evidence, is_stepped: bool
) -> list[Deviation]:
    measured, row = evidence.comparison.features, evidence.row
    end_losses = measured.end_losses[row]
    if is_stepped:
        # Across a step, the knee and the slopes of the legs mean nothing.
        sizes = np.append(end_losses, np.zeros(3))
    else:
        sizes = measured.values[row, : features.REMAINDER]
    columns = _columns_to_report(verdict, sizes, measured.sd[row, : features.REMAINDER])
    if not columns:
        return []

    v_oc, i_sc = float(voltage[-1]), float(current[0])
    axis = voltage / v_oc - current / i_sc
    knee = axis[np.argmax(voltage * current)]
    knee_ends = [knee - _KNEE_HALF_WIDTH, knee + _KNEE_HALF_WIDTH]
    knee_from_v, knee_to_v = np.interp(knee_ends, axis, voltage).tolist()
    log_current_loss, log_voltage_loss, series, shunt, rounding = sizes.tolist()
    current_loss, voltage_loss = -math.expm1(-log_current_loss), -math.expm1(-log_voltage_loss)
    # What Isc and Voc would be with the two resistances undone.
    full_i_sc = i_sc * math.exp(end_losses[features.CURRENT] - log_current_loss)
    full_v_oc = v_oc * math.exp(end_losses[features.VOLTAGE] - log_voltage_loss)
    by_column = (
        Deviation(LOW_CURRENT, current_loss, 0.0, knee_from_v),
        Deviation(LOW_VOLTAGE, voltage_loss, knee_to_v, v_oc, share=voltage_loss),
        Deviation(VERTICAL_LEG, series, knee_to_v, v_oc, ohm=series * full_v_oc / i_sc),
        Deviation(
            HORIZONTAL_LEG, shunt, 0.0, knee_from_v, ohm=v_oc / max(shunt * full_i_sc, 1e-12)
        ),
        Deviation(ROUNDER_KNEE, _LOSS_PER_KNEE * rounding, knee_from_v, knee_to_v),
    )
    return [by_column[column] for column in columns]


def _columns_to_report(verdict: str, sizes: Floats, sd: Floats) -> list[int]:
    """Return the features that are significant or that the verdict names, largest first."""
    z_scores = sizes / sd
    # Isc and Voc may also be too high, which points at a sensor.
    z_scores[: features.SERIES] = np.abs(z_scores[: features.SERIES])
    is_large = np.abs(sizes) > _MIN_SHARE_OF_LARGEST * sizes.max()
    is_reported = is_large & (z_scores > features.SIGNIFICANT_Z_SCORE)
    named = _FEATURE_OF_VERDICT.get(verdict)
    if named is not None and sizes[named] > 0 and z_scores[named] > _MIN_NAMED_Z_SCORE:
        is_reported[named] = True
    return [column for column in np.argsort(-np.abs(sizes)).tolist() if is_reported[column]]
