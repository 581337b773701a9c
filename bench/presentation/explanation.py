"""Why a trace got its verdict, in an engineer's words."""

from typing import TYPE_CHECKING

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis import deviations as kinds
from analysis.diagnosis.together import WINDOW_MINUTES
from bench.presentation import wording

if TYPE_CHECKING:
    from analysis.diagnosis.deviations import Deviation
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.model import Layout

WHY_SPOILT = {
    flags.LOW_LIGHT: f"the light is under {flags.LOWEST_IRRADIANCE:g} W/m², as at night",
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
}
_SHARED_CAUSES = {
    verdicts.LOW_CURRENT: "the irradiance sensor or soiling",
    verdicts.LOW_VOLTAGE: "the temperature sensors or the count of modules",
}
_WORTH_A_MENTION = 0.15


def explain(diagnosis: "Diagnosis") -> str:
    """What the curve shows, where and how much; the likely causes; and what limits the verdict."""
    if diagnosis.verdict == verdicts.INVALID:
        why = [WHY_SPOILT.get(flag, flag) for flag in diagnosis.flags if flags.spoils([flag])]
        return f"Cannot be judged: {'; '.join(why)}."
    seen = [describe(each, diagnosis) for each in kinds.deviations(diagnosis)]
    return " ".join([*seen, *_conclusion(diagnosis, bool(seen)), *_caveats(diagnosis)])


def describe(deviation: "Deviation", diagnosis: "Diagnosis") -> str:
    layout = diagnosis.evidence.healthy.layout if diagnosis.evidence else None
    size = f"{wording.about(100 * abs(deviation.fraction))} %"
    start, end = (f"{wording.about(volts, 3)} V" for volts in (deviation.from_v, deviation.to_v))
    ohm, part = f"{wording.about(deviation.ohm or 0)} Ω", _part(deviation.share, layout)
    # Weak cells tilt a leg too, and are no resistor.
    is_resistor = diagnosis.verdict != verdicts.MISMATCH
    match deviation.name:
        case kinds.STEP:
            weak = f": {part} weak" if part else ""
            return f"A step at {start}, {size} below Isc{weak}."
        case kinds.LOW_CURRENT if deviation.fraction < 0:
            return f"The current is {size} high: check for shade or dirt on the irradiance sensor."
        case kinds.LOW_CURRENT:
            return f"The current is {size} low, from 0 to {end}."
        case kinds.LOW_VOLTAGE if deviation.fraction < 0:
            return f"The voltage is {size} high: check the temperature and the count of modules."
        case kinds.LOW_VOLTAGE:
            volts = deviation.to_v * deviation.fraction / (1 - deviation.fraction)
            missing = _missing(deviation.fraction, layout) or f"about {wording.about(volts)} V"
            return f"The curve ends at {end}, {size} low: {missing} missing."
        case kinds.VERTICAL_LEG:
            added = f"about {ohm} added" if is_resistor else f"by {size} of Voc"
            return f"The vertical leg leans, from {start} to {end}: {added}."
        case kinds.HORIZONTAL_LEG:
            leak = f"a leak of about {ohm}" if is_resistor else f"by {size} of Isc"
            return f"The horizontal leg slopes, from 0 to {end}: {leak}."
    return f"The knee is rounder, from {start} to {end}, by {size}: ageing or weak cells do that."


def _counted(share: float, layout: "Layout | None") -> tuple[int, str] | None:
    """In whole modules or substrings, where either is near."""
    if layout is None:
        return None
    modules = share * layout.modules
    substrings = modules * max(layout.bypass_diodes, 1)
    if round(modules) and (abs(modules - round(modules)) < 0.17 or modules > 1.7):
        return round(modules), "module"
    if round(substrings) and abs(substrings - round(substrings)) < 0.35:
        return round(substrings), "substring"
    return None


def _part(share: float | None, layout: "Layout | None") -> str:
    if not share:
        return ""
    if counted := _counted(share, layout):
        return f"about {wording.count(*counted)} {'is' if counted[0] == 1 else 'are'}"
    return f"about {wording.about(100 * share)} % of the string is"


def _missing(share: float, layout: "Layout | None") -> str:
    if counted := _counted(share, layout):
        return f"about {wording.count(*counted)}'{'s' * (counted[0] == 1)} voltage"
    return ""


def _conclusion(diagnosis: "Diagnosis", deviates: bool) -> list[str]:
    verdict, evidence = diagnosis.verdict, diagnosis.evidence
    likeliest = [
        f"{name} ({wording.probability(chance)})"
        for name, chance in (evidence.likeliest if evidence else ())
        if chance >= _WORTH_A_MENTION and name != verdict
    ]
    if verdict == verdicts.UNKNOWN:
        if evidence is None:
            return [] if deviates else ["The curve has no step."]
        departures = evidence.comparison.departures
        if departures.rises[evidence.row]:
            return ["The current rises with the voltage: the light may have changed. Sweep again."]
        if departures.is_gain[evidence.row]:
            return ["No fault makes a string gain."]
        if likeliest:
            return [f"Too close to call: {' or '.join(likeliest)}. Sweep again."]
        return ["This is unlike any fault learnt. If you know the cause, label it and train."]

    if verdict == verdicts.NORMAL:
        said = "That is too slight to call a fault." if deviates else "The curve is as predicted."
    elif diagnosis.fell_with:
        said = (
            f"All {diagnosis.fell_with} strings traced within {WINDOW_MINUTES} minutes fell "
            f"together: suspect {_SHARED_CAUSES[verdict]}, not this string."
        )
    elif causes := verdicts.LIKELY_CAUSES.get(verdict):
        said = (
            f"{'No current in good light. ' * (evidence is None and not deviates)}Likely {causes}."
        )
    else:
        said = f"It is like the traces that were labelled {verdict}."
    return [said, *(f"It could also be {other}." for other in likeliest)]


def _caveats(diagnosis: "Diagnosis") -> list[str]:
    found = diagnosis.flags
    if flags.NO_HEALTHY_REFERENCE in found:
        return ["With no healthy curve for this string, only steps can be named, and no watts."]
    caveats = []
    if flags.SHAPE_ONLY in found:
        lacks = {flags.NO_IRRADIANCE: "irradiance", flags.NO_MODULE_TEMP: "module temperature"}
        what = " or ".join(name for flag, name in lacks.items() if flag in found)
        caveats.append(
            f"With no {what or 'conditions for the healthy traces'}, it is judged by its shape "
            "alone, and no watts are given."
        )
    if flags.DATASHEET_REFERENCE in found:
        caveats.append("The reference is the datasheet alone, which can miss a loss of 10 %.")
    if diagnosis.verdict == verdicts.LOW_VOLTAGE and flags.VOC_EXTRAPOLATED in found:
        caveats.append("The sweep stopped short of Voc, where deep shade would show as a step.")
    return caveats
