"""What `import` prints about weather logs."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from analysis.quantities import QUANTITIES
from bench.report import formatting

if TYPE_CHECKING:
    from bench.importer.pipeline import ImportResult
    from bench.importer.weather_import import ImportedLog

_STAMPS = {
    "sample": "samples",
    "end": "averages that end at their times",
    "start": "averages that start at their times",
    "middle": "averages centred on their times",
}
_MAX_TITLES_SHOWN = 12


def record(log: "ImportedLog") -> dict[str, Any]:
    """Return a log's line of `import --json`."""
    times = {"first": log.first.isoformat(), "last": log.last.isoformat()}
    return {"kind": "weather", **vars(log), **times}


def describe(log: "ImportedLog", zone: tzinfo) -> str:
    """Return a few lines that say what was taken from a log, with its span in the site's zone."""
    first, last = (formatting.local_time(time, zone) for time in (log.first, log.last))
    strings = ", ".join(log.strings) or "every string"
    offset = f", moved by {log.clock_offset:+,g} s" if log.clock_offset else ""
    lines = [
        f"{log.file}: {log.format}, {formatting.count(log.rows, 'row')} for {strings}",
        f"times read in {log.zone}{offset}: {first} to {last} at the site",
    ]
    for name, title in log.columns.items():
        lines.append(f"{QUANTITIES[name].words} from {title!r}, as {_STAMPS[log.stamps[name]]}")
    if log.unused:
        more = len(log.unused) - _MAX_TITLES_SHOWN
        titles = ", ".join(map(repr, log.unused[:_MAX_TITLES_SHOWN]))
        lines.append(f"not used: {titles}" + (f" and {more:,} more" if more > 0 else ""))
    if log.replaces:
        lines.append(f"replaces the same rows of the earlier {', '.join(log.replaces)}")
    return formatting.escape_controls("\n  ".join(lines))


def describe_join(imported: "ImportResult", dry_run: bool) -> Iterator[str]:
    """Yield the sentences that say what the weather logs give to traces."""
    if imported.joined:
        verb = "would take" if dry_run else "took"
        yield f"{formatting.count(imported.joined, 'trace')} {verb} conditions from a weather log."
    elif imported.weather and not imported.kept_own:
        yield "No trace falls within it yet; one that is stored later is joined then."
    if imported.kept_own and imported.weather:
        yield f"{formatting.count(imported.kept_own, 'trace')} kept conditions of their own."
    is_new = any(not log.already_stored for log in imported.weather)
    if imported.joined_labelled and is_new and not dry_run:
        yield "Run ivbench train to learn from the labelled ones."
