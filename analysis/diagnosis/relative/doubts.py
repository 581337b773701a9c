"""Says what a relative verdict rests on, and when the neighbours cannot support it."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.diagnosis.relative.consensus import MIN_LENGTH_STEP, Consensus, is_about_double
from analysis.diagnosis.relative.neighbours import Neighbour
from analysis.diagnosis.relative.readings import CURRENT, VOLTAGE
from analysis.diagnosis.relative_result import Basis, Doubt, Neighbours
from analysis.diagnosis.result import Diagnosis

# A string is not called normal while its power is this many percent off. Chosen by judgement.
_MAX_NORMAL_PCT = 8.0


def describe_neighbours(
    consensus: Consensus, chosen: Sequence[list[Neighbour]]
) -> list[Neighbours]:
    """Name each trace's neighbours. Those that gave the most levels count as used."""
    votes = np.sum([level.is_used for level in consensus.levels], axis=0)
    is_used = votes == votes.max(axis=1, keepdims=True)
    rows = zip(chosen, is_used.tolist(), consensus.levels[CURRENT].is_alike.tolist(), strict=True)
    return [_describe(*row) for row in rows]


def _describe(found: list[Neighbour], is_used: list[bool], is_alike: list[bool]) -> Neighbours:
    names = [neighbour.reading.period.string for neighbour in found]
    used = list(compress(found, is_used))
    return Neighbours(
        used=tuple(sorted(compress(names, is_used))),
        left_out=tuple(sorted(compress(names, (not flag for flag in is_used)))),
        alike=tuple(sorted(compress(names, is_alike))),
        seconds=used[-1].seconds,
        basis=min(neighbour.ratio.basis for neighbour in used),
        scans=max(neighbour.ratio.scans for neighbour in used),
        shares_light=not used[0].ratio.light_sd,
    )


def doubt_of(
    diagnosis: Diagnosis, neighbours: Neighbours, consensus: Consensus, row: int, own: Floats
) -> Doubt | None:
    """Return why the verdict of a consensus's row cannot stand, given the trace's `own` levels."""
    verdict, loss, evidence = diagnosis.verdict, diagnosis.loss, diagnosis.evidence
    if verdict == verdicts.NORMAL:
        return Doubt.SCATTER if loss and abs(loss.percent) > _MAX_NORMAL_PCT else None
    if evidence is None:
        return None
    is_of_current = verdict == verdicts.LOW_CURRENT or diagnosis.open_strings is not None
    is_gain = bool(loss and loss.high < 0)
    is_pair = len(neighbours.used) + len(neighbours.left_out) == 1
    if is_pair and (is_of_current or is_gain or verdict == verdicts.LOW_VOLTAGE):
        return Doubt.TWO_STRINGS
    is_assumed = neighbours.basis == Basis.ASSUMED_ALIKE
    if is_assumed and _may_be_built_so(verdict, consensus, row, own):
        return Doubt.MAY_BE_BUILT_SO
    # A cloud or another plane dims several strings alike, and nothing tells that from a fault.
    enough_alike = 1 if is_assumed else consensus.levels[CURRENT].is_used[row].sum() - 1
    return Doubt.SPLIT if is_of_current and len(neighbours.alike) >= max(enough_alike, 1) else None


def _may_be_built_so(verdict: str, consensus: Consensus, row: int, own: Floats) -> bool:
    """Tell whether the string may be shorter than the others, or single among joined pairs."""
    if verdict == verdicts.LOW_VOLTAGE:
        return bool(consensus.levels[VOLTAGE].value[row] - own[VOLTAGE] > MIN_LENGTH_STEP)
    shortfall = consensus.levels[CURRENT].value[row] - own[CURRENT]
    return verdict == verdicts.LOW_CURRENT and bool(is_about_double(shortfall))
