"""Decides which curves of an import are stored already, whatever their ids would now be.

Equal points alone prove nothing, since every dark or broken sweep may read the same, and so may
simulated curves. A curve's name, string or time must agree too.
"""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.amendments import STRING, TIME, values_of
from analysis.curves.trace import Trace
from bench.importer.convert.conditions import DEFAULT_STRING
from bench.store import fingerprints, noting
from bench.store.noting import Found
from bench.store.query import Query
from bench.store.traces import TraceStore

# A measured curve with this many different currents does not come twice. Chosen by judgement.
_MIN_DISTINCT_CURRENTS = 5
# Time zones are multiples of the first apart, and at most the second.
_ZONE_STEP, _MAX_ZONE_GAP = timedelta(minutes=15), timedelta(hours=26)


def merge_copies(incoming: Sequence[Trace], warn: Callable[[str], None]) -> list[Trace]:
    """Return each curve once. Where two files give it different conditions, the later one wins."""
    by_id: dict[str, Trace] = {}
    ids_by_place: dict[object, str] = {}
    for trace in incoming:
        place = trace.string, trace.time, trace.name, hash(_points(trace))
        key = ids_by_place.setdefault(place, trace.id) if trace.time else trace.id
        if key != trace.id and _file(by_id[key]) == _file(trace):
            key = trace.id
        by_id[key] = _merged(by_id[key], trace, warn) if key in by_id else trace
    return list(by_id.values())


def _merged(earlier: Trace, later: Trace, warn: Callable[[str], None]) -> Trace:
    if any(earlier.conditions.get(name, v) != v for name, v in later.conditions.items()):
        warn(
            f"{_file(earlier)} and {_file(later)} give one curve different conditions, and those "
            f"of {_file(later)} are taken"
        )
    merged = earlier.with_conditions(later.conditions, later.sources)
    if merged.conditions == earlier.conditions:
        merged = earlier
    return replace(merged, label=later.label or earlier.label, id="")


def find_stored(
    incoming: Sequence[Trace], store: TraceStore, string_is_given: bool, warn: Callable[[str], None]
) -> dict[Trace, Found]:
    """Return the stored trace of each incoming one that has one.

    A string that `string_is_given` by an option files a curve, and does not correct a stored one.
    """
    ids = store.ids_like(trace.current for trace in incoming) if incoming else set()
    if not ids:
        return {}
    found = {each.trace: each for each in noting.find(store, Query(ids=ids))}
    matches: dict[Trace, Trace] = {}
    lookalikes = []
    for new, stored in _with_same_points(incoming, list(found)):
        matches |= _match(new, stored, string_is_given)
        if _is_distinctive(new[0]) and len(new) == 1 and new[0] not in matches:
            lookalikes.append(stored[0])
    if lookalikes:
        warn(
            f"curves that are taken as new ({len(lookalikes):,}) have the points of stored ones "
            f"with another name, string or time, such as {lookalikes[0].id}; if they are the same "
            "sweeps, retract one of each pair"
        )
    return {trace: found[stored] for trace, stored in matches.items()}


def _with_same_points(
    incoming: Sequence[Trace], stored: Sequence[Trace]
) -> Iterator[tuple[list[Trace], list[Trace]]]:
    """Yield each group of incoming traces with equal points, and the stored ones that have them."""
    groups = sorted(_grouped(stored), key=lambda group: fingerprints.fingerprint(group[0].current))
    keys = [fingerprints.fingerprint(group[0].current) for group in groups]
    for new in _grouped(incoming):
        least, most = fingerprints.bounds(fingerprints.fingerprint(new[0].current))
        near = groups[bisect.bisect_left(keys, least) : bisect.bisect_right(keys, most)]
        if same := [trace for group in near if _is_copy(new[0], group[0]) for trace in group]:
            yield new, same


def _grouped(traces: Sequence[Trace]) -> list[list[Trace]]:
    groups = defaultdict(list)
    for trace in traces:
        groups[hash(_points(trace))].append(trace)
    return list(groups.values())


def _points(trace: Trace) -> bytes:
    return trace.voltage.tobytes() + trace.current.tobytes()


def _is_copy(one: Trace, other: Trace) -> bool:
    if one.voltage.size != other.voltage.size:
        return False
    return _points(one) == _points(other) or (
        _is_close(one.voltage, other.voltage) and _is_close(one.current, other.current)
    )


def _is_close(one: Floats, other: Floats) -> bool:
    # A spreadsheet keeps fewer digits of a reading near zero.
    floor = fingerprints.TOLERANCE * float(np.median(np.abs(np.nan_to_num(other)))) / 2
    return np.allclose(one, other, rtol=fingerprints.TOLERANCE, atol=floor, equal_nan=True)


def _is_distinctive(trace: Trace) -> bool:
    return len(set(trace.current.tolist())) >= _MIN_DISTINCT_CURRENTS


def _match(new: list[Trace], stored: list[Trace], string_is_given: bool) -> dict[Trace, Trace]:
    """Pair traces that all have the same points: by id, then by place, then as a correction."""
    by_id, matches = {trace.id: trace for trace in stored}, {}
    for trace in new:
        # A nameless trace is exported under its id.
        keys = trace.id, trace.name, trace.provenance.get("exported_as")
        other = next((by_id[key] for key in keys if key in by_id), None)
        if other and (not string_is_given or trace.string in _strings(other)):
            matches[trace] = other
    matches |= _match_by_place([t for t in new if t not in matches], stored, set(matches.values()))
    is_lone_pair = len(new) == len(stored) == 1 and not matches and _is_distinctive(new[0])
    if is_lone_pair and _is_correction(new[0], stored[0], string_is_given):
        return {new[0]: stored[0]}
    return matches


def _match_by_place(new: list[Trace], stored: list[Trace], taken: set[Trace]) -> dict[Trace, Trace]:
    """Pair traces with the same name, string and time, as first stored or as amended."""
    by_place, matches = defaultdict(list), {}
    for other in stored:
        present = values_of(other)
        for values in (present, {**present, **other.amended}):
            by_place[other.name, values[STRING], _parsed(values[TIME])].append(other)
    for trace in new:
        free = (t for t in by_place[trace.name, trace.string, trace.time] if t not in taken)
        if (trace.time or trace.name or _is_distinctive(trace)) and (match := next(free, None)):
            matches[trace] = match
            taken.add(match)
    return matches


def _is_correction(new: Trace, stored: Trace, string_is_given: bool) -> bool:
    """Whether a curve with a stored one's points is that one, with a string or a time put right."""
    if new.name and stored.name and new.name != stored.name:
        return False
    is_named = bool(new.name and stored.name)
    strings, times = _strings(stored), {stored.time, _parsed(stored.amended.get(TIME))} - {None}
    same_string = new.string in strings or DEFAULT_STRING in (new.string, stored.string)
    same_time = new.time in times or None in (new.time, stored.time)
    if same_string:
        return same_time or is_named or _is_read_another_way(new, stored)
    return same_time and is_named and not string_is_given


def _is_read_another_way(new: Trace, stored: Trace) -> bool:
    """Whether one file's time is now read in another zone, or with day and month exchanged."""
    first = _parsed(stored.amended.get(TIME)) or stored.time
    if not (new.time and first and _file(new) == _file(stored)):
        return False
    gap = abs(new.time - first)
    if gap % _ZONE_STEP:
        return False
    # An amended time no longer carries the flags that it was stored with.
    doubts = {*new.recorded_flags, *stored.recorded_flags}
    return flags.DATE_ORDER_ASSUMED in doubts or (
        flags.TIME_ZONE_ASSUMED in doubts and gap <= _MAX_ZONE_GAP
    )


def _strings(trace: Trace) -> set[str]:
    return {trace.string, trace.amended.get(STRING, trace.string)}


def _parsed(time: str | None) -> datetime | None:
    return datetime.fromisoformat(time) if time else None


def _file(trace: Trace) -> str:
    return str(trace.provenance.get("imported_from", "an HDF5 export"))
