"""Times rivals in turn, so that both meet the same machine."""

import time
from collections.abc import Callable

TURNS = 7


def race(*runners: Callable[[], object], turns: int = TURNS) -> list[float]:
    """The best seconds of each."""
    best = [float("inf")] * len(runners)
    for _ in range(turns):
        for lane, run in enumerate(runners):
            start = time.perf_counter()
            run()
            best[lane] = min(best[lane], time.perf_counter() - start)
    return best
