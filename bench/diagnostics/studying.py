"""Monte Carlo studies of a workspace's array."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.monitoring.outliers import MIN_MODULES
from analysis.monitoring.snapshots import ArrayLocation
from analysis.studies import detectors, monte_carlo, sensing
from analysis.studies.monte_carlo import Study
from analysis.studies.operating_point import HEALTHY, OperatingPoint
from analysis.table import Table
from bench.config.bench_file import BenchFile
from bench.diagnostics.monitoring import mpp_lookup
from bench.errors import BadInputError

Kind = Literal["sensing", "detectors"]
# Healthy trials, chosen by judgement.
_MIN_DEFAULT_TRIALS, _MAX_TRIALS = 20_000, 10_000_000


class Settings(Table):
    """The options of `ivbench study`.

    The errors and the noise are fractions, and their defaults are Krishnan's and Braun's.
    """

    false_alarms: float = Field(default=1e-4, ge=1e-6, le=0.5)
    trials: int | None = Field(default=None, ge=1000, le=_MAX_TRIALS)
    seed: int = Field(default=0, ge=0)
    meter_error: float = Field(default=0.02, ge=0, le=0.5)
    irradiance_error: float = Field(default=0.05, ge=0, le=0.5)
    model_error: float = Field(default=0.05, ge=0, le=0.15)
    noise: float = Field(default=0.01, gt=0, le=0.15)
    average: int = Field(default=1, ge=1, le=100)


def run_studies(
    bench: BenchFile, kind: Kind | None, settings: Settings, on_progress: Callable[[float], None]
) -> list[Study]:
    """Run one kind of study, or with None every kind that the array has enough modules for."""
    kinds: list[Kind] = [kind or "sensing"]
    if kind is None and _can_compare_modules(bench):
        kinds.append("detectors")
    return [_run_study(bench, name, settings, on_progress) for name in kinds]


def _run_study(
    bench: BenchFile, kind: Kind, settings: Settings, on_progress: Callable[[float], None]
) -> Study:
    """Run one study, with all the strings of bench.toml in parallel on one inverter input."""
    config, rng = bench.config, np.random.default_rng(settings.seed)
    # Each of the strings in parallel under one name may have sensors of its own.
    strings = [(name, d) for name, d in config.designs.items() for _ in range(d.parallel)]
    designs = [replace(design, parallel=1) for _, design in strings]
    min_trials = monte_carlo.min_trials(settings.false_alarms)
    trials = settings.trials or min(max(2 * min_trials, _MIN_DEFAULT_TRIALS), _MAX_TRIALS)
    if not designs:
        raise bench.source.error(("strings",), "is missing; describe the array's strings")
    if trials < min_trials:
        raise BadInputError(
            f"{trials:,} trials cannot set so rare a false alarm; give {min_trials:,} or more"
        )
    trial: monte_carlo.Trial
    if kind == "sensing":
        model_for = mpp_lookup(config, "auto", None)
        models = [
            sensing.one_string_of(model_for(ArrayLocation(name)), design.parallel)
            for name, design in strings
        ]
        errors = settings.meter_error, settings.irradiance_error, settings.model_error
        cases, trial = sensing.cases(designs), sensing.SensingTrial(models, *errors, rng)
    elif _can_compare_modules(bench):
        cases, healthy = detectors.cases(designs), OperatingPoint.solve(designs, HEALTHY)
        trial = detectors.DetectorTrial(healthy, settings.noise, settings.average, rng)
    else:
        problem = f"have under {MIN_MODULES} modules, too few to compare"
        raise bench.source.error(("strings",), problem)
    return monte_carlo.run(kind, designs, cases, trial, settings.false_alarms, trials, on_progress)


def _can_compare_modules(bench: BenchFile) -> bool:
    """Return whether the array has enough modules for the `detectors` study."""
    return sum(d.modules * d.parallel for d in bench.config.designs.values()) >= MIN_MODULES
