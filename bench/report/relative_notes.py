"""The sentences that explain a verdict that rests on neighbouring strings."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis.relative_result import Basis, Doubt, Neighbours
from bench.report import formatting

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

_CONDITIONS = {flags.NO_IRRADIANCE: "irradiance", flags.NO_MODULE_TEMP: "module temperature"}
_LABEL_A_SCAN = "label a healthy scan of all the strings normal, and train"
_CAUSES = {verdicts.LOW_CURRENT: "shade or even soiling on this string"}


def relative_conclusion(diagnosis: "Diagnosis", has_deviations: bool) -> str | None:
    """Return the conclusion of a relative diagnosis, or None where the usual one holds."""
    neighbours, loss = diagnosis.neighbours, diagnosis.loss
    if neighbours is None:
        return None
    if neighbours.doubt:
        return _why_in_doubt(neighbours)
    if diagnosis.verdict == verdicts.NORMAL and not has_deviations:
        return "The curve agrees with its neighbours'."
    if diagnosis.verdict == verdicts.UNKNOWN and loss and loss.high < 0:
        return (
            "No fault makes a string gain. Its neighbours may share a loss, or it was rewired, "
            "cleaned or lit differently."
        )
    return None


def relative_causes(diagnosis: "Diagnosis") -> str | None:
    """Return a verdict's likely causes, if the usual ones name a sensor that it does not use."""
    return _CAUSES.get(diagnosis.verdict) if diagnosis.neighbours else None


def of_neighbours(diagnosis: "Diagnosis") -> Iterator[str]:
    """Yield what a relative verdict rests on, and what it cannot show."""
    neighbours = diagnosis.neighbours
    if neighbours is None:
        return
    missing = " or ".join(name for flag, name in _CONDITIONS.items() if flag in diagnosis.flags)
    yield (
        f"With no {missing}, this is relative to {_listed(neighbours.used)}, swept "
        f"{_when(neighbours.seconds)}. A loss shared by all the strings cannot be seen this way."
    )
    if neighbours.left_out:
        verb = "was" if len(neighbours.left_out) == 1 else "were"
        yield f"{_listed(neighbours.left_out)} differed, and {verb} left out."
    yield _of_basis(neighbours)
    if not neighbours.shares_light:
        result = "the interval is wide" if diagnosis.loss else "its current is not judged"
        yield f"No neighbour is lit as this string is, as on another plane, so {result}."
    elif flags.SHAPE_ONLY in diagnosis.flags:
        yield "The neighbours disagree too much to give watts: scan again in steady light."
    if diagnosis.verdict == verdicts.LOW_CURRENT and neighbours.alike:
        yield (
            f"The current is as low in {_listed(neighbours.alike)}: a passing cloud or another "
            "plane does that too, so scan again before sending a crew."
        )


def _why_in_doubt(neighbours: Neighbours) -> str:
    match neighbours.doubt:
        case Doubt.TWO_STRINGS:
            return (
                f"It differs from {neighbours.used[0]}, and with only two strings it is not known "
                "which of them changed. A fault only loses, so look at the weaker one first."
            )
        case Doubt.SPLIT:
            return (
                f"The current is as low in {_listed(neighbours.alike)}. It is not known whether "
                "they share a fault, or were under a cloud or on another plane. Scan again."
            )
        case Doubt.MAY_BE_BUILT_SO:
            return "It may have lost modules or current, or it may be built smaller than the rest."
    return "The neighbours disagree too much to tell whether it is healthy. Scan again."


def _of_basis(neighbours: Neighbours) -> str:
    if neighbours.basis == Basis.EARLIER_SCANS:
        return (
            f"Their healthy ratios are from {formatting.count(neighbours.scans, 'earlier scan')}."
        )
    if neighbours.basis == Basis.HEALTHY_MODELS:
        source = "their ratios are from their datasheets or healthy models"
    else:
        source = "they are taken to be alike"
    return f"No earlier scan has them together, so {source}. To do better, {_LABEL_A_SCAN}."


def _when(seconds: float) -> str:
    if seconds < 1:
        return "at the same time"
    if seconds < 120:
        return f"within {seconds:.0f} s"
    return f"within {seconds / 60:.0f} minutes"


def _listed(names: Sequence[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
