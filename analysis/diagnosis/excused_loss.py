"""Works out how much of a trace's loss the test faults on record for its string can explain."""

import functools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import TypeAdapter, ValidationError

from analysis import verdicts
from analysis.diagnosis.result import Diagnosis, Expectation
from analysis.healthy.model import HealthyModel
from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import circuit_of_modules, parallel_circuit
from analysis.physics.faults import Fault, SeriesArc, Shade, Soiling
from analysis.physics.substring import BypassDiode

_FAULTS = TypeAdapter(list[Fault])

# The numbers below were chosen by judgement.
# A cloth's optical density, or an arc's size, may be off its record by this fraction either way.
_SIZE_TOLERANCE = 0.3
# Any cloth may also block this fraction of the light more than its record says.
_LIGHT_TOLERANCE = 0.02
# Isc shows the cleanest module. Soiling put on by hand may be this many times as dense elsewhere.
_UNEVENNESS = 1.1
# The circuit model may be wrong by this percentage of the healthy Pmp.
_MODEL_ERROR_PCT = 2.0
# Shade that lets less light through than the first looks like missing modules, and shade that lets
# more through than the second can look like a leak.
_DEEP_SHADE_LIGHT, _SLIGHT_SHADE_LIGHT = 0.25, 0.7
# In a report, a loss of this percentage beyond the excused one is a real fault.
_MIN_REAL_LOSS_PCT = 3.0
# The circuit is solved on a grid with these steps, in W/m², °C and the fraction of the light.
_IRRADIANCE_STEP, _TEMP_STEP, _LIGHT_STEP = 10, 5, 0.002


@dataclass(frozen=True)
class ExcusedLoss:
    """The range of loss, in percent of the healthy Pmp, that a string's test `faults` explain.

    `light` is the fraction of the irradiance that they let through to the whole string.
    """

    faults: tuple[str, ...] = ()
    pct_low: float = 0.0
    pct_high: float = 0.0
    light: float = 1.0

    def least_beyond(self, lost_pct: float) -> float:
        """Return the least percentage that other faults cost, given the whole loss."""
        return _beyond(lost_pct, self.pct_high)

    def most_beyond(self, lost_pct: float) -> float:
        """Return the greatest percentage that other faults cost, given the whole loss."""
        return _beyond(lost_pct, self.pct_low)


def excused_loss(diagnosis: Diagnosis) -> ExcusedLoss:
    """Solve the string's circuit with its test faults, at the trace's irradiance and temperature.

    A record may be out of date, so a fault counts only as far as the curve shows it: soiling as far
    as Isc has fallen, and any other fault if it can give the curve's verdict.
    """
    faults, expected = _recorded_faults(diagnosis), diagnosis.expected
    names = tuple(map(str, faults))
    if not (faults and expected):
        return ExcusedLoss(names)
    light, least_light = _light_let_through(diagnosis, expected, faults)
    shown = [
        fault
        for fault in faults
        if _even_light(fault, diagnosis) is None and _can_give(fault, diagnosis)
    ]
    mildest = [_resized(fault, 1 - _SIZE_TOLERANCE) for fault in shown]
    severest = [_resized(fault, 1 + _SIZE_TOLERANCE) for fault in shown]
    return ExcusedLoss(
        names,
        _lost_pct(expected, light, mildest),
        _lost_pct(expected, least_light, severest),
        light,
    )


def exceeds(diagnosis: Diagnosis, excused: ExcusedLoss, min_loss_pct: float) -> bool:
    """Tell whether a trace with test faults loses `min_loss_pct` more than they explain.

    The loss's whole interval must lie above theirs. With no loss known, the verdict decides.
    """
    loss, expected = diagnosis.loss, diagnosis.expected
    if not (loss and expected):
        return verdicts.is_fault(diagnosis.verdict) and not has_test_verdict(diagnosis)
    p_mp = expected.p_mp - loss.watts
    lowest_pct = 100 * loss.low / (loss.low + p_mp)
    return (
        diagnosis.verdict != verdicts.NORMAL
        and min(lowest_pct, loss.percent - _MODEL_ERROR_PCT) > excused.pct_high
        and excused.least_beyond(loss.percent) >= min_loss_pct
    )


def is_only_a_test(diagnosis: Diagnosis) -> bool:
    """Tell whether a trace has test faults, and shows no real fault beside them.

    A relay's fault lasts only for its run, so a real fault is left to the traces without it.
    """
    faults = _recorded_faults(diagnosis)
    if not faults or any(fault.made_by_relay for fault in faults):
        return diagnosis.trace.has_injected_fault
    return not exceeds(diagnosis, excused_loss(diagnosis), _MIN_REAL_LOSS_PCT)


def has_test_verdict(diagnosis: Diagnosis) -> bool:
    """Tell whether one of a trace's test faults can give its verdict."""
    return any(_can_give(fault, diagnosis) for fault in _recorded_faults(diagnosis))


def may_hide(diagnosis: Diagnosis, verdict: str) -> bool:
    """Tell whether a trace's test faults can cover up a real fault that has this verdict.

    Even soiling can be mistaken for the like. Shade or a short on some of the modules takes them
    out of the curve, with whatever is wrong in them.
    """
    faults = _recorded_faults(diagnosis)
    if faults and verdict == diagnosis.verdict:
        return True
    if not faults or verdict in (verdicts.OPEN_CIRCUIT, verdicts.SERIES_RESISTANCE):
        return False
    is_even = [_even_light(fault, diagnosis) is not None for fault in faults]
    if verdict == verdicts.LOW_CURRENT:
        return any(is_even)
    return verdict not in verdicts.FAULTS or not all(is_even)


def _recorded_faults(diagnosis: Diagnosis) -> list[Fault]:
    """Return a trace's test faults. A record that cannot be understood excuses nothing."""
    if not diagnosis.trace.has_injected_fault:
        return []
    try:
        return _FAULTS.validate_json(json.dumps(diagnosis.trace.provenance["injected_faults"]))
    except ValidationError:
        return []


def _even_light(fault: Fault, diagnosis: Diagnosis) -> float | None:
    """Return the fraction of light that a fault lets through, if it covers all the string alike."""
    if isinstance(fault, Soiling):
        return 1 - fault.loss
    if not isinstance(fault, Shade):
        return None
    return fault.light if _shaded_share(fault, diagnosis) == 1 and not fault.substring else None


def _shaded_share(shade: Shade, diagnosis: Diagnosis) -> float:
    """Return the fraction of the string's modules that are shaded, or 0 if that is not known."""
    if shade.modules is None:
        return 1.0
    source = diagnosis.expected or diagnosis.evidence
    modules = source.healthy.layout.modules * source.healthy.parallel if source else 0
    return len(set(shade.modules)) / modules if modules else 0.0


def _can_give(fault: Fault, diagnosis: Diagnosis) -> bool:
    """Tell whether a string that has only this fault can get the diagnosis's verdict."""
    if diagnosis.verdict not in (verdicts.NORMAL, *verdicts.FAULTS):
        return True
    if _even_light(fault, diagnosis) is not None:
        is_dimmed = diagnosis.verdict in (verdicts.LOW_CURRENT, verdicts.MISMATCH)
        return is_dimmed or diagnosis.open_strings is not None
    if diagnosis.evidence and diagnosis.evidence.healthy.parallel > 1:
        # The healthy strings beside it blur a fault's usual shape.
        return diagnosis.verdict != verdicts.NORMAL
    possible = {verdicts.MISMATCH}
    if isinstance(fault, Shade):
        # Shade on most of the modules lowers nearly the whole curve.
        if _shaded_share(fault, diagnosis) > 1 / 2:
            possible.add(verdicts.LOW_CURRENT)
        if fault.light < _DEEP_SHADE_LIGHT:
            possible.add(verdicts.LOW_VOLTAGE)
        if fault.light > _SLIGHT_SHADE_LIGHT:
            possible.add(verdicts.SHUNT)
    elif isinstance(fault, SeriesArc):
        possible |= {verdicts.LOW_VOLTAGE, verdicts.SERIES_RESISTANCE}
    else:
        possible |= set(verdicts.FAULTS)
    return diagnosis.verdict in possible


def _light_let_through(
    diagnosis: Diagnosis, expected: Expectation, faults: Sequence[Fault]
) -> tuple[float, float]:
    """Return the fraction of light that the even faults let through, and the least that it may be.

    It is read from Isc, but is never less than the record and its tolerance allow.
    """
    lights = [light for fault in faults if (light := _even_light(fault, diagnosis)) is not None]
    if not lights:
        return 1.0, 1.0
    limit = (1 - _LIGHT_TOLERANCE) * math.prod(lights) ** (1 + _SIZE_TOLERANCE)
    healthy_i_sc = float(expected.output().i_sc[0])
    measured = min(max(diagnosis.trace.key_points.i_sc or 0.0, 0.0) / healthy_i_sc, 1.0)
    return max(measured, limit), max(measured**_UNEVENNESS, limit)


def _resized(fault: Fault, factor: float) -> Fault:
    """Return a fault that is placed by hand, at `factor` times its recorded size."""
    if isinstance(fault, Shade):
        return fault.model_copy(update={"light": fault.light**factor})
    if isinstance(fault, SeriesArc):
        sizes = {"volts": factor * (fault.volts or 0), "watts": factor * (fault.watts or 0)}
        return fault.model_copy(update={name: size or None for name, size in sizes.items()})
    return fault


def _lost_pct(expected: Expectation, light: float, faults: Sequence[Fault]) -> float:
    """Return the percentage of Pmp that a string loses with these faults and this much light."""
    irradiance = _IRRADIANCE_STEP * round(expected.irradiance / _IRRADIANCE_STEP)
    temp = _TEMP_STEP * round(expected.module_temp / _TEMP_STEP)
    dimmed = irradiance * _LIGHT_STEP * round(light / _LIGHT_STEP)
    healthy_p_mp = _p_mp(expected.healthy, irradiance, temp, "[]")
    try:
        p_mp = _p_mp(expected.healthy, dimmed, temp, _FAULTS.dump_json(list(faults)).decode())
    except (IndexError, ValueError):
        # The record names a module or a substring that the string does not have.
        return 0.0
    return max(100 * (1 - p_mp / healthy_p_mp), 0.0)


@functools.lru_cache(maxsize=4096)
def _p_mp(healthy: HealthyModel, irradiance: float, temp: float, faults_json: str) -> float:
    """Return the Pmp in W of the healthy model's string. The faults are text, to be a cache key."""
    string, layout = healthy.physics.in_parallel(1 / healthy.parallel), healthy.layout
    modules = max(layout.modules, 1)
    one_module = replace(
        string,
        a_ref=string.a_ref / modules,
        R_s=string.R_s / modules,
        R_sh_ref=string.R_sh_ref / modules,
    )
    shape = modules, max(layout.bypass_diodes, 1)
    bypass = BypassDiode() if layout.bypass_diodes else None
    faults = _FAULTS.validate_json(faults_json)
    one_string = functools.partial(circuit_of_modules, one_module, shape, bypass, irradiance, temp)
    return Solution([parallel_circuit(one_string, healthy.parallel, faults)]).p_mp


def _beyond(lost_pct: float, excused_pct: float) -> float:
    """Return the percentage lost of the power that the test faults leave."""
    return 100 * (lost_pct - excused_pct) / (100 - excused_pct) if excused_pct < 100 else 0.0
