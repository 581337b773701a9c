"""The workspace's calls that train, diagnose and report."""

import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from analysis.curves.trace import Trace
from bench.config.monitor import MonitorSettings
from bench.importer.options import Hints
from bench.workspace.base import AnyPath, AnyTime, OnProgress, Warn, checked_settings, no_progress
from bench.workspace.operations import Operations
from bench.workspace.stored import StoredData

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from analysis.monitoring.replay import MonitorReplay
    from analysis.studies.monte_carlo import Study
    from bench.report.content import Report


class Analyses(StoredData, Operations):
    """Applies the analysis. Where `traces` is left out, all stored ones are used."""

    def train(
        self,
        *,
        until: AnyTime | None = None,
        corrected: bool = False,
        on_progress: OnProgress = no_progress,
    ) -> "SiteModel":
        """Fit and store the models, from labelled traces and bench.toml's datasheets.

        `corrected` says that bench.toml was edited to put it right, and that no string changed.
        """
        return self._model_manager.train(self.stream(until=until), on_progress, corrected)

    def latest_model(self) -> "SiteModel | None":
        """Return the newest stored model, or None if none has been trained."""
        return self._model_manager.newest()

    def diagnose(self, traces: Iterable[Trace] | None = None) -> Iterator["Diagnosis"]:
        """Yield each trace's verdict and loss, by the newest model. One is trained if need be."""
        return self._model_manager.diagnose(self._or_all(traces))

    def evaluate(
        self, traces: Iterable[Trace] | None = None, *, on_progress: OnProgress = no_progress
    ) -> "Evaluation":
        """Cross-validate on the labelled traces, grouped by day. No model is stored or changed."""
        return self._model_manager.evaluate(self._or_all(traces), on_progress)

    def translate(
        self, traces: Iterable[Trace] | None = None, *, procedure: int = 2
    ) -> Iterator["Translated"]:
        """Yield each trace translated to 1000 W/m² and 25 °C, by IEC 60891 procedure 1, 2 or 4."""
        return self._model_manager.translate(self._or_all(traces), procedure)

    def report(self, traces: Iterable[Trace] | None = None) -> "Report":
        """Sum the lost power and energy, by string and by verdict."""
        from bench.report.content import Report

        translate = partial(self._model_manager.translate, procedure=2)
        holds = self.latch(), self.lockouts()
        return Report(self.diagnose(traces), self.config.site, translate, *holds)

    def monitor(
        self,
        *,
        since: AnyTime | None = None,
        until: AnyTime | None = None,
        traces: bool = False,
        **settings: object,
    ) -> "MonitorReplay":
        """Look for lost power and outlier modules in the stored operating points.

        With `traces`, or if there are no operating points, it uses the traces' maximum power
        points. `settings` overrule the keys of bench.toml's [monitor].
        """
        from bench.diagnostics import monitoring

        self._require_folder()
        chosen = checked_settings(MonitorSettings, dict(self.config.monitor) | settings)
        model, span = self.latest_model(), self._span(since, until)
        if traces or not (points := self._stores.points.for_monitor(*span)):
            selected = self.traces(since=since, until=until)
            return monitoring.replay_traces(self.config, chosen, selected, model)
        return monitoring.replay_points(self.config, chosen, points, model, span)

    def study(
        self,
        kind: Literal["sensing", "detectors"] | None = None,
        *,
        plot: AnyPath | None = None,
        on_progress: OnProgress = no_progress,
        **settings: object,
    ) -> list["Study"]:
        """Simulate what sensors and detectors would catch on this array. None runs both studies.

        `settings` are the options of `ivbench study`. `plot` is a file for the ROC curves.
        """
        from bench.diagnostics import studying

        checked = checked_settings(studying.Settings, settings)
        if plot is None:
            return studying.run_studies(self._bench, kind, checked, on_progress)
        from bench.report import roc

        roc.check_path(Path(plot))
        studies = studying.run_studies(self._bench, kind, checked, on_progress)
        roc.plot(studies, Path(plot))
        return studies

    @staticmethod
    def fit(
        file: AnyPath,
        *,
        cells: int | None = None,
        module_temp: float | None = None,
        irradiance: float | None = None,
        warn: Warn = warnings.warn,
        **hints: Unpack[Hints],
    ) -> list[dict[str, Any]]:
        """Fit the single-diode model to each curve in a file. It needs no workspace.

        `cells` is the number in series. `module_temp` (°C) and `irradiance` (W/m²) overrule the
        file's own.
        """
        from bench.diagnostics import fitting
        from bench.importer import pipeline

        options = fitting.FitOptions(cells, module_temp, irradiance)
        curves = pipeline.read_untimed_curves(Path(file), warn, **hints)
        return fitting.fit_traces(str(file), curves, options, warn)

    def fit_datasheet(self, module: str, *, cells: int | None = None) -> dict[str, Any]:
        """Fit the single-diode model to a module of bench.toml or of the CEC table."""
        from bench.diagnostics import fitting

        return fitting.fit_module(self.config, module, cells)
