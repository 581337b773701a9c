"""How the safety benchmark's runs end with a Modbus relay board and a Modbus mast.

Two boards are on Modbus TCP. One shares RTU over TCP with the mast, and one a pseudo-terminal.
Aim: as for `safety`.
"""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from benchmarks.safety import Row, measure_rows
from tests.live_bench import BOARD_PAIRS, BOARDS
from tests.sequences.blocked_runs import blocked_at_each_message
from tests.sequences.disturbed_runs import (
    ABORTS,
    LINK_FAULTS,
    at_each_message,
    at_random,
    without_interlocks,
)
from tests.sequences.interventions import (
    HAND_MOVES,
    POWER_CYCLES,
    STOPS,
    after_each_message,
    without_the_latch,
)

_SEEDS = [(range(start, start + 100), BOARDS) for start in range(0, 300, 100)]
# Only the Waveshare has a relay that drives nothing and is still watched.
_HAND_ON_SPARE_RELAY = [(*BOARD_PAIRS[2], [("hand_move", "switch", 8)])]


def measure() -> Iterator[tuple[str, str]]:
    return measure_rows(list(_rows()))


def _rows() -> Iterator[Row]:
    def each(kinds: Sequence[object], *more: object) -> list[tuple[Any, ...]]:
        return [(*pair, [kind], *more) for pair in BOARD_PAIRS for kind in kinds]

    people = {
        "The emergency stop": each(STOPS),
        "A power cycle of the board": each(POWER_CYCLES[:1]),
        "A hand on each relay": each(HAND_MOVES[:6]) + _HAND_ON_SPARE_RELAY,
    }
    for title, batches in people.items():
        yield f"{title}, 4 boards", nullcontext, after_each_message, batches
    faults = each(LINK_FAULTS, ["switch", "mast"])
    yield "Each link fault of the board or the mast", nullcontext, at_each_message, faults
    yield "Each kind of abort, 4 boards", nullcontext, at_each_message, each(ABORTS)
    yield "Blocked output, 1 board", nullcontext, blocked_at_each_message, BOARD_PAIRS[1:2]
    yield "Random sequences, models and disturbances", nullcontext, at_random, _SEEDS
    yield "No latch: The emergency stop", without_the_latch, after_each_message, each(STOPS)[:2]
    yield "No interlocks: the same random sequences", without_interlocks, at_random, _SEEDS
