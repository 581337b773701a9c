"""The sentences that end an explanation: what limits a verdict and its watts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from analysis import verdicts
from analysis.curves import flags
from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES, REAR_IRRADIANCE
from bench.report import formatting
from bench.report.relative_notes import of_neighbours

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

_SENSOR_PROBLEMS = {
    flags.SENSOR_SILENT: "gave no reading",
    flags.SENSOR_STALE: "has stopped changing",
    flags.SENSOR_IMPLAUSIBLE: "gave a reading that cannot be right",
}
# These two are chosen by judgement.
# An uncertain irradiance is pointed out if its standard deviation is over this fraction of it.
_MIN_NOTED_UNCERTAINTY = 0.005
# Open strings and dimming count as told apart if the less likely has under this probability.
_MAX_RULED_OUT_PROBABILITY = 0.02


def caveats(diagnosis: "Diagnosis") -> list[str]:
    """Return what the reader should know before acting on a diagnosis."""
    parts = _of_parallel_strings, _of_reference, of_neighbours, _of_sensors, _of_light, _of_sweep
    return [sentence for part in parts for sentence in part(diagnosis)]


def _of_parallel_strings(diagnosis: "Diagnosis") -> Iterator[str]:
    evidence = diagnosis.evidence
    if evidence is None or evidence.healthy.parallel == 1:
        return
    if diagnosis.trace.irradiance is None and not diagnosis.neighbours:
        yield "An open string among those in parallel shows only with an irradiance."
    if diagnosis.verdict == verdicts.NORMAL:
        return
    if diagnosis.verdict not in (verdicts.OPEN_CIRCUIT, verdicts.LOW_CURRENT):
        yield (
            f"These figures are of the {evidence.healthy.parallel} parallel strings together. A "
            "fault in one of them is larger than it looks, and may be of another kind: sweep them "
            "one by one."
        )
        return
    probability = evidence.comparison.open_probability[evidence.row]
    is_unclear = min(probability, 1 - probability) > _MAX_RULED_OUT_PROBABILITY
    if is_unclear or (diagnosis.open_strings and flags.DATASHEET_REFERENCE in diagnosis.flags):
        yield (
            "Open strings and even soiling of this size look much alike: measure each string's "
            "current, or check its fuse."
        )
    elif diagnosis.open_strings:
        yield "The voltage and the shape are those of full light, which speaks against soiling."


def _of_reference(diagnosis: "Diagnosis") -> Iterator[str]:
    if flags.NO_HEALTHY_REFERENCE in diagnosis.flags:
        yield "With no healthy curve for this string, only steps can be named, and no watts."
    elif flags.SHAPE_ONLY in diagnosis.flags and not diagnosis.neighbours:
        conditions = {flags.NO_IRRADIANCE: "irradiance", flags.NO_MODULE_TEMP: "module temperature"}
        missing = " or ".join(name for flag, name in conditions.items() if flag in diagnosis.flags)
        yield (
            f"With no {missing or 'conditions for the healthy traces'}, it is judged by its shape "
            "alone, and no watts are given."
        )
    if flags.DATASHEET_REFERENCE in diagnosis.flags:
        yield "The reference is the datasheet alone, which can miss a loss of 10 %."
    lacks_baseline = {flags.DATASHEET_REFERENCE, flags.NO_HEALTHY_REFERENCE} & {*diagnosis.flags}
    if lacks_baseline and diagnosis.period.follows_change:
        yield (
            "The string or its sensors changed, and it has had no baseline since: label new "
            "healthy traces normal, and run ivbench train."
        )


def _of_sensors(diagnosis: "Diagnosis") -> Iterator[str]:
    """Say why a condition that the watts need is missing, if its sensor failed."""
    trace, needed = diagnosis.trace, [IRRADIANCE.name, MODULE_TEMP.name]
    if flags.NO_REAR_IRRADIANCE in diagnosis.flags:
        needed.append(REAR_IRRADIANCE.name)
    missing = [name for name in needed if name not in trace.conditions]
    if details := trace.provenance.get("sensor_problems"):
        for name in filter(details.__contains__, missing):
            yield f"The {QUANTITIES[name].words} was left out: {str(details[name]).rstrip('.')}."
    elif missing:
        # An exchange CSV keeps the flags, but not the details.
        for flag in filter(_SENSOR_PROBLEMS.__contains__, diagnosis.flags):
            yield f"A sensor {_SENSOR_PROBLEMS[flag]}."


def _of_light(diagnosis: "Diagnosis") -> Iterator[str]:
    trace, expected = diagnosis.trace, diagnosis.expected
    if expected is None or diagnosis.neighbours:
        return
    light = expected.healthy.light
    if flags.NO_REAR_IRRADIANCE in diagnosis.flags:
        yield (
            f"The string is bifacial and there is no rear irradiance, so it is taken as "
            f"{100 * light.rear_ratio:.0f} % of the front's: the watts are rough, and a loss of "
            "10 % can hide."
        )
    if trace.irradiance_uncertainty > _MIN_NOTED_UNCERTAINTY * expected.irradiance:
        uncertainty = formatting.approximate(trace.irradiance_uncertainty)
        yield (
            f"The light was moving, so the irradiance is uncertain by {uncertainty} W/m², and the "
            "interval is wider."
        )


def _of_sweep(diagnosis: "Diagnosis") -> Iterator[str]:
    if flags.PARTIAL_SWEEP in diagnosis.flags:
        yield "Only the voltages that were asked for were swept, and the rest is not judged."
    if diagnosis.verdict == verdicts.LOW_VOLTAGE and flags.VOC_EXTRAPOLATED in diagnosis.flags:
        yield "The sweep stopped short of Voc, where deep shade would show as a step."
