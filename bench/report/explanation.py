"""Explains why a trace got its verdict, in an engineer's words."""

from typing import TYPE_CHECKING

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis import deviations as kinds
from analysis.diagnosis.common_losses import WINDOW_MINUTES, common_verdict
from analysis.diagnosis.excused_loss import exceeds, excused_loss
from analysis.diagnosis.verdict_rule import is_too_coarse
from bench.report import formatting
from bench.report.caveats import caveats
from bench.report.look_alikes import likely_causes, look_alike
from bench.report.loss_words import SLIGHT_PCT, disagreement, is_plain_loss
from bench.report.relative_notes import relative_conclusion

if TYPE_CHECKING:
    from analysis.diagnosis.deviations import Deviation
    from analysis.diagnosis.result import Diagnosis, Evidence
    from analysis.healthy.model import Layout

# Why a trace with each of these flags cannot be judged.
INVALID_REASONS = {
    flags.LOW_LIGHT: f"the light is under {flags.MIN_IRRADIANCE:g} W/m², as at night",
    flags.IMPLAUSIBLE_CONDITIONS: "the irradiance or the temperature cannot be right",
    flags.IRRADIANCE_DRIFT: "the light changed during the sweep",
    flags.NO_CURVE: "the points make no curve",
    flags.SHORT_OF_ISC: "the sweep stops far short of Isc",
    flags.SHORT_OF_VOC: "the sweep stops far short of Voc",
    flags.REVERSED: "the voltage or the current has the wrong sign",
    flags.ERRATIC: "the current jumps about, or rises with the voltage",
    flags.OVERFLOW: "a reading overflowed",
    flags.NOT_REGULATING: "the voltage did not follow its setting",
    flags.CLIPPED: "a current limit cut off the top of the curve",
    flags.ENDED_EARLY: "the sweep ended early",
    flags.VOC_MISMATCH: "the curve does not end at the Voc that was read",
    flags.HYSTERESIS: "the two directions disagree, so the sweep was too fast",
    flags.ABORTED: "the sweep was stopped",
    flags.LINK_LOST: "the link to the tracer was lost",
    flags.PROTECTION_TRIP: "the tracer's protection tripped",
    flags.SWEEP_FAILED: "the sweep failed",
    flags.DARK: "it is a dark curve",
    flags.STRAY_LIGHT: "light reached a device that should have been dark",
}
# A sweep between the user's own voltages gets these flags for what it leaves out.
_OF_MISSING_RANGE = (flags.SHORT_OF_ISC, flags.SHORT_OF_VOC, flags.REVERSED, flags.NO_CURVE)
_TOO_PARTIAL = "the voltages that were asked for cover too little of the curve from 0 V to Voc"
_DARK = "This is a dark curve, taken with no light on purpose. It gets no verdict and no watts."
_STRAY_LIGHT = "Some light reached the device, though: cover it and sweep again."
# What to suspect when all strings get the same verdict at once.
_COMMON_CAUSES = {
    verdicts.LOW_CURRENT: "the irradiance sensor or soiling",
    verdicts.LOW_VOLTAGE: "the temperature sensors or the count of modules",
}
# These five numbers are chosen by judgement.
# Another class is named beside the verdict if it is at least this probable.
_MIN_ALTERNATIVE_PROBABILITY = 0.15
# A part of a string is given as a count if it is this near to a whole number of modules or of
# substrings. Beyond _ALWAYS_IN_MODULES modules, it is always rounded to modules.
_MODULE_TOLERANCE, _SUBSTRING_TOLERANCE = 0.17, 0.35
_ALWAYS_IN_MODULES = 1.7
# A loss beyond what test faults explain is pointed out from this percentage.
_MIN_UNEXCUSED_PCT = 1.0


def explain(diagnosis: "Diagnosis") -> str:
    """Describe what the curve shows, its likely causes, and what limits the verdict."""
    if flags.DARK in diagnosis.flags:
        return f"{_DARK} {_STRAY_LIGHT}" if flags.STRAY_LIGHT in diagnosis.flags else _DARK
    if diagnosis.verdict == verdicts.INVALID:
        return f"Cannot be judged: {'; '.join(_invalid_reasons(diagnosis.flags))}."
    sentences = [_describe(deviation, diagnosis) for deviation in kinds.deviations(diagnosis)]
    sentences += _conclusion(diagnosis, has_deviations=bool(sentences))
    sentences += disagreement(diagnosis)
    return " ".join(sentences + _beyond_test_faults(diagnosis) + caveats(diagnosis))


def _invalid_reasons(trace_flags: tuple[str, ...]) -> list[str]:
    wording = INVALID_REASONS
    if flags.PARTIAL_SWEEP in trace_flags:
        wording = wording | dict.fromkeys(_OF_MISSING_RANGE, _TOO_PARTIAL)
    reasons = (wording.get(flag, flag) for flag in trace_flags if flags.any_invalidating([flag]))
    return list(dict.fromkeys(reasons))


def _beyond_test_faults(diagnosis: "Diagnosis") -> list[str]:
    """Say what the test faults on record explain, if the trace shows more than that."""
    excused = excused_loss(diagnosis)
    if not (excused.faults and exceeds(diagnosis, excused, _MIN_UNEXCUSED_PCT)):
        return []
    record = f"The test on record ({'; '.join(excused.faults)})"
    if diagnosis.loss is None:
        return [f"{record} does not explain this shape."]
    return [
        f"{record} explains at most {excused.pct_high:.0f} % of lost power, and the string has "
        f"lost {diagnosis.loss.percent:.0f} %: the rest is not from the test."
    ]


def _describe(deviation: "Deviation", diagnosis: "Diagnosis") -> str:
    """Say where and by how much the curve departs from the healthy one."""
    layout = diagnosis.evidence.healthy.layout if diagnosis.evidence else None
    size = f"{formatting.approximate(100 * abs(deviation.fraction))} %"
    start, end = (
        f"{formatting.approximate(volts, 3)} V" for volts in (deviation.from_v, deviation.to_v)
    )
    resistance = f"{formatting.approximate(deviation.ohm or 0)} Ω"
    # Weak cells also change the slope of a leg, but they are not a resistor.
    is_resistor = diagnosis.verdict != verdicts.MISMATCH
    match deviation.name:
        case kinds.STEP:
            return f"A step at {start}, {size} below Isc{_weak_part(deviation.share, layout)}."
        case kinds.LOW_CURRENT | kinds.LOW_VOLTAGE if (
            deviation.fraction < 0 and diagnosis.neighbours
        ):
            return f"The {deviation.name.removeprefix('low_')} is {size} high."
        case kinds.LOW_CURRENT if deviation.fraction < 0:
            return f"The current is {size} high: check for shade or dirt on the irradiance sensor."
        case kinds.LOW_CURRENT:
            return f"The current is {size} low, from 0 to {end}."
        case kinds.LOW_VOLTAGE if deviation.fraction < 0:
            return f"The voltage is {size} high: check the temperature and the count of modules."
        case kinds.LOW_VOLTAGE:
            missing = _missing_voltage(deviation, layout)
            return f"The curve ends at {end}, {size} low: about {missing} missing."
        case kinds.VERTICAL_LEG:
            amount = f"about {resistance} added" if is_resistor else f"by {size} of Voc"
            return f"The vertical leg leans, from {start} to {end}: {amount}."
        case kinds.HORIZONTAL_LEG:
            amount = f"a leak of about {resistance}" if is_resistor else f"by {size} of Isc"
            return f"The horizontal leg slopes, from 0 to {end}: {amount}."
    return f"The knee is rounder, from {start} to {end}, by {size}: ageing or weak cells do that."


def _as_whole_parts(fraction: float, layout: "Layout | None") -> tuple[int, str] | None:
    """Return a fraction of a string as a count of modules or of substrings, if it is near one."""
    if layout is None:
        return None
    modules = fraction * layout.modules
    substrings = modules * max(layout.bypass_diodes, 1)
    is_near_whole = abs(modules - round(modules)) < _MODULE_TOLERANCE
    if round(modules) and (is_near_whole or modules > _ALWAYS_IN_MODULES):
        return round(modules), "module"
    if round(substrings) and abs(substrings - round(substrings)) < _SUBSTRING_TOLERANCE:
        return round(substrings), "substring"
    return None


def _weak_part(fraction: float | None, layout: "Layout | None") -> str:
    """Return a clause such as `: about 2 modules are weak`, or nothing if that is not known."""
    if not fraction:
        return ""
    if parts := _as_whole_parts(fraction, layout):
        count, unit = parts
        return f": about {formatting.count(count, unit)} {'is' if count == 1 else 'are'} weak"
    return f": about {formatting.approximate(100 * fraction)} % of the string is weak"


def _missing_voltage(deviation: "Deviation", layout: "Layout | None") -> str:
    if parts := _as_whole_parts(deviation.fraction, layout):
        count, unit = parts
        possessive = "'s" if count == 1 else "'"
        return f"{formatting.count(count, unit)}{possessive} voltage"
    volts = deviation.to_v * deviation.fraction / (1 - deviation.fraction)
    return f"{formatting.approximate(volts)} V"


def _conclusion(diagnosis: "Diagnosis", has_deviations: bool) -> list[str]:
    if conclusion := relative_conclusion(diagnosis, has_deviations):
        is_overstated = diagnosis.verdict == verdicts.NORMAL and disagreement(diagnosis)
        return [] if is_overstated else [conclusion]
    verdict, evidence = diagnosis.verdict, diagnosis.evidence
    alternatives = [
        _alternative(name, probability, evidence)
        for name, probability in (evidence.top_classes if evidence else ())
        if probability >= _MIN_ALTERNATIVE_PROBABILITY and name != verdict
        if name != verdicts.NORMAL or not is_plain_loss(diagnosis)
    ]
    if verdict == verdicts.NORMAL:
        others = [f"It could also be {alternative}." for alternative in alternatives]
        return _why_normal(diagnosis) + others
    if verdict != verdicts.UNKNOWN:
        others = [f"It could also be {alternative}." for alternative in alternatives]
        if alike := look_alike(diagnosis):
            others.insert(0, alike.sentence)
        return [_likely_cause(diagnosis, has_deviations), *others]
    if is_too_coarse(diagnosis.trace):
        return ["Too few points lie between 0 V and Voc to tell a step. Sweep with more."]
    if evidence:
        return [
            _why_unknown(evidence, alternatives, bool(diagnosis.loss and diagnosis.loss.low > 0))
        ]
    return [] if has_deviations else ["The curve has no step."]


def _alternative(name: str, probability: float, evidence: "Evidence | None") -> str:
    """Name a class with its probability, and with its count if it is that of open strings."""
    opened = evidence.open_strings if evidence and name == verdicts.OPEN_CIRCUIT else None
    return f"{name} ({formatting.probability(probability)}{f', if {opened}' if opened else ''})"


def _why_unknown(evidence: "Evidence", alternatives: list[str], has_lost_power: bool) -> str:
    features = evidence.comparison.features
    if features.rises[evidence.row]:
        return "The current rises with the voltage: the light may have changed. Sweep again."
    if features.is_gain[evidence.row]:
        if has_lost_power:
            return "No fault raises the current or the voltage, so check the sensors first."
        return "No fault makes a string gain."
    if evidence.top_classes and evidence.top_classes[0][0] == verdicts.NORMAL and has_lost_power:
        return "Power is lost, but the curve has the shape of no known fault. Sweep again."
    if len(alternatives) == 1:
        return f"It may be {alternatives[0]}, which is too unsure to name. Sweep again."
    if alternatives:
        return f"Too close to call: {' or '.join(alternatives)}. Sweep again."
    return "This is unlike any fault learnt. If you know the cause, label it and train."


def _why_normal(diagnosis: "Diagnosis") -> list[str]:
    """Say that nothing is wrong, unless the power differs too much for that to be said."""
    if disagreement(diagnosis):
        return []
    largest_pct = max((100 * abs(d.fraction) for d in kinds.deviations(diagnosis)), default=0.0)
    if largest_pct >= 2 * SLIGHT_PCT:
        return ["That matches no known fault well enough to name one. Sweep again."]
    if largest_pct:
        return ["That is too slight to call a fault."]
    if diagnosis.loss is None:
        return ["The curve's shape is as predicted."]
    if diagnosis.loss.low > 0 or diagnosis.loss.high < 0:
        return ["The power differs from the prediction, but too little to call a fault."]
    return ["The curve is as predicted."]


def _likely_cause(diagnosis: "Diagnosis", has_deviations: bool) -> str:
    verdict = diagnosis.verdict
    if diagnosis.fell_with:
        return (
            f"All {diagnosis.fell_with} strings traced within {WINDOW_MINUTES} minutes fell "
            f"together: suspect {_COMMON_CAUSES[common_verdict(diagnosis)]}, not this string."
        )
    causes = likely_causes(diagnosis)
    if not causes:
        return f"It is like the traces that were labelled {verdict}."
    if opened := diagnosis.open_strings:
        return f"{str(opened).capitalize()}: likely {causes}."
    if diagnosis.evidence is None and not has_deviations:
        return f"No current flows, although there is light. Likely {causes}."
    return f"Likely {causes}."
