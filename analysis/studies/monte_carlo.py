"""What a study finds, and the Monte Carlo loop that both kinds share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.physics.datasheet import StringDesign
from analysis.studies.array import HEALTHY, Case, Working

# The false-alarm rates at which a ROC curve is drawn.
ROC_RATES = np.geomspace(1e-6, 1, 61)
_AT_ONCE = 5000
_FAULTY_SHARE = 10
_FEWEST_FALSE_ALARMS = 10

# Gives each method's scores for so many noisy readings of an array.
Trial = Callable[[Working, int], Mapping[str, Floats]]


@dataclass(frozen=True)
class Row:
    """One fault. `roc` has each method's chance of detection at each of the study's `rates`."""

    fault: str
    lost_pct: float
    detection: dict[str, float]
    roc: dict[str, Floats]


@dataclass(frozen=True)
class Study:
    name: str
    false_alarms: float
    trials: int
    thresholds: dict[str, float]
    rates: Floats
    rows: list[Row]


def least_trials(false_alarms: float) -> int:
    return round(_FEWEST_FALSE_ALARMS / false_alarms)


def run(
    name: str,
    designs: Sequence[StringDesign],
    cases: Sequence[Case],
    trial: Trial,
    false_alarms: float,
    trials: int,
    on_progress: Callable[[float], None],
) -> Study:
    """Thresholds come from `trials` healthy readings. Each fault gets a tenth as many."""
    faulty_trials = max(trials // _FAULTY_SHARE, 1000)
    total, done = trials + faulty_trials * len(cases), 0

    def scores(working: Working, count: int) -> dict[str, Floats]:
        nonlocal done
        parts = []
        for start in range(0, count, _AT_ONCE):
            parts.append(trial(working, size := min(_AT_ONCE, count - start)))
            done += size
            on_progress(done / total)
        return {method: np.sort(np.concatenate([p[method] for p in parts])) for method in parts[0]}

    healthy = Working.of(designs, HEALTHY)
    rates = ROC_RATES[ROC_RATES * trials * 1.001 >= _FEWEST_FALSE_ALARMS]
    wanted = 1 - np.append(false_alarms, rates)
    limits = {
        method: np.quantile(found, wanted) for method, found in scores(healthy, trials).items()
    }
    rows = []
    for case in cases:
        working = Working.of(designs, case)
        caught = {
            method: 1 - np.searchsorted(found, limits[method], side="right") / len(found)
            for method, found in scores(working, faulty_trials).items()
        }
        detection = {method: float(chances[0]) for method, chances in caught.items()}
        roc = {method: chances[1:] for method, chances in caught.items()}
        rows.append(Row(case.name, 100 * (1 - working.power / healthy.power), detection, roc))
    return Study(
        name, false_alarms, trials, {m: float(v[0]) for m, v in limits.items()}, rates, rows
    )
