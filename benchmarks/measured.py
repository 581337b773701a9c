"""The diagnosis on measured curves, none of which it was trained on."""

import tempfile
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from analysis.diagnosis.result import Diagnosis
from bench import Workspace
from tests.support import MEASURED


def measure() -> Iterator[tuple[str, str]]:
    if not MEASURED.is_dir():
        yield "Skipped", "the measured curves are not in ../shared/data"
        return
    sandia = _unseen("sandia/baseline.csv", "sandia/later.csv")
    yield from _healthy("Sandia", sandia)
    yield from _healthy("Sandia under 400 W/m²", [d for d in sandia if _light(d) < 400])
    field = _unseen("sdle-field/baseline.csv", "sdle-field/later.csv")
    yield from _healthy("SDLE above 400 W/m²", [d for d in field if _light(d) >= 400])
    losses = pd.read_csv(MEASURED / "ucf-cracks/losses.csv", index_col="trace").loss_pct
    cracked = [d for d in _unseen("ucf-cracks/curves.csv") if losses[d.trace.name] >= 5]
    yield f"UCF cracks that cost 5 % or more: verdicts of {len(cracked)}", _tally(cracked)


def _unseen(*files: str) -> list[Diagnosis]:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(folder)
        workspace.import_csv(*(MEASURED / file for file in files))
        workspace.train()
        return [diagnosis for diagnosis in workspace.diagnose() if not diagnosis.trained_on]


def _healthy(title: str, diagnoses: list[Diagnosis]) -> Iterator[tuple[str, str]]:
    losses = [diagnosis.loss for diagnosis in diagnoses if diagnosis.loss]
    errors = [loss.percent / (100 - loss.percent) for loss in losses]
    held = np.mean([loss.low < 0 < loss.high for loss in losses])
    rms = np.sqrt(np.mean(np.square(errors)))
    yield f"{title}: Pmp error (RMS), and share inside the interval", f"{rms:.2%}, {held:.1%}"
    yield f"{title}: verdicts of {len(diagnoses)}", _tally(diagnoses)


def _light(diagnosis: Diagnosis) -> float:
    return diagnosis.trace.irradiance or 0.0


def _tally(diagnoses: list[Diagnosis]) -> str:
    return str(dict(Counter(diagnosis.verdict for diagnosis in diagnoses).most_common()))
