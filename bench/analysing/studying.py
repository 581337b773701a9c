"""Monte Carlo studies of a workspace's array."""

from collections.abc import Callable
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

Kind = Literal["sensing", "detectors"]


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
