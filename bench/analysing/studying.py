"""Monte Carlo studies of a workspace's array."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.monitoring.outliers import FEWEST_MODULES
from analysis.monitoring.snapshots import Place
from analysis.studies import detectors, monte_carlo, sensing
from analysis.studies.array import HEALTHY, Working
from analysis.studies.monte_carlo import Study
from analysis.table import Table
from bench.analysing.monitoring import expectations
from bench.config.bench_file import BenchFile
from bench.errors import BadInputError
from bench.files.atomic import new_file

Kind = Literal["sensing", "detectors"]
_PLOT_TYPES = (".png", ".svg", ".pdf")
_STYLES = ("-", "--", "-.", ":")


class Settings(Table):
    """The errors are fractions. Their defaults are Krishnan's and Braun's."""

    false_alarms: float = Field(default=1e-4, ge=1e-6, le=0.5)
    trials: int | None = Field(default=None, ge=1000, le=10_000_000)
    seed: int = Field(default=0, ge=0)
    meter_error: float = Field(default=0.02, ge=0, le=0.5)
    irradiance_error: float = Field(default=0.05, ge=0, le=0.5)
    model_error: float = Field(default=0.05, ge=0, le=0.15)
    noise: float = Field(default=0.01, gt=0, le=0.15)
    average: int = Field(default=1, ge=1, le=100)


def study(
    bench: BenchFile, kind: Kind, settings: Settings, on_progress: Callable[[float], None]
) -> Study:
    """All the strings of bench.toml are taken to be in parallel on one inverter input."""
    config, rng = bench.config, np.random.default_rng(settings.seed)
    designs, least = list(config.designs.values()), monte_carlo.least_trials(settings.false_alarms)
    trials = settings.trials or min(max(2 * least, 20_000), 10_000_000)
    if not designs:
        raise bench.source.error(("strings",), "is missing; describe the array's strings")
    if trials < least:
        raise BadInputError(
            f"{trials:,} trials cannot set so rare a false alarm; give {least:,} or more"
        )
    trial: monte_carlo.Trial
    if kind == "sensing":
        expected = [expectations(config, "auto", None)(Place(name)) for name in config.strings]
        errors = settings.meter_error, settings.irradiance_error, settings.model_error
        cases, trial = sensing.cases(designs), sensing.Sensing(expected, *errors, rng)
    elif not can_compare_modules(bench):
        raise bench.source.error(
            ("strings",), f"have under {FEWEST_MODULES} modules, too few to compare"
        )
    else:
        healthy = Working.of(designs, HEALTHY)
        cases, trial = (
            detectors.cases(designs),
            detectors.Detecting(healthy, settings.noise, settings.average, rng),
        )
    return monte_carlo.run(kind, designs, cases, trial, settings.false_alarms, trials, on_progress)


def can_compare_modules(bench: BenchFile) -> bool:
    return sum(design.modules for design in bench.config.designs.values()) >= FEWEST_MODULES


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_TYPES or path.is_dir() or not path.parent.is_dir():
        raise BadInputError(
            f"{path}: give a {', '.join(_PLOT_TYPES)} file, in a folder that exists"
        )


def plot(studies: Sequence[Study], path: Path) -> None:
    """A ROC curve for each fault and method."""
    from matplotlib.figure import Figure

    columns = 5
    heights = [-(-len(each.rows) // columns) for each in studies]
    figure = Figure(figsize=(15, 2.5 * sum(heights) + 0.9 * len(studies)), layout="constrained")
    panels = figure.subfigures(
        len(studies), squeeze=False, height_ratios=[h + 0.3 for h in heights]
    )
    for each, height, (panel,) in zip(studies, heights, panels, strict=True):
        axes = panel.subplots(height, columns, sharey=True, squeeze=False).ravel()
        for row, axis in zip(each.rows, axes, strict=False):
            for (method, chances), style in zip(row.roc.items(), _STYLES, strict=False):
                axis.semilogx(each.rates, chances, style, label=method)
            axis.axvline(each.false_alarms, color="0.75", linewidth=1, zorder=0)
            axis.set_title(f"{row.fault}, {row.lost_pct:.1f} % lost", fontsize=9)
            axis.set_ylim(-0.03, 1.03)
        for axis in axes[len(each.rows) :]:
            axis.set_visible(False)
        axes[0].legend(fontsize=8)
        panel.suptitle(f"{each.name.capitalize()} (simulated, {each.trials:,} healthy trials)")
        panel.supxlabel("false-alarm rate", fontsize=10)
        panel.supylabel("chance of detection", fontsize=10)
    with new_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
