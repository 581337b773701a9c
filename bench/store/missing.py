"""Checks a workspace's records against each other, and names what is missing.

Each record is written after what it names. So that is the order in which nothing is found missing
while a run writes, or after a kill.
"""

import contextlib
import json
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.errors import BadInputError
from bench.store import log, names
from bench.store.counted_log import COUNTS_FILE, log_file_name, read_counts
from bench.store.errors import DamagedFileError, NewerFormatError, as_damage
from bench.store.inventory import TraceInventory
from bench.store.labels import LabelStore
from bench.store.notes import NoteStore

# A slot is logged after its traces are stored, so a run's last slots may be unlogged, for good.
# This span, in s, is five times the longest that the schedule's subscribers should lag.
_UNLOGGED_SECONDS = 600
_DAY_SECONDS = 86400
# The title of a run of `ivbench sweep`, which has no journal, starts with this.
_SWEEP_TITLE = "sweep "


class Missing(NamedTuple):
    """Something that is gone. `file` is the one that is gone, or else the one that names it.

    `ids` are those of the traces that are gone, where they are known.
    """

    file: str
    problem: str
    ids: tuple[str, ...] = ()


def find_missing(root: Path, inventory: TraceInventory) -> Iterator[Missing]:
    """Yield what the records name and the workspace lacks. `inventory` has read every trace."""
    # These two come first, since the others add the newest traces to the inventory.
    yield from _unlogged_slots(root, inventory)
    yield from _missing_journals(root, inventory)
    for file, ids in _named_traces(root):
        absent = inventory.absent(ids)
        # A damaged file may hold them, and is named already.
        if len(absent) > inventory.unreadable:
            yield Missing(file, f"{root / file} names {_traces(len(absent))}", tuple(absent))
    yield from _short_runs(root, inventory)
    yield from _missing_events(root)


def read_journal(path: Path) -> dict[str, Any]:
    """Read the journal of a sequence's last run. Raises DamagedFileError or NewerFormatError."""
    with as_damage(OSError, ValueError, RecursionError):
        journal = json.loads(path.read_bytes())
    if not (isinstance(journal, dict) and isinstance(journal.get("format", 1), int)):
        raise DamagedFileError("it is not a run's journal")
    if journal.get("format", 1) > 1:
        raise NewerFormatError(path, journal["format"], 1)
    has_names = all(isinstance(journal.get(key), str) for key in ("run", "sequence"))
    if not (has_names and isinstance(journal.setdefault("traces", 0), int)):
        raise DamagedFileError("it is not a run's journal")
    return journal


def _named_traces(root: Path) -> Iterator[tuple[str, Iterable[str]]]:
    """Yield each record that names traces, with their ids."""
    for path in _log_files(root, "slots") + _log_files(root, "events"):
        yield f"log/{path.name}", (id_ for entry in _entries(path) for id_ in _ids_in(entry))
    with contextlib.suppress(NewerFormatError):
        labels = LabelStore(root / "labels", lambda error: None).current()
        yield "labels", (trace_id for trace_id, label in labels.items() if label)
    with contextlib.suppress(NewerFormatError):
        notes = NoteStore(root / "notes", lambda error: None).current()
        yield "notes", (row.note.trace for row in notes.rows)
    for name in names.list_files(root / "models")[-1:]:
        # The models' numerics are slow to import.
        from bench.store import models

        with contextlib.suppress(DamagedFileError, BadInputError):
            yield f"models/{name}", sorted(models.load(root / "models" / name).trained_on)


def _ids_in(entry: log.LogEntry) -> list[str]:
    """Return the ids of the traces that a slot, an alert or an alarm names."""
    traced, sweeps = entry.get("traced"), entry.get("sweeps")
    ids = [entry.get("trace")]
    if isinstance(traced, dict):
        ids += traced.values()
    if isinstance(sweeps, list):
        ids += (sweep.get("trace") for sweep in sweeps if isinstance(sweep, dict))
    return [trace_id for trace_id in ids if isinstance(trace_id, str)]


def _unlogged_slots(root: Path, inventory: TraceInventory) -> Iterator[Missing]:
    """Yield each month of the slot log that lacks slots whose traces are stored."""
    files, logged, damaged = _log_files(root, "slots"), array("q"), set[str]()
    for path in files:
        logged.extend(hash(id_) for entry in _entries(path, damaged) for id_ in _ids_in(entry))
    logged_keys = np.sort(np.array(logged, np.int64))
    slots_by_file = defaultdict(list)
    for run_times, run_keys in inventory.slots.values():
        times, keys = np.array(run_times), np.array(run_keys, np.int64)
        is_unlogged = logged_keys.searchsorted(keys) == logged_keys.searchsorted(keys, "right")
        # A schedule begins the log before its first sweep. One trace alone may be an imported one.
        if is_unlogged.any() and (files or len(keys) == 1):
            # Slots days after every unlogged one may be from a clock that was since set back.
            end = times[times < times[is_unlogged].max() + _DAY_SECONDS].max()
            is_unlogged &= times < end - _UNLOGGED_SECONDS
        for time in map(log.iso_utc, np.unique(times[is_unlogged]).tolist()):
            slots_by_file[log_file_name("slots", time)].append(time)
    for name, slots in sorted(slots_by_file.items()):
        if name not in damaged:
            yield Missing(f"log/{name}", _describe_unlogged(root / "log" / name, slots))


def _describe_unlogged(path: Path, slots: Sequence[str]) -> str:
    state = "lacks" if path.exists() else "is gone, with"
    if len(slots) == 1:
        return f"{path} {state} the slot of {slots[0]}, whose traces are stored"
    return (
        f"{path} {state} {len(slots):,} slots whose traces are stored, from {min(slots)} to "
        f"{max(slots)}"
    )


def _missing_journals(root: Path, inventory: TraceInventory) -> Iterator[Missing]:
    journals = _journals(root)
    # A damaged one could be any sequence's, and is named already.
    if None in journals.values():
        return
    titles = {journal["sequence"] for journal in journals.values() if journal}
    for title, count in sorted(inventory.sequences.items()):
        # One trace alone may be an imported one.
        if count > 1 and title not in titles and not title.startswith(_SWEEP_TITLE):
            problem = f"{root / 'runs'} has no journal of the sequence {title!r}, which has traces"
            yield Missing(
                "runs", f"{problem}; its last run cannot be resumed until it is run again"
            )


def _short_runs(root: Path, inventory: TraceInventory) -> Iterator[Missing]:
    journals = _journals(root)
    inventory.read_new_files()
    for name, journal in journals.items():
        if journal:
            absent = journal["traces"] - len(set(inventory.run_keys.get(journal["run"], ())))
            if absent > inventory.unreadable:
                run = f"run {journal['run']} of {journal['sequence']!r}"
                yield Missing(name, f"{root / name} counts {_traces(absent)}, from {run}")


def _journals(root: Path) -> dict[str, dict[str, Any] | None]:
    """Return each journal by its path in the workspace, with None for one that cannot be read."""
    journals: dict[str, dict[str, Any] | None] = {}
    for path in sorted(root.glob("runs/*.json")):
        try:
            journals[f"runs/{path.name}"] = read_journal(path)
        except (DamagedFileError, NewerFormatError):
            journals[f"runs/{path.name}"] = None
    return journals


def _missing_events(root: Path) -> Iterator[Missing]:
    """Yield each file of the event log that lacks events of which other records know."""
    counts: dict[str, int] = {}
    with contextlib.suppress(DamagedFileError):
        counts = read_counts(root)
    acknowledged = {e["time"] for path in _log_files(root, "acknowledged") for e in _entries(path)}
    damaged: set[str] = set()
    found: Counter[str] = Counter()
    opened, followed_up = set(), {}
    for path in _log_files(root, "events"):
        for entry in _entries(path, damaged):
            found[path.name] += 1
            acknowledged.discard(entry["time"])
            alert = str(entry.get("string")), str(entry.get("since"))
            if entry["kind"] == "alert_opened":
                opened.add(alert)
            elif entry["kind"] in ("alert_worsened", "alert_closed"):
                followed_up[alert] = path.name
    short = [name for name in sorted(counts.keys() - damaged) if found[name] < counts[name]]
    for name in short:
        path = root / "log" / name
        state = f"holds only {found[name]:,}" if path.exists() else "is gone"
        problem = f"{path} {state}, and its count of events in {COUNTS_FILE} is {counts[name]:,}"
        yield Missing(f"log/{name}", problem)
    if not (short or damaged):
        unopened = {alert: followed_up[alert] for alert in followed_up.keys() - opened}
        yield from _uncounted_events(root, acknowledged, unopened)


def _uncounted_events(
    root: Path, acknowledged: set[str], unopened: dict[tuple[str, str], str]
) -> Iterator[Missing]:
    """Describe the losses from before events were counted, which only later entries show.

    `acknowledged` has the lost events' times. `unopened` has a file's name by string and `since`.
    """
    for time in sorted(acknowledged):
        name = f"log/{log_file_name('acknowledged', time)}"
        yield Missing(name, f"{root / name} names an event of {time}, which is not logged")
    for (string, since), name in sorted(unopened.items()):
        problem = f"follows up an alert on {string} since {since}, whose opening is not logged"
        yield Missing(f"log/{name}", f"{root / 'log' / name} {problem}")


def _log_files(root: Path, name: str) -> list[Path]:
    return sorted(root.glob(f"log/{name}-*.jsonl"))


def _entries(path: Path, damaged: set[str] | None = None) -> Iterator[log.LogEntry]:
    """Yield what can be read of a log's file. If that is not all, its name goes into `damaged`."""
    problems: list[str] = []
    try:
        yield from log.read(path, problems.append)
    except (OSError, NewerFormatError) as error:
        problems.append(str(error))
    if problems and damaged is not None:
        damaged.add(path.name)


def _traces(count: int) -> str:
    return "1 trace that is not stored" if count == 1 else f"{count:,} traces that are not stored"
