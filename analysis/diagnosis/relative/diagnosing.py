"""Gives verdicts and lost power to the traces that lack their conditions."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.trace import Trace, batches
from analysis.diagnosis.common_losses import TraceReader
from analysis.diagnosis.comparison import gives_no_current
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.relative.consensus import Consensus
from analysis.diagnosis.relative.doubts import describe_neighbours, doubt_of
from analysis.diagnosis.relative.neighbours import ReadingPool, choose_neighbours
from analysis.diagnosis.relative.ratios import Ratios
from analysis.diagnosis.relative.readings import (
    CURRENT,
    LEVELS,
    WINDOW_SECONDS,
    open_circuit_voltage,
    readings_of,
    values_of,
)
from analysis.diagnosis.relative.reference import References, typical_model
from analysis.diagnosis.relative_result import Basis, Neighbours
from analysis.diagnosis.result import Diagnosis, Evidence, Loss
from analysis.diagnosis.verdict_rule import Decision, doubt_normal, is_too_coarse
from analysis.healthy.model import Z_95
from analysis.healthy.physical import Curves

# The numbers below were chosen by judgement.
# No watts are given if the healthy power is less certain than this fraction.
_MAX_POWER_SD = 0.15
# A string of unknown size that gives over these V and under these A is taken to be in low light.
_MIN_STRING_VOLTAGE, _MIN_STRING_CURRENT = 100.0, 0.6


class _Target(NamedTuple):
    """A trace to judge: its time in s, its place in the batch, and its diagnosis so far."""

    time: float
    place: int
    alone: Diagnosis


def lacks_conditions(diagnosis: Diagnosis) -> bool:
    """Tell whether a trace could gain from its neighbours."""
    trace = diagnosis.trace
    if trace.time is None or (trace.irradiance is not None and trace.module_temp is not None):
        return False
    return diagnosis.loss is None and not flags.any_invalidating(
        set(trace.metadata_flags) - {flags.IRRADIANCE_DRIFT}
    )


def diagnose_by_neighbours(
    diagnoses: Sequence[Diagnosis], ratios: Ratios, read_between: TraceReader
) -> list[Diagnosis]:
    """Return the diagnoses, with those that lack conditions judged against their neighbours.

    Neighbours come from `read_between` alone, so no result depends on the rest of `diagnoses`.
    """
    results = list(diagnoses)
    targets = sorted(
        _Target(diagnosis.trace.time.timestamp(), place, diagnosis)
        for place, diagnosis in enumerate(diagnoses)
        if diagnosis.trace.time and lacks_conditions(diagnosis)
    )
    if not targets:
        return results
    # These already have their key points.
    known = {diagnosis.trace.id: diagnosis.trace.key_points for diagnosis in diagnoses}
    times, pool, done = [target.time for target in targets], ReadingPool(), 0
    stored = read_between(times[0] - WINDOW_SECONDS, times[-1] + WINDOW_SECONDS + 1)
    for batch, complete_until in _near(stored, times):
        for trace in batch:
            if trace.id in known:
                vars(trace)["key_points"] = known[trace.id]
        pool.extend(readings_of(batch, ratios.model.timeline))
        ready = bisect_left(times, complete_until - WINDOW_SECONDS)
        for place, diagnosis in _diagnose(targets[done:ready], pool, ratios):
            results[place] = diagnosis
        done = ready
        pool.drop_before(times[done] - WINDOW_SECONDS if done < len(times) else math.inf)
    return results


def _near(traces: Iterable[Trace], times: list[float]) -> Iterator[tuple[list[Trace], float]]:
    """Yield batches of the traces near these sorted times, each with the time that it reaches."""

    def is_near(trace: Trace) -> bool:
        time = trace.time.timestamp() if trace.time else math.inf
        index = bisect_left(times, time - WINDOW_SECONDS)
        return index < len(times) and times[index] <= time + WINDOW_SECONDS

    for batch in batches(filter(is_near, traces)):
        yield batch, batch[-1].time.timestamp() if batch[-1].time else math.inf
    yield [], math.inf


def _diagnose(
    targets: Sequence[_Target], pool: ReadingPool, ratios: Ratios
) -> Iterator[tuple[int, Diagnosis]]:
    """Yield the place and the new diagnosis of each target that its neighbours can judge."""
    own = _own_levels([target.alone.trace for target in targets])
    chosen = [
        choose_neighbours(target.time, target.alone.period, current, pool, ratios)
        for target, current in zip(targets, own[:, CURRENT].tolist(), strict=True)
    ]
    has_any = [bool(neighbours) for neighbours in chosen]
    if not any(has_any):
        return
    targets, own, chosen = [*compress(targets, has_any)], own[has_any], [*filter(None, chosen)]
    consensus = Consensus.of(own, [target.time for target in targets], chosen)
    described = describe_neighbours(consensus, chosen)

    # Strings with no model of their own are judged together, which is far quicker.
    model, groups = ratios.model, defaultdict(list)
    for row, target in enumerate(targets):
        period = target.alone.period
        groups[period if period in model.healthy_by_period else None].append(row)
    for key, rows in groups.items():
        healthy = model.healthy_by_period[key] if key else typical_model()
        references = References.of(consensus, rows, healthy)
        alone = [targets[row].alone for row in rows]
        for place, decision, evidence in _decide(alone, references, ratios):
            row = rows[place]
            relative = _priced(alone[place], decision, evidence, references, place, described[row])
            relative = _with_doubt(relative, described[row], consensus, row, own[row])
            yield targets[row].place, _better_of(alone[place], relative, model)


def _own_levels(traces: Sequence[Trace]) -> Floats:
    """Return each trace's levels, or NaN if it is no whole curve."""
    levels = np.full((len(traces), LEVELS), np.nan)
    is_whole = [not flags.any_invalidating(trace.flags) for trace in traces]
    curves = Curves.of([trace.key_points for trace in compress(traces, is_whole)])
    levels[np.array(is_whole, dtype=bool)] = values_of(curves)[:, :LEVELS]
    return levels


def _decide(
    alone: Sequence[Diagnosis], references: References, ratios: Ratios
) -> Iterator[tuple[int, Decision, Evidence | None]]:
    """Yield the place and the decision of each trace that is in enough light to be judged."""
    model, i_sc = ratios.model, references.output.i_sc
    v_oc = open_circuit_voltage(references.voltage_level, i_sc)
    is_lit = references.irradiance >= flags.MIN_IRRADIANCE
    if references.healthy is typical_model():
        is_lit = (v_oc < _MIN_STRING_VOLTAGE) | (i_sc >= _MIN_STRING_CURRENT)
    is_classified = np.zeros(len(alone), dtype=bool)
    for place in np.flatnonzero(is_lit).tolist():
        trace = alone[place].trace
        is_weak = not (trace.key_points.i_sc or 0.0) > i_sc[place] / 2
        if not (is_weak and gives_no_current(trace, references.healthy, i_sc[place])):
            is_classified[place] = not flags.any_invalidating(trace.flags)
        elif ratios.has_produced(alone[place].period):
            yield place, Decision(verdicts.OPEN_CIRCUIT, 1.0), None
    places = np.flatnonzero(is_classified).tolist()
    if not places:
        return
    measured = Curves.of([alone[place].trace.key_points for place in places])
    comparison = references.compare(measured, is_classified)
    has_model = references.healthy is not typical_model()
    classifier = model.classifier_of(alone[0].period) if has_model else model.classifier
    classified = model.classify(comparison, references.healthy, classifier)
    for place, (decision, evidence) in zip(places, classified, strict=True):
        yield place, decision, evidence


def _priced(
    alone: Diagnosis,
    decision: Decision,
    evidence: Evidence | None,
    references: References,
    row: int,
    neighbours: Neighbours,
) -> Diagnosis:
    trace, expected, loss = alone.trace, None, None
    trace_flags = (*trace.flags, flags.RELATIVE)
    if neighbours.basis != Basis.EARLIER_SCANS:
        trace_flags += (flags.NO_EARLIER_SCANS,)
    if (sd := float(references.output.p_mp_sd[row])) <= _MAX_POWER_SD:
        expected, factor = references.expectation(row), math.exp(Z_95 * sd)
        healthy, p_mp = expected.p_mp, (trace.key_points.p_mp or 0.0) if evidence else 0.0
        low, high = healthy / factor - p_mp, healthy * factor - p_mp
        loss = Loss(healthy - p_mp, low, high, 100 * (1 - p_mp / healthy))
        if references.healthy.parallel > 1:
            decision = doubt_normal(decision, loss.percent, is_certain=loss.low > 0)
    else:
        trace_flags += (flags.SHAPE_ONLY,)
    if decision.verdict == verdicts.MISMATCH and is_too_coarse(trace):
        decision = Decision(verdicts.UNKNOWN)
    return replace(
        alone,
        verdict=decision.verdict,
        probability=decision.probability,
        flags=trace_flags,
        expected=expected,
        loss=loss,
        evidence=evidence,
        neighbours=neighbours,
    )


def _with_doubt(
    relative: Diagnosis, neighbours: Neighbours, consensus: Consensus, row: int, own: Floats
) -> Diagnosis:
    if doubt := doubt_of(relative, neighbours, consensus, row, own):
        doubted = neighbours._replace(doubt=doubt)
        return replace(relative, verdict=verdicts.UNKNOWN, probability=None, neighbours=doubted)
    return relative


def _better_of(alone: Diagnosis, relative: Diagnosis, model: SiteModel) -> Diagnosis:
    """Choose between a trace's own diagnosis and its neighbours'.

    A fault that it shows by itself is kept, since the neighbours may share it.
    """
    if relative.loss is None and flags.NO_CURVE not in relative.flags:
        # The neighbours do not tell its light, so they can add only to its voltage and shape.
        needs_light = (verdicts.LOW_CURRENT, verdicts.OPEN_CIRCUIT, verdicts.UNKNOWN)
        if relative.verdict in needs_light or alone.verdict == verdicts.INVALID:
            return alone
    if not verdicts.is_fault(alone.verdict) or verdicts.is_fault(relative.verdict):
        return relative
    if alone.verdict == verdicts.MISMATCH and relative.verdict == verdicts.UNKNOWN:
        neighbours = relative.neighbours and relative.neighbours._replace(doubt=None)
        return replace(
            relative, verdict=alone.verdict, probability=alone.probability, neighbours=neighbours
        )
    # A model whose conditions were guessed from a few scans knows less than the neighbours do.
    healthy = model.healthy_by_period.get(alone.period)
    return alone if healthy and not healthy.shape_only else relative
