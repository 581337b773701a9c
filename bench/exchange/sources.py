"""Reads every file that an import names, and those in its folders."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import Snapshots
from bench.errors import BadInputError
from bench.exchange.curves.reader import read_curves
from bench.exchange.logs.reader import read_points
from bench.exchange.options import ImportOptions
from bench.exchange.sheets.grid import Grid
from bench.exchange.sheets.times import Order
from bench.exchange.tables.curve import NoCurvesError
from bench.files.text import NotTextError
from bench.presentation import wording
from bench.store import hdf5, trace_file

_HDF5 = b"\x89HDF\r\n"
_NO_DATA = ".h5 .toml .json .jsonl .html .md .py .pdf .png .jpg .jpeg .svg .mp4 .zip .doc .docx"


@dataclass
class _Read:
    """`order` is that of day and month, where the file proves it."""

    traces: list[Trace] = field(default_factory=list)
    logs: list[Snapshots] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    order: Order | None = None


def read_all(
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> tuple[list[Trace], list[Snapshots]]:
    files = [(file, path) for path in paths for file in _files_in(path)]

    def progress(files_done: int, fraction: float) -> None:
        on_progress((files_done + fraction) / len(files))

    found: dict[Path, _Read] = {}
    passed_over: dict[Path, BadInputError] = {}
    for done, (file, named) in enumerate(files):
        try:
            found[file] = _read(file, options, partial(progress, done))
        except (NoCurvesError, NotTextError) as error:
            if file == named:
                raise
            passed_over[file] = error
    for folder in filter(Path.is_dir, paths):
        if not any(file in found for file, named in files if named == folder):
            why = next((f"\n{e}" for f, e in passed_over.items() if folder in f.parents), "")
            raise BadInputError(f"{folder}: holds no file of curves; check the path{why}")
    for refusal in passed_over.values():
        warn(f"passed over {refusal}")
    _settle_dates(found, options)
    _warn_once_each(found, warn)
    traces = [trace for read in found.values() for trace in read.traces]
    return traces, [log for read in found.values() for log in read.logs]


def _warn_once_each(found: dict[Path, _Read], warn: Callable[[str], None]) -> None:
    """A survey's hundreds of files would each say the same."""
    alike: dict[str, list[str]] = {}
    for path, read in found.items():
        for message in dict.fromkeys(read.warnings):
            alike.setdefault(message.replace(str(path), "", 1), []).append(message)
    for first, *others in alike.values():
        warn(f"{first} (and so in {wording.count(len(others), 'more file')})" if others else first)


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for file in sorted(path.rglob("*")):
        is_hidden = any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        if file.is_file() and not is_hidden and file.suffix.lower() not in _NO_DATA.split():
            yield file


def _read(path: Path, options: ImportOptions, on_progress: Callable[[float], None]) -> _Read:
    read = _Read()
    if _is_hdf5(path):
        return _Read(_exported(path, options))
    grid = Grid(path, read.warnings.append, options.encoding)
    logs = [read_points(sheet, options) for sheet in grid.sheets]
    read.logs = [log for log in logs if log is not None]
    grid.sheets = [sheet for sheet, log in zip(grid.sheets, logs, strict=True) if log is None]
    if options.points and not read.logs:
        raise NoCurvesError(f"{path}: no header has a time, and a voltage or a current; add one")
    try:
        read.traces = read_curves(grid, options, read.warnings.append, on_progress)
    except NoCurvesError as refusal:
        if not read.logs:
            raise
        read.warnings += [f"passed over {refusal}"] * any(next(s.rows(), 0) for s in grid.sheets)
    read.order = next((sheet.date_order for sheet in grid.sheets if sheet.date_order), None)
    return read


def _settle_dates(found: dict[Path, _Read], options: ImportOptions) -> None:
    """A tracer writes a file a curve, and one dated the 13th tells the order for the rest."""
    orders = {read.order for read in found.values() if read.order}
    for path, read in found.items() if len(orders) == 1 else ():
        if any(flags.DATE_ORDER_ASSUMED in trace.recorded_flags for trace in read.traces):
            (order,) = orders
            found[path] = again = _read(path, replace(options, dates=order), lambda done: None)
            again.traces = [
                replace(t, recorded_flags=(*t.recorded_flags, flags.DATE_ORDER_ASSUMED))
                for t in again.traces
            ]
            again.warnings.append(
                f"{path}: dates were taken as {order}, like the other files'; --dates changes that"
            )


def _is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_HDF5)) == _HDF5
    except OSError:
        return False


def _exported(path: Path, options: ImportOptions) -> list[Trace]:
    try:
        traces = [row.trace for row in trace_file.read_whole(path)]
    except (hdf5.DamagedFileError, MemoryError):
        raise BadInputError(
            f"{path}: is not an HDF5 file of ivbench's traces, or is damaged; export it again"
        ) from None
    label = options.label and verdicts.canonical(options.label)
    return [
        replace(trace, string=options.string or trace.string, label=label or trace.label, id="")
        for trace in traces
    ]
