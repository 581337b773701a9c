"""How disturbed runs on the simulated bench end. This takes about 45 minutes on one core.

These have a SCPI switch unit, and `boards` has the same runs with Modbus boards.
Aim: no damage, no wrong value, nothing closed afterwards and nothing wrongly called safe; and
without the interlocks or the latch, some.
"""

import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from tests.live_bench import PAIRS
from tests.sequences import interventions
from tests.sequences.blocked_runs import blocked_at_each_message
from tests.sequences.disturbed_runs import (
    ABORTS,
    LINK_FAULTS,
    at_each_message,
    at_random,
    without_interlocks,
)
from tests.sequences.interventions import after_each_message, without_the_latch

_SEEDS = [(range(start, start + 100),) for start in range(0, 1000, 100)]
# Two loads and two source-meters, with each of the four switch units.
_FOUR_PAIRS = [PAIRS[0], PAIRS[1], PAIRS[4], PAIRS[5]]
_PEOPLE = {
    "The emergency stop": interventions.STOPS,
    "A power cycle of either instrument": interventions.POWER_CYCLES,
    "*RST of either instrument": interventions.RESETS,
    "A hand on each of seven drives": interventions.HAND_MOVES,
}
_Change = Callable[[], AbstractContextManager[object]]
# A row's title, what is taken out of the rig, the function that runs a batch, and its batches.
Row = tuple[str, _Change, Callable[..., Counter[str]], Sequence[tuple[Any, ...]]]


def measure() -> Iterator[tuple[str, str]]:
    return measure_rows([*_people_rows(), *_failure_rows()])


def measure_rows(rows: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """Yield each row's title, and how its runs ended."""
    # Much of the time goes in waiting for timeouts.
    with ProcessPoolExecutor(3) as pool:
        for title, change, run, batches in rows:
            futures = [pool.submit(_run, change, run, batch) for batch in batches]
            endings = sum((future.result() for future in futures), Counter[str]())
            yield f"{title}: {endings.total()} runs", str(dict(endings.most_common()))


def _people_rows() -> Iterator[Row]:
    def each(actions: Sequence[object]) -> list[tuple[Any, ...]]:
        return [(*pair, [action]) for pair in _FOUR_PAIRS for action in actions]

    for title, actions in {**_PEOPLE, "A hand on the input": interventions.HAND_INPUTS}.items():
        yield f"{title}, 4 pairs", nullcontext, after_each_message, each(actions)
    yield "Blocked output, 4 pairs", nullcontext, blocked_at_each_message, _FOUR_PAIRS
    for title, actions in _PEOPLE.items():
        yield f"No latch: {title}", without_the_latch, after_each_message, each(actions)


def _failure_rows() -> Iterator[Row]:
    for title, kinds in (("Each link fault", LINK_FAULTS), ("Each kind of abort", ABORTS)):
        batches = [(*pair, [kind]) for pair in PAIRS for kind in kinds]
        yield f"{title}, 8 pairs", nullcontext, at_each_message, batches
    trips = [(*pair, ["trip"], ["tracer"]) for pair in PAIRS]
    yield "A protection trip, 8 pairs", nullcontext, at_each_message, trips
    yield "Random sequences, models and disturbances", nullcontext, at_random, _SEEDS
    frozen = [(*pair, ["frozen"]) for pair in PAIRS[:2]]
    yield "No interlocks: a freeze, 2 pairs", without_interlocks, at_each_message, frozen
    yield "No interlocks: the same random sequences", without_interlocks, at_random, _SEEDS


def _run(change: _Change, run: Callable[..., Counter[str]], batch: tuple[Any, ...]) -> Counter[str]:
    logging.disable()
    with tempfile.TemporaryDirectory() as folder, change():
        return run(Path(folder), *batch)
