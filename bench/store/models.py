"""Trained models, as plain arrays. Every one is kept, and the newest is used."""

from pathlib import Path

from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.healthy import HealthyModel
from analysis.diagnosis.model import SiteModel
from bench.errors import BadInputError
from bench.store import hdf5

_KIND = "ivbench model"


def save(root: Path, model: SiteModel) -> None:
    folder = root / "models"
    with hdf5.create(folder, _KIND, after=hdf5.files_in(folder)) as file:
        file.attrs["id"] = model.id
        hdf5.put_text(file, "trained_on", sorted(model.trained_on))
        classifier = file.create_group("classifier")
        classifier.attrs["sharpness"] = model.classifier.sharpness
        hdf5.put(classifier, "examples", model.classifier.examples)
        hdf5.put_text(classifier, "labels", model.classifier.labels)
        # Groups are numbered, because a string's name may hold a slash.
        hdf5.put_text(file, "strings", list(model.healthy))
        for number, healthy in enumerate(model.healthy.values()):
            group = file.create_group(f"healthy/{number}")
            for name, array in healthy.to_arrays().items():
                hdf5.put(group, name, array)


def load_newest(root: Path) -> SiteModel | None:
    paths = hdf5.files_in(root / "models")
    try:
        return _load(paths[-1]) if paths else None
    except hdf5.DamagedFileError as error:
        raise BadInputError(f"{error}; run ivbench train to make a new model") from None


def _load(path: Path) -> SiteModel:
    with hdf5.opened(path, _KIND) as file:
        healthy = {
            string: HealthyModel.from_arrays({k: v[()] for k, v in file[f"healthy/{n}"].items()})
            for n, string in enumerate(hdf5.get_text(file, "strings"))
        }
        stored = file["classifier"]
        labels = tuple(hdf5.get_text(stored, "labels"))
        classifier = Classifier(stored["examples"][()], labels, float(stored.attrs["sharpness"]))
        model = SiteModel(healthy, classifier, frozenset(hdf5.get_text(file, "trained_on")))
        if model.id != file.attrs["id"]:
            raise ValueError("its content does not match its id")
        return model
