"""The report's lost energy over a simulated month, against what the plant really lost.

Aim: within 5 %, with the truth inside the interval.
"""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.bench import long_schedule
from tests.bench.true_loss import COSTLY_FAULTS, true_loss


def measure(seed: int = 0) -> Iterator[tuple[str, str]]:
    rng = random.Random(seed)
    faults = [
        (f"S{string}", 24 * day + rng.uniform(0, 150), rng.uniform(48, 150), fault)
        for day in (1, 16)
        for string, fault in enumerate(rng.sample(COSTLY_FAULTS, 4), start=1)
    ]
    with tempfile.TemporaryDirectory() as folder:
        workspace = long_schedule.site(Path(folder), "2026-04-01", faults, [], every_minutes=30)
        workspace.schedule(days=30)
        lost, (hours, truth) = workspace.report().lost, true_loss(workspace)
    kwh = lost.faults.kwh
    assert kwh
    yield "String-hours covered: reported, and counted", f"{lost.hours:.1f}, {hours:.1f}"
    yield "Lost kWh, reported", f"{kwh.value:.1f} ({kwh.low:.1f} to {kwh.high:.1f})"
    yield "Lost kWh, true; the report's error", f"{truth:.1f}; {kwh.value / truth - 1:+.1%}"
