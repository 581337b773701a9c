"""Stores trained models as plain arrays. Every one is kept, and the newest good one is used."""

import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from analysis.diagnosis import features
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.model import METHOD_VERSION, PeriodModel, SiteModel
from analysis.diagnosis.periods import Period, PeriodRecord, Timeline
from analysis.diagnosis.verdict_rule import Thresholds
from analysis.healthy.model import ARRAY_SHAPES, OPTIONAL_ARRAY_SHAPES, HealthyModel
from bench.errors import BadInputError
from bench.store import hdf5, names
from bench.store.errors import FileRemovedError, NewerFormatError

logger = logging.getLogger(__name__)

_KIND = "ivbench model"
_RECORD = TypeAdapter(PeriodRecord)


@dataclass(frozen=True)
class Training:
    """What a model was trained from, which is enough to train it again.

    A file from before there were periods has no records. `counts` then has each string's `modules`
    and `parallel`, as far as the file knew them, and whether the string had a baseline.
    """

    trained_on: frozenset[str]
    retracted: frozenset[str]
    timeline: Timeline
    counts: Mapping[str, tuple[dict[str, int], bool]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: SiteModel) -> Self:
        """Return what this model was trained from."""
        return cls(model.trained_on, model.retracted, model.timeline)


def save(root: Path, model: SiteModel) -> None:
    """Store a model as the workspace's newest."""
    folder = root / "models"
    with hdf5.in_memory_file(_KIND) as (file, content):
        file.attrs["id"] = model.id
        hdf5.write_array(file, "method_version", METHOD_VERSION)
        for name, value in asdict(model.thresholds).items():
            hdf5.write_array(file, f"thresholds/{name}", value)
        hdf5.write_text(file, "trained_on", sorted(model.trained_on))
        hdf5.write_text(file, "retracted", sorted(model.retracted))
        _put_classifier(file.create_group("classifier"), model.classifier)
        _put_classifier(file.create_group("step_finder"), model.step_classifier)
        # Groups are numbered, because a string's name may hold a slash.
        hdf5.write_text(file, "strings", list(model.healthy))
        for number, healthy in enumerate(model.healthy.values()):
            _put_healthy(file, f"healthy/{number}", healthy)
        _put_periods(file, model)
    path = hdf5.save(content, folder, names.next_timestamp(names.list_files(folder)))
    logger.info("stored model %s as %s", model.id, path)


def newest(root: Path) -> Path | None:
    """Return the path of the workspace's newest model, or None if it has none."""
    file_names = names.list_files(root / "models")
    return root / "models" / file_names[-1] if file_names else None


def listing(root: Path) -> dict[Path, tuple[int, int] | None]:
    """Return the model files, newest first, each with a mark that changes when the file does.

    A file that a restore is still writing gets a new mark when it is whole.
    """
    marks: dict[Path, tuple[int, int] | None] = {}
    for name in reversed(names.list_files(root / "models")):
        path = root / "models" / name
        marks[path] = None
        with suppress(OSError):
            status = path.stat()
            marks[path] = status.st_size, status.st_ctime_ns
    return marks


def trainings(root: Path) -> Iterator[Training]:
    """Yield what each model was trained from, newest first, passing over unreadable files."""
    with suppress(OSError):
        for path in listing(root):
            with suppress(hdf5.DamagedFileError, BadInputError, FileRemovedError, NewerFormatError):
                yield _get_training(_read(path)[1])


def load(path: Path) -> SiteModel | Training:
    """Read a model file. Of one with an older method version, return only what it was trained from.

    Raises DamagedFileError if an array is missing, misshapen or changed, and BadInputError if a
    newer ivbench made the model.
    """
    stored_id, arrays = _read(path)
    # The first model files hold no method version.
    version = int(arrays.numbers("method_version")) if "method_version" in arrays.by_name else 1
    if version > METHOD_VERSION:
        raise BadInputError(
            f"{path}: was trained by a newer ivbench (method version {version}, and this one has "
            f"{METHOD_VERSION}); upgrade ivbench, or run ivbench train to make a new model"
        )
    training = _get_training(arrays)
    if version < METHOD_VERSION:
        return training

    strings = arrays.text("strings")
    model = SiteModel(
        {string: _get_healthy(arrays, f"healthy/{n}") for n, string in enumerate(strings)},
        _get_classifier(arrays, "classifier", features.COLUMNS),
        _get_classifier(arrays, "step_finder", features.STEP_COLUMN_COUNT),
        training.trained_on,
        _get_thresholds(arrays),
        training.timeline,
        _get_earlier(arrays),
        training.retracted,
    )
    if model.id != stored_id:
        raise arrays.damaged("its content does not match its id")
    logger.debug("loaded model %s from %s", model.id, path)
    return model


def _read(path: Path) -> tuple[str, "_Arrays"]:
    """Return a file's id and its arrays."""
    # To open a named pipe would never end.
    if not os.path.isfile(path):  # noqa: PTH113  It raises nothing.
        raise hdf5.DamagedFileError(f"{path} cannot be read (it is not a file)")
    with hdf5.open_file(path, _KIND) as file:
        item_names: list[str] = []
        file.visit(item_names.append)
        datasets = [name for name in item_names if isinstance(file[name], h5py.Dataset)]
        by_name = {name: np.asarray(file[name][()]) for name in datasets}
        return str(file.attrs.get("id")), _Arrays(path, by_name)


@dataclass(frozen=True)
class _Arrays:
    """A model file's arrays by name. Each is checked as it is taken."""

    path: Path
    by_name: Mapping[str, NDArray[Any]]

    def numbers(self, name: str, *shape: int | None) -> NDArray[Any]:
        """Return an array of finite numbers. None in `shape` stands for any length."""
        array = self.checked(name, shape, dtype_kinds="biuf")
        if not np.isfinite(array).all():
            raise self.damaged(f"{name} holds a number that is not finite")
        return array

    def text(self, name: str) -> list[str]:
        encoded = self.checked(name, (None,), dtype_kinds="S").tolist()
        return [text.decode(errors="replace") for text in encoded]

    def damaged(self, problem: str) -> hdf5.DamagedFileError:
        return hdf5.DamagedFileError(f"{self.path} cannot be read ({problem})")

    def checked(self, name: str, shape: tuple[int | None, ...], dtype_kinds: str) -> NDArray[Any]:
        if name not in self.by_name:
            raise self.damaged(f"it lacks {name}")
        array = self.by_name[name]
        has_shape = array.ndim == len(shape) and all(
            expected in (None, actual) for expected, actual in zip(shape, array.shape, strict=True)
        )
        if not has_shape or array.dtype.kind not in dtype_kinds:
            raise self.damaged(f"{name} has the wrong shape or type: {array.shape}, {array.dtype}")
        return array


def _put_classifier(group: h5py.Group, classifier: Classifier) -> None:
    hdf5.write_text(group, "classes", classifier.classes)
    hdf5.write_array(group, "landmarks", classifier.inducing_points)
    hdf5.write_array(group, "weights", classifier.weights)


def _get_classifier(arrays: _Arrays, group: str, input_columns: int) -> Classifier:
    classes = tuple(arrays.text(f"{group}/classes"))
    inducing_points = arrays.numbers(f"{group}/landmarks", None, input_columns)
    weights = arrays.numbers(f"{group}/weights", len(inducing_points), len(classes))
    return Classifier(classes, inducing_points, weights)


def _get_healthy(arrays: _Arrays, group: str) -> HealthyModel:
    optional = OPTIONAL_ARRAY_SHAPES.items()
    shapes = ARRAY_SHAPES | {name: s for name, s in optional if f"{group}/{name}" in arrays.by_name}
    return HealthyModel.from_arrays(
        {name: arrays.numbers(f"{group}/{name}", *shape) for name, shape in shapes.items()}
    )


def _get_thresholds(arrays: _Arrays) -> Thresholds:
    return Thresholds(*(float(arrays.numbers(f"thresholds/{f.name}")) for f in fields(Thresholds)))


def _put_healthy(file: h5py.File, group: str, healthy: HealthyModel) -> None:
    for name, array in healthy.to_arrays().items():
        hdf5.write_array(file, f"{group}/{name}", array)


def _put_periods(file: h5py.File, model: SiteModel) -> None:
    """Write a row for each period, and the models of those that have ended."""
    timeline = model.timeline
    changed = (period for string in timeline.changes for period in timeline.periods(string))
    periods = sorted({*timeline.records, *changed})
    hdf5.write_text(file, "periods/string", [period.string for period in periods])
    spans = np.array([period[1:] for period in periods], float).reshape(-1, 2)
    hdf5.write_array(file, "periods/span", spans, "s since 1970-01-01 UTC")
    records = [timeline.records.get(period) for period in periods]
    texts = [json.dumps(_RECORD.dump_python(record)) if record else "" for record in records]
    hdf5.write_text(file, "periods/record", texts)
    numbers: dict[int, int] = {}
    for row, period in enumerate(periods):
        if earlier := model.earlier.get(period):
            _put_healthy(file, f"periods/{row}/healthy", earlier.healthy)
            # Most periods share a classifier.
            number = numbers.setdefault(id(earlier.classifier), row)
            hdf5.write_array(file, f"periods/{row}/classifier_row", number)
            if number == row:
                _put_classifier(file.create_group(f"periods/{row}/classifier"), earlier.classifier)


def _get_periods(arrays: _Arrays) -> list[Period]:
    strings = arrays.text("periods/string")
    spans = arrays.checked("periods/span", (len(strings), 2), dtype_kinds="f").tolist()
    return [Period(string, *span) for string, span in zip(strings, spans, strict=True)]


def _get_earlier(arrays: _Arrays) -> dict[Period, PeriodModel]:
    earlier = {}
    for row, period in enumerate(_get_periods(arrays)):
        if (name := f"periods/{row}/classifier_row") in arrays.by_name:
            group = f"periods/{int(arrays.numbers(name))}/classifier"
            classifier = _get_classifier(arrays, group, features.COLUMNS)
            earlier[period] = PeriodModel(
                _get_healthy(arrays, f"periods/{row}/healthy"), classifier
            )
    return earlier


def _get_training(arrays: _Arrays) -> Training:
    trained_on = frozenset(arrays.text("trained_on"))
    if "periods/string" not in arrays.by_name:
        return Training(trained_on, frozenset(), Timeline(), _get_counts(arrays))
    periods = _get_periods(arrays)
    try:
        records = {
            period: _RECORD.validate_python(json.loads(text), strict=False)
            for period, text in zip(periods, arrays.text("periods/record"), strict=True)
            if text
        }
    except (ValueError, RecursionError):
        raise arrays.damaged("periods/record does not describe the periods") from None
    timeline = Timeline.of_changes((p.string, p.start) for p in periods if p.follows_change)
    retracted = frozenset(arrays.text("retracted"))
    return Training(trained_on, retracted, replace(timeline, records=records))


def _get_counts(arrays: _Arrays) -> dict[str, tuple[dict[str, int], bool]]:
    found = {}
    for number, string in enumerate(arrays.text("strings")):
        group = f"healthy/{number}"
        # It is 0 for a string that had no table in bench.toml.
        if modules := int(arrays.numbers(f"{group}/layout", 3)[0]):
            counts = {"modules": modules}
            if f"{group}/parallel" in arrays.by_name:
                counts["parallel"] = int(arrays.numbers(f"{group}/parallel"))
            found[string] = counts, bool(arrays.numbers(f"{group}/residuals", None, None).size)
    return found
