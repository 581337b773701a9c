"""Works out the notes and the labels that an import lays over curves that are stored already."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from analysis.curves.amendments import STRING, TIME, values_of
from analysis.curves.trace import Trace
from bench.importer.convert.conditions import DEFAULT_STRING
from bench.store.fingerprints import TOLERANCE
from bench.store.note_file import Note, NoteRow
from bench.store.notes import Overlay
from bench.store.noting import Found, NoteMaker


def new_labels(stored: Mapping[Trace, Found]) -> dict[str, str]:
    """Return, by the stored trace's id, each label that a file gives and the store lacks."""
    return {
        found.trace.id: trace.label
        for trace, found in stored.items()
        if trace.label and trace.label != found.trace.label
    }


def amendments(
    stored: Mapping[Trace, Found], overlay: Overlay, warn: Callable[[str], None]
) -> list[NoteRow]:
    """Return a note for each stored trace to which its file gives a new or a different value.

    What a file lacks is left as it is. So is a value that was amended by hand, if the file has
    only the one that it replaced.
    """
    maker, rows, overruled = NoteMaker(), [], 0
    for trace, found in stored.items():
        present, earlier = values_of(found.trace), overlay.amendments(found.trace.id)
        differing = {n: v for n, v in _stated(trace).items() if not _is_same(n, v, present[n])}
        values = {n: v for n, v in differing.items() if not _was_replaced(n, v, earlier)}
        overruled += values != differing
        if values:
            file = trace.provenance.get("imported_from", "an HDF5 export")
            rows.append(maker.amendment(found, values, file))
    if overruled:
        warn(
            f"the files still have values that were amended by hand, in {overruled:,} of their "
            "curves; the amendments stand, and ivbench notes lists them"
        )
    return rows


def _stated(trace: Trace) -> dict[str, Any]:
    """Return what a file itself says of a curve."""
    values = {n: v for n, v in values_of(trace).items() if v is not None and n not in trace.joined}
    if trace.string == DEFAULT_STRING:
        del values[STRING]
    return values


def _was_replaced(name: str, value: object, earlier: Sequence[Note]) -> bool:
    """Whether the last word on a value was given by hand, and this is one that it had before."""
    notes = [note for note in earlier if name in note.values]
    if not notes or notes[-1].file:
        return False
    return any(_is_same(name, value, note.before[name]) for note in notes)


def _is_same(name: str, stated: Any, stored: Any) -> bool:
    """Whether a file's value is the stored one, but for what a spreadsheet rounds off."""
    if stored is None or name == STRING:
        return bool(stated == stored)
    if name == TIME:
        time, exact = datetime.fromisoformat(stated), datetime.fromisoformat(stored)
        cut_to_minute = exact.replace(second=0, microsecond=0)
        return abs((time - exact).total_seconds()) < 1 or time == cut_to_minute
    return math.isclose(stated, stored, rel_tol=TOLERANCE)
