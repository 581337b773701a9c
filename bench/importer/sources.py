"""Takes each file of an import, and each file in its folders, through the stages."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import Snapshots
from bench.errors import BadInputError
from bench.files.text import NotTextError
from bench.importer.convert.operating_points import read_operating_points
from bench.importer.convert.traces import read_curves
from bench.importer.convert.weather import MAX_ROWS, ReadLog, is_logger_file, read_weather
from bench.importer.extract.table import NoCurvesError
from bench.importer.options import DateOrder, ImportOptions
from bench.importer.read.sheets import Sheet, TabularFile
from bench.importer.vocabulary import ELECTRICAL
from bench.store import hdf5, trace_file

logger = logging.getLogger(__name__)

_HDF5_SIGNATURE = b"\x89HDF\r\n"
_MARKS_OF_NOTES = ("amended", "retracted")
_SKIPPED_IN_FOLDERS = (
    ".h5 .toml .json .jsonl .html .md .py .pdf .png .jpg .jpeg .svg .mp4 .zip .doc .docx"
)


@dataclass
class _FileContent:
    """What was read from one file. `date_order` is set only if the file's dates prove it."""

    traces: list[Trace] = field(default_factory=list)
    logs: list[Snapshots] = field(default_factory=list)
    weather: list[ReadLog] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date_order: DateOrder | None = None


def read_sources(
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> tuple[list[Trace], list[Snapshots], list[ReadLog]]:
    """Read files and folders, and return their traces, operating points and weather logs.

    A file with no curves is skipped with a warning if it is in a folder, and is an error if not.
    """
    files = [(file, path) for path in paths for file in _files_in(path)]

    def report_progress(files_done: int, fraction: float) -> None:
        on_progress((files_done + fraction) / len(files))

    contents: dict[Path, _FileContent] = {}
    skipped: dict[Path, BadInputError] = {}
    paths_with_data, weather_rows = set(), 0
    for files_done, (file, path) in enumerate(files):
        try:
            contents[file] = _read_file(file, options, partial(report_progress, files_done))
            paths_with_data.add(path)
        except (NoCurvesError, NotTextError) as error:
            if file == path:
                raise
            skipped[file] = error
        else:
            weather_rows += sum(log.rows for log in contents[file].weather)
            if weather_rows > MAX_ROWS:
                problem = (
                    f"takes this import over {MAX_ROWS:,} rows of weather; import fewer at once"
                )
                raise BadInputError(f"{file}: {problem}")
    _report_skipped([path for path in paths if path not in paths_with_data], skipped, warn)
    _share_date_order(contents, options)
    _warn_without_repeats(contents, warn)
    traces, logs, weather = [], [], []
    for content in contents.values():
        traces += content.traces
        logs += content.logs
        weather += content.weather
    return traces, logs, weather


def _files_in(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
        return
    for file in sorted(path.rglob("*")):
        is_hidden = any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        is_skipped = is_hidden or file.suffix.lower() in _SKIPPED_IN_FOLDERS.split()
        if file.is_file() and not is_skipped:
            yield file


def _read_file(
    path: Path, options: ImportOptions, on_progress: Callable[[float], None]
) -> _FileContent:
    if _is_hdf5(path):
        return _FileContent(_read_exported_hdf5(path, options))
    content = _FileContent()
    file = TabularFile(path, content.warnings.append, options.encoding)
    content.weather = _take_weather(file, options, on_progress, _is_surely_weather)
    if content.weather and all(sheet.is_empty for sheet in file.sheets):
        return content
    if options.weather:
        if not content.weather:
            problem = "no row with a time and a reading stands under a header; check the file"
            raise NoCurvesError(f"{path}: {problem}")
        content.warnings.append(f"{path}: no weather log is in the sheet {file.sheets[0].name!r}")
        return content
    content.logs = _take_logs(file, options)
    try:
        content.traces = read_curves(file, options, content.warnings.append, on_progress)
    except NoCurvesError as error:
        # An ordinary table is a weather log only in a file that holds nothing else.
        if not content.logs and not _names_electrical(options):
            content.weather += _take_weather(file, options, on_progress, lambda *_: True)
        if not (content.logs or content.weather):
            raise
        if not all(sheet.is_empty for sheet in file.sheets):
            others = ", ".join(repr(sheet.name) for sheet in file.sheets if not sheet.is_empty)
            cause = f"{path}, sheets {others}" if content.weather else error
            content.warnings.append(f"passed over {cause}")
    content.date_order = next((sheet.date_order for sheet in file.sheets if sheet.date_order), None)
    logger.info("%s: read %d curves and %d logs", path, len(content.traces), len(content.logs))
    return content


def _names_electrical(options: ImportOptions) -> bool:
    return options.points or any(meaning in options.named_columns for meaning in ELECTRICAL)


def _is_surely_weather(sheet: Sheet, options: ImportOptions) -> bool:
    return options.weather or (not _names_electrical(options) and is_logger_file(sheet, options))


def _take_weather(
    file: TabularFile,
    options: ImportOptions,
    on_progress: Callable[[float], None],
    is_wanted: Callable[[Sheet, ImportOptions], bool],
) -> list[ReadLog]:
    """Read the wanted sheets that are weather logs, and remove them from the file's list."""
    logs = []
    for sheet in [sheet for sheet in file.sheets if is_wanted(sheet, options)]:
        if log := read_weather(sheet, file.path.name, options, on_progress):
            logs.append(log)
            file.sheets.remove(sheet)
    return logs


def _take_logs(file: TabularFile, options: ImportOptions) -> list[Snapshots]:
    """Read the sheets that are logs of operating points, and remove them from the file's list."""
    logs = []
    for sheet in list(file.sheets):
        if (log := read_operating_points(sheet, options)) is not None:
            logs.append(log)
            file.sheets.remove(sheet)
    if options.points and not logs:
        problem = "no header has a time, and a voltage or a current; add one"
        raise NoCurvesError(f"{file.path}: {problem}")
    return logs


def _report_skipped(
    empty_folders: list[Path], skipped: dict[Path, BadInputError], warn: Callable[[str], None]
) -> None:
    """Refuse a folder that gave no data, or else warn of each file that was skipped."""
    if empty_folders:
        folder = empty_folders[0]
        causes = (f"\n{error}" for file, error in skipped.items() if folder in file.parents)
        raise BadInputError(f"{folder}: holds no file of curves; check the path{next(causes, '')}")
    for error in skipped.values():
        warn(f"passed over {error}")


def _share_date_order(contents: dict[Path, _FileContent], options: ImportOptions) -> None:
    """Read files with ambiguous dates again, in the order of day and month that the others prove.

    A tracer may write one file per curve, and a file dated the 13th settles the order for all.
    """
    orders = {content.date_order for content in contents.values() if content.date_order}
    if len(orders) != 1:
        return
    (order,) = orders
    for path, content in contents.items():
        if any(flags.DATE_ORDER_ASSUMED in trace.recorded_flags for trace in content.traces):
            reread = _read_file(path, replace(options, dates=order), lambda fraction: None)
            reread.traces = [
                replace(trace, recorded_flags=(*trace.recorded_flags, flags.DATE_ORDER_ASSUMED))
                for trace in reread.traces
            ]
            reread.warnings.append(
                f"{path}: dates were taken as {order}, like the other files'; --dates changes that"
            )
            contents[path] = reread


def _warn_without_repeats(contents: dict[Path, _FileContent], warn: Callable[[str], None]) -> None:
    """Give each warning once, since the hundreds of files of a survey would all say the same."""
    by_text: dict[str, list[str]] = {}
    for path, content in contents.items():
        for message in dict.fromkeys(content.warnings):
            by_text.setdefault(message.replace(str(path), "", 1), []).append(message)
    for message, *repeats in by_text.values():
        if repeats:
            message += f" (and so in {len(repeats):,} more {'files' if repeats[1:] else 'file'})"
        warn(message)


def _is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError:
        return False


def _read_exported_hdf5(path: Path, options: ImportOptions) -> list[Trace]:
    try:
        traces = [row.trace for row in trace_file.read_all(path)]
    except (hdf5.DamagedFileError, MemoryError):
        raise BadInputError(
            f"{path}: is not an HDF5 file of ivbench's traces, or is damaged; export it again"
        ) from None
    label = verdicts.canonical(options.label) if options.label else None
    return [
        _as_new(replace(trace, string=options.string or trace.string, label=label or trace.label))
        for trace in traces
    ]


def _as_new(exported: Trace) -> Trace:
    """Return an exported trace with the id of its present values, and without its notes' marks."""
    provenance = {k: v for k, v in exported.provenance.items() if k not in _MARKS_OF_NOTES}
    if exported.amended:
        provenance["exported_as"] = exported.id
    return replace(exported, provenance=provenance, id="")
