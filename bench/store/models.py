"""Trained models, as plain arrays. Every one is kept, and the newest is used."""

from pathlib import Path

import h5py

from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.model import SiteModel
from analysis.healthy.model import HealthyModel
from bench.errors import BadInputError
from bench.store import hdf5, names

_KIND = "ivbench model"


def save(root: Path, model: SiteModel) -> None:
    folder = root / "models"
    with hdf5.image(_KIND) as (file, content):
        file.attrs["id"] = model.id
        hdf5.put_text(file, "trained_on", sorted(model.trained_on))
        _put_classifier(file.create_group("classifier"), model.classifier)
        _put_classifier(file.create_group("step_finder"), model.step_finder)
        # Groups are numbered, because a string's name may hold a slash.
        hdf5.put_text(file, "strings", list(model.healthy))
        for number, healthy in enumerate(model.healthy.values()):
            group = file.create_group(f"healthy/{number}")
            for name, array in healthy.to_arrays().items():
                hdf5.put(group, name, array)
    hdf5.save(content, folder, names.next_stamp(names.listing(folder)))


def newest(root: Path) -> Path | None:
    listed = names.listing(root / "models")
    return root / "models" / listed[-1] if listed else None


def load_newest(root: Path) -> SiteModel | None:
    path = newest(root)
    try:
        return load(path) if path else None
    except hdf5.DamagedFileError as error:
        raise BadInputError(f"{error}; run ivbench train to make a new model") from None


def load(path: Path) -> SiteModel:
    with hdf5.opened(path, _KIND) as file:
        healthy = {
            string: HealthyModel.from_arrays({k: v[()] for k, v in file[f"healthy/{n}"].items()})
            for n, string in enumerate(hdf5.get_text(file, "strings"))
        }
        model = SiteModel(
            healthy,
            _get_classifier(file["classifier"]),
            _get_classifier(file["step_finder"]),
            frozenset(hdf5.get_text(file, "trained_on")),
        )
        if model.id != file.attrs["id"]:
            raise ValueError("its content does not match its id")
        return model


def _put_classifier(group: h5py.Group, classifier: Classifier) -> None:
    hdf5.put_text(group, "classes", classifier.classes)
    hdf5.put(group, "landmarks", classifier.landmarks)
    hdf5.put(group, "weights", classifier.weights)


def _get_classifier(group: h5py.Group) -> Classifier:
    classes = tuple(hdf5.get_text(group, "classes"))
    return Classifier(classes, group["landmarks"][()], group["weights"][()])
