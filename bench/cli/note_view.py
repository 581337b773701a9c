"""Prints notes on traces and changes to the plant."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING

from bench.cli.output import print_result, print_summary
from bench.report import formatting

if TYPE_CHECKING:
    from bench.importer.pipeline import ImportResult
    from bench.store.changes import Change
    from bench.store.note_file import Note

# A command shows this many of the notes that it has made. Chosen by judgement.
FEW = 10


def print_notes(
    notes: "Sequence[Note]", zone: tzinfo, as_json: bool, at_most: int | None = None
) -> None:
    """Print a line for each note: as text only `at_most` of them, and as JSON all."""
    from bench.report.note_lines import describe_note
    from bench.report.records import note_record
    from bench.store.trace_ids import SHORT_ID_LENGTH

    shown = notes if as_json else notes[:at_most]
    for note in shown:
        when, trace = formatting.local_time(note.recorded, zone), note.trace[:SHORT_ID_LENGTH]
        text = f"{when}  note {note.id}  trace {trace}  {describe_note(note, zone)}"
        print_result(as_json, note_record(note), text)
    if len(shown) < len(notes):
        print_summary(as_json, f"and {len(notes) - len(shown):,} more, which --json lists")


def print_changes(changes: "Sequence[Change]", zone: tzinfo, as_json: bool) -> None:
    """Print a line for each change."""
    from bench.report.note_lines import describe_change
    from bench.report.records import change_record

    for change in changes:
        print_result(as_json, change_record(change), describe_change(change, zone))


def describe_count(verb: str, notes: "Sequence[Note]", picked: int, why_not: str) -> str:
    """Say how many of the picked traces got a note, and why the others did not."""
    text, others = f"{verb} {formatting.count(len(notes), 'trace')}", picked - len(notes)
    return (
        f"{text}; {others:,} {'was' if others == 1 else 'were'} {why_not}."
        if others
        else f"{text}."
    )


def describe_amended(notes: "Sequence[Note]", picked: int) -> str:
    """Say how many of the picked traces were amended, and how to take that back."""
    text = describe_count("Amended", notes, picked, "like that already")
    return f"{text} {_how_to_undo(notes[0])}" if notes else text


def describe_import(imported: "ImportResult", dry_run: bool) -> Iterator[str]:
    """Yield what an import did to curves that were stored already."""
    if notes := imported.amended:
        count = formatting.count(len(notes), "stored trace")
        yield f"Would amend {count}." if dry_run else f"Amended {count}. {_how_to_undo(notes[0])}"
    if imported.retracted:
        yield (
            f"Retracted, and left so: {formatting.count(imported.retracted, 'trace')}, which "
            "ivbench restore brings back."
        )


def _how_to_undo(note: "Note") -> str:
    return f"ivbench amend --undo {note.id} takes that back."
