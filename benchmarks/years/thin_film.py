"""The diagnosis of healthy and faulty thin film, on NREL's flash tests and on simulated curves."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.training import train
from analysis.physics.datasheet import StringDesign
from tests.analysis import flash_matrix as matrix
from tests.analysis.measured_curves import with_arithmetic_fault
from tests.analysis.pvsyst_films import FILMS
from tests.support import training_set

Figures = Iterator[tuple[str, str]]
_NO_FLASH, _EVEN, _ODD = slice(0), slice(0, None, 2), slice(1, None, 2)
# Three flashes, from 600 to 1100 W/m² and from 50 to 65 °C.
_THREE = slice(12, 15)
_NEW_KEYS = ("gamma_pmp", "technology")
# Each row is what a model learns from: the flashes, the arguments of `matrix.designs` or None for
# no datasheet, and the target. Then come the last release's percent of faults and RMS error, by
# this same method, for thin film and for silicon.
_CASES = {
    "datasheet alone": (_NO_FLASH, {}, (5, 5), (20.0, 9.62), (0.0, 2.64)),
    "even flashes": (_EVEN, {}, (5, 2), (22.2, 5.59), (0.0, 0.38)),
    "odd flashes": (_ODD, {}, (5, 2), (17.8, 6.27), (1.9, 0.38)),
    "three hot flashes": (_THREE, {}, None, (49.3, 9.83), (0.0, 1.49)),
    "datasheet with no new key": (_NO_FLASH, {"without": _NEW_KEYS}, None, (20.0, 9.62), (0, 2.64)),
    "even flashes, no datasheet": (_EVEN, None, None, (28.9, 4.74), (0.0, 0.36)),
    "even flashes, wrong count": (_EVEN, {"modules": 2}, None, (48.9, 101.5), (40.7, 97.41)),
}
# Each fault and its cost, with the percent that the last release named rightly from the datasheet
# alone and from the even flashes.
_FAULTS = {
    ("low_current", 0.1): (59, 97),
    ("low_current", 0.2): (100, 100),
    ("low_voltage", 0.11): (100, 97),
    ("series_resistance", 0.1): (79, 51),
    ("series_resistance", 0.2): (100, 91),
    ("shunt", 0.1): (94, 91),
}


def main() -> None:
    """Print each figure beside its target and the last release's."""
    for figures in (_healthy(thin_film=True), _faulty(), _healthy(thin_film=False), _simulated()):
        for title, figure in figures:
            print(f"{title}: {figure}")


def _healthy(thin_film: bool) -> Figures:
    names = matrix.designs(thin_film)
    for title, (baseline, sheet, target, film_before, silicon_before) in _CASES.items():
        sheets = {} if sheet is None else matrix.designs(thin_film, **sheet)
        figure = _scores(matrix.diagnose(names, sheets, baseline))
        if thin_film and target:
            figure += "; target {} % and {} %".format(*target)
        before = film_before if thin_film else silicon_before
        yield (
            f"NREL {'thin film' if thin_film else 'silicon'}, {title}",
            figure + "; last release {:.1f} % and {:.2f} %".format(*before),
        )


def _faulty() -> Figures:
    sheets = matrix.designs()
    for (verdict, cost), before in _FAULTS.items():
        change = partial(with_arithmetic_fault, verdict=verdict, cost=cost)
        named = [
            100 * np.mean([d.verdict == verdict for d in matrix.bright(diagnoses)])
            for diagnoses in (
                matrix.diagnose(sheets, sheets, b, change) for b in (_NO_FLASH, _EVEN)
            )
        ]
        yield (
            f"NREL thin film from 400 W/m², {cost:.0%} lost to {verdict} by arithmetic",
            "{:.0f} % named from the datasheet alone, {:.0f} % from the even flashes; "
            "last release {} % and {} %".format(*named, *before),
        )


def _simulated() -> Figures:
    rng = np.random.default_rng(0)
    sheets = {film.technology: StringDesign(film.datasheet(), 1) for film in FILMS}
    later = [trace for film in FILMS for trace in film.traces(100, rng)]
    for count in (0, 6):
        baseline = [trace for film in FILMS for trace in film.traces(count, rng, "normal")]
        diagnoses = train(baseline, sheets, training_set()).diagnose(later)
        yield (
            f"Simulated thin film (PVsyst's model), datasheet and {count} curves",
            _scores(diagnoses),
        )


def _scores(diagnoses: list[Diagnosis]) -> str:
    return (
        f"{100 * matrix.fault_share(diagnoses):.1f} % of {len(diagnoses)} a fault, "
        f"{matrix.rms_pct(diagnoses):.2f} % RMS from 400 W/m²"
    )


if __name__ == "__main__":
    main()
