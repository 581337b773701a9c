"""Stores trained models as plain arrays. Every one is kept, and the newest good one is used."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from analysis.diagnosis import features
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.model import METHOD_VERSION, SiteModel
from analysis.diagnosis.verdict_rule import Thresholds
from analysis.healthy.model import ARRAY_SHAPES, OPTIONAL_ARRAY_SHAPES, HealthyModel
from bench.errors import BadInputError
from bench.store import hdf5, names

logger = logging.getLogger(__name__)

_KIND = "ivbench model"


@dataclass(frozen=True)
class OutdatedModel:
    """A stored model of an older method version. It cannot be used, but can be trained again."""

    path: Path
    trained_on: frozenset[str]


def save(root: Path, model: SiteModel) -> None:
    """Store a model as the workspace's newest."""
    folder = root / "models"
    with hdf5.in_memory_file(_KIND) as (file, content):
        file.attrs["id"] = model.id
        hdf5.write_array(file, "method_version", METHOD_VERSION)
        for name, value in asdict(model.thresholds).items():
            hdf5.write_array(file, f"thresholds/{name}", value)
        hdf5.write_text(file, "trained_on", sorted(model.trained_on))
        _put_classifier(file.create_group("classifier"), model.classifier)
        _put_classifier(file.create_group("step_finder"), model.step_classifier)
        # Groups are numbered, because a string's name may hold a slash.
        hdf5.write_text(file, "strings", list(model.healthy))
        for number, healthy in enumerate(model.healthy.values()):
            for name, array in healthy.to_arrays().items():
                hdf5.write_array(file, f"healthy/{number}/{name}", array)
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


def load(path: Path) -> SiteModel | OutdatedModel:
    """Read a model file.

    Raises DamagedFileError if an array is missing, misshapen or changed, and BadInputError if a
    newer ivbench made the model.
    """
    # To open a named pipe would never end.
    if not os.path.isfile(path):  # noqa: PTH113  It raises nothing.
        raise hdf5.DamagedFileError(f"{path} cannot be read (it is not a file)")
    with hdf5.open_file(path, _KIND) as file:
        stored_id = file.attrs.get("id")
        item_names: list[str] = []
        file.visit(item_names.append)
        datasets = [name for name in item_names if isinstance(file[name], h5py.Dataset)]
        arrays = _Arrays(path, {name: np.asarray(file[name][()]) for name in datasets})

    # The first model files hold no method version.
    version = int(arrays.numbers("method_version")) if "method_version" in datasets else 1
    if version > METHOD_VERSION:
        raise BadInputError(
            f"{path}: was trained by a newer ivbench (method version {version}, and this one has "
            f"{METHOD_VERSION}); upgrade ivbench, or run ivbench train to make a new model"
        )
    trained_on = frozenset(arrays.text("trained_on"))
    if version < METHOD_VERSION:
        return OutdatedModel(path, trained_on)

    strings = arrays.text("strings")
    model = SiteModel(
        {string: _get_healthy(arrays, number) for number, string in enumerate(strings)},
        _get_classifier(arrays, "classifier", features.COLUMNS),
        _get_classifier(arrays, "step_finder", features.STEP_COLUMN_COUNT),
        trained_on,
        _get_thresholds(arrays),
    )
    if model.id != str(stored_id):
        raise arrays.damaged("its content does not match its id")
    logger.debug("loaded model %s from %s", model.id, path)
    return model


@dataclass(frozen=True)
class _Arrays:
    """A model file's arrays by name. Each is checked as it is taken."""

    path: Path
    by_name: Mapping[str, NDArray[Any]]

    def numbers(self, name: str, *shape: int | None) -> NDArray[Any]:
        """Return an array of finite numbers. None in `shape` stands for any length."""
        array = self._checked(name, shape, dtype_kinds="biuf")
        if not np.isfinite(array).all():
            raise self.damaged(f"{name} holds a number that is not finite")
        return array

    def text(self, name: str) -> list[str]:
        encoded = self._checked(name, (None,), dtype_kinds="S").tolist()
        return [text.decode(errors="replace") for text in encoded]

    def damaged(self, problem: str) -> hdf5.DamagedFileError:
        return hdf5.DamagedFileError(f"{self.path} cannot be read ({problem})")

    def _checked(self, name: str, shape: tuple[int | None, ...], dtype_kinds: str) -> NDArray[Any]:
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


def _get_healthy(arrays: _Arrays, number: int) -> HealthyModel:
    group = f"healthy/{number}"
    optional = OPTIONAL_ARRAY_SHAPES.items()
    shapes = ARRAY_SHAPES | {name: s for name, s in optional if f"{group}/{name}" in arrays.by_name}
    return HealthyModel.from_arrays(
        {name: arrays.numbers(f"{group}/{name}", *shape) for name, shape in shapes.items()}
    )


def _get_thresholds(arrays: _Arrays) -> Thresholds:
    return Thresholds(*(float(arrays.numbers(f"thresholds/{f.name}")) for f in fields(Thresholds)))
