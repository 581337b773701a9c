"""Importing 150,000 rows against 15,000, in four layouts.

Aim: within 12 times as long.
"""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

from bench import Workspace
from benchmarks.racing import race
from tests.bench.exchange.samples import A

_SIZES = (15_000, 150_000)
_HEADER = "trace,time,string,irradiance_w_m2,module_temp_c,label,voltage_v,current_a\n"
# Each has a header, the rows or points that one entry holds, and an entry at a time.
_LAYOUTS: dict[str, tuple[str, int, Callable[[str], str]]] = {
    "Exchange CSV": (_HEADER, len(A.v), lambda at: A.rows(f"{at},{at},S1,800,40,,{{v}},{{i}}")),
    "A block a curve": ("", len(A.v), lambda at: f"Date,{at}\nG,800\nV,I\n{A.rows()}"),
    "Points in cells": ("time,V,I\n", len(A.v), lambda at: f'{at},"{A.v}","{A.i}"\n'),
    "Operating points": ("time,V,I,G\n", 1, lambda at: f"{at},400,5,800\n"),
}


def measure() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        turns = itertools.count()

        def import_(path: Path, times: int) -> None:
            for _ in range(times):
                Workspace(Path(folder, str(next(turns))), warn=lambda warning: None).import_files(
                    path
                )

        for name, (header, rows, entry) in _LAYOUTS.items():
            paths = [Path(folder, f"{size}.csv") for size in _SIZES]
            for path, size in zip(paths, _SIZES, strict=True):
                times = (A.time + timedelta(minutes=n) for n in range(size // rows))
                path.write_text(header + "".join(entry(time.isoformat()) for time in times))
            # The small file is read ten times a turn, so that both turns meet as much noise.
            lanes = partial(import_, paths[0], 10), partial(import_, paths[1], 1)
            small, large = race(*lanes, turns=3)
            small /= 10
            yield name, f"{small:.2f} s and {large:.2f} s: {large / small:.1f} times"
