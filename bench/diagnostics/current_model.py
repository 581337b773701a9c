"""Finds the model to use, and trains it again when what it was made from has changed."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from analysis.diagnosis.model import SiteModel
from bench.config.string_description import string_setup
from bench.diagnostics.inputs import ModelInputs
from bench.diagnostics.period_records import follows_bench_file, timeline_of
from bench.diagnostics.trainer import Trainer
from bench.errors import BadInputError, StoreError
from bench.store import hdf5, models
from bench.store.errors import FileRemovedError, NewerFormatError
from bench.store.query import Query

# The app asks for the model from several threads, and only one of them should train it.
_training_lock = threading.RLock()


class NoUsableModelError(BadInputError):
    """There are model files, and none of them can be used."""


class CurrentModel:
    """Keeps the workspace's newest good model loaded and up to date."""

    def __init__(self, inputs: ModelInputs, trainer: Trainer) -> None:
        self._inputs, self._trainer = inputs, trainer
        self._root, self._store, self._warn = inputs.root, inputs.store, inputs.warn
        self._model: SiteModel | None = None
        # The model files when they were last looked at, and the inputs' mark then.
        self._seen: object = None
        # The inputs' mark when `_model` was loaded or trained.
        self._model_mark: object = None
        # The newest file's problem, while an older model or none is used in its place.
        self.file_problem: str | None = None
        self._has_no_good_file = False

    def newest(self) -> SiteModel | None:
        """Return the newest stored model that can be read, or None if none is stored.

        One that is out of date is trained again. One that another process has stored meanwhile is
        picked up. Raises NoUsableModelError if files are there but none will do.
        """
        with _training_lock:
            try:
                listing = list(models.listing(self._root).items())
            except OSError as error:
                folder = self._root / "models"
                self.file_problem = f"{folder} cannot be read ({error.strerror}); check its rights"
                self._seen, self._has_no_good_file = None, True
                raise NoUsableModelError(self.file_problem) from None
            if (listing, mark := self._inputs.mark()) != self._seen:
                self._load_newest_good([path for path, _ in listing], mark)
                self._seen = listing, mark
            if self._has_no_good_file:
                raise NoUsableModelError(self.file_problem)
            return self._model if listing else None

    def load_or_train(self) -> SiteModel:
        """Return the newest model. If there is none, train one on all stored traces."""
        with _training_lock:
            if model := self.newest() or self._last_used():
                return model
            self._warn("there is no model yet, so one is being trained")
            self._model_mark = self._inputs.mark()
            self._model = model = self._trainer.fit(self._store.read())
            # One that knows no string is not stored, so that the first healthy trace gets used.
            if model.healthy_by_period:
                models.save(self._root, model)
            return model

    def best_available(self) -> SiteModel:
        """Return a model for unattended work, even if no model file can be read or written.

        It is then the one last used, or else one trained now. That is not stored, since it would
        hide a file that is being restored.
        """
        with _training_lock:
            try:
                return self.load_or_train()
            except (NoUsableModelError, StoreError):
                if model := self._last_used():
                    return model
                self._model_mark = self._inputs.mark()
                self._model = self._trainer.fit(self._inputs.readable(Query()))
                return self._model

    def _last_used(self) -> SiteModel | None:
        """Return the model that is only in memory, trained again if its inputs may have changed."""
        if self._model and (mark := self._inputs.mark()) != self._model_mark:
            self._model, self._model_mark = self._fit_again(models.Training.of(self._model)), mark
        return self._model

    def _load_newest_good(self, paths: Sequence[Path], mark: object) -> None:
        """Load the first of these files that can be used, and warn if it is not the first."""
        problems = []
        for path in paths:
            try:
                stored = models.load(path)
            except hdf5.DamagedFileError as error:
                problems.append(f"{error}; restore it, or run ivbench train to make a new model")
            except BadInputError as error:
                problems.append(str(error))
            except FileRemovedError:
                problems.append(f"{path} has just been removed")
            else:
                self._model, self._model_mark = self._up_to_date(stored, path), mark
                self._has_no_good_file = False
                self._fall_back(problems[0] if problems else None, path)
                return
        self._has_no_good_file = bool(problems)
        self.file_problem = problems[0] if problems else None

    def _fall_back(self, problem: str | None, used: Path) -> None:
        before = self.file_problem
        self.file_problem = problem and f"{problem}. Until then the older {used.name} is used"
        if self.file_problem and self.file_problem != before:
            self._warn(self.file_problem)

    def _up_to_date(self, stored: SiteModel | models.Training, path: Path) -> SiteModel:
        if isinstance(stored, models.Training):
            return self._retrain(stored, path, "is too old for this ivbench")
        if newer := self._newer_input(stored, path):
            return self._retrain(models.Training.of(stored), path, f"is older than {newer}")
        return stored

    def _newer_input(self, model: SiteModel, path: Path) -> str | None:
        """Return in words what has changed since a model was stored, or None if nothing has."""
        then, now = model.timeline.changes, timeline_of(self._store.changes.current()).changes
        if changed := sorted(name for name in {*then, *now} if then.get(name) != now.get(name)):
            return f"a change to {', '.join(changed)}"
        for period, record in model.timeline.records.items():
            if follows_bench_file(period, record):
                present = string_setup(self._inputs.config, period.string)
                if present.datasheet and present != record.setup:
                    return f"what bench.toml says of {period.string}"
        try:
            if self._store.changed_since(model.trained_on | model.retracted, path):
                return "its traces' weather log or a note on them"
        except (NewerFormatError, OSError):
            pass  # Reading the traces reports it.
        return None

    def _retrain(self, last: models.Training, path: Path, reason: str) -> SiteModel:
        self._warn(
            f"{path} {reason}, so the model is being trained again from the same traces; "
            "the old file is kept"
        )
        model = self._fit_again(last)
        if missing := last.trained_on - model.trained_on - model.retracted:
            self._warn(
                f"{len(missing):,} of its {len(last.trained_on):,} traces could not be used, "
                "since they are no longer stored or labelled"
            )
        # A model that someone has trained meanwhile must stay the newest.
        if models.newest(self._root) == path:
            try:
                models.save(self._root, model)
            except StoreError as error:
                self._warn(f"{error}. The new model is used, but is not stored")
        return model

    def _fit_again(self, last: models.Training) -> SiteModel:
        ids = last.trained_on | last.retracted
        model = self._trainer.fit(self._store.read(Query(ids=ids)), "ignored", last=last)
        # To restore a trace that the model was never given must not add it.
        return replace(model, retracted=model.retracted & ids)
