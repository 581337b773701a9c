"""NREL's flash tests of healthy modules at 18 conditions, judged by models that never saw them."""

import tomllib
from dataclasses import replace

import numpy as np

from analysis import verdicts
from analysis.diagnosis.training import train
from analysis.physics.datasheet import Datasheet, StringDesign
from tests.analysis.measured_curves import read_traces
from tests.support import MEASURED, training_set

NOT_FAULTS = (verdicts.NORMAL, verdicts.UNKNOWN, verdicts.INVALID)
# In W/m².
BRIGHT = 400


def designs(thin_film=True, without=(), modules=1):
    """Return the thin-film or the silicon modules as strings, with some datasheet keys left out."""
    tables = tomllib.loads((MEASURED / "nrel-matrix/bench.toml").read_text())["modules"]
    return {
        name: StringDesign(Datasheet(**{k: table[k] for k in table.keys() - without}), modules)
        for name, table in tables.items()
        if (table["technology"] in ("cdte", "cigs", "asi")) == thin_film
    }


def diagnose(names, sheets, baseline=slice(0), change=lambda trace: trace):
    """Learn from a slice of each named module's flashes, and diagnose the rest after `change`."""
    learnt, judged = [], []
    for name in names:
        flashes = [t for t in read_traces("nrel-matrix/flashes.csv") if t.string == name]
        learnt += [replace(trace, label=verdicts.NORMAL) for trace in flashes[baseline]]
        del flashes[baseline]
        judged += map(change, flashes)
    return train(learnt, sheets, training_set()).diagnose(judged)


def fault_share(diagnoses):
    """Return the fraction that are called a fault."""
    return np.mean([d.verdict not in NOT_FAULTS for d in diagnoses])


def bright(diagnoses):
    """Return those from 400 W/m²."""
    return [d for d in diagnoses if d.trace.irradiance >= BRIGHT]


def rms_pct(diagnoses):
    """Return the RMS error of the predicted power from 400 W/m², in percent of the measured."""
    ratios = [d.expected.p_mp / d.trace.key_points.p_mp for d in bright(diagnoses)]
    return 100 * np.sqrt(np.mean((np.array(ratios) - 1) ** 2))
