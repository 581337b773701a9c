"""SIGKILLs at random moments of sweeping, importing, labelling and merging.

Aim: no problem.
"""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench import Workspace
from tests.bench import kills

_EACH = 50


def measure() -> Iterator[tuple[str, str]]:
    rng = random.Random(0)
    for work in kills.WORKS:
        with tempfile.TemporaryDirectory() as name:
            folder, problems, torn = Path(name), [], 0
            for _ in range(_EACH):
                partial = set(folder.rglob("*.partial"))
                problems += kills.killed_while(work, folder, rng)
                torn += bool(set(folder.rglob("*.partial")) - partial or kills.stored_twice(folder))
            stored = len(Workspace(folder).traces())
        yield (
            f"{_EACH} kills, {work}: problems; kills inside a write; traces",
            f"{problems or 0}; {torn}; {stored:,}",
        )
