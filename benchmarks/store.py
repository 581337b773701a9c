"""The store at 40,000 and at 400,000 traces of 100 points.

Aim: bytes, reading and appending within 1.5 times; the report within 12 times and 500 MB.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from analysis.curves.trace import Trace
from bench.internal import InternalWorkspace
from bench.steps import Hold, Repeat, Shade, Soiling, Sweep, Wait
from bench.store.traces import TraceStore

_SIZES = (40_000, 400_000)
_A_DAY, _A_FULL_FILE, _ONE_BY_ONE = 100, 4096, 512
_RAW_BYTES = 100 * 2 * 8
_REPORT = """
import sys
from bench.cli import main
try:
    main()
finally:
    print(next(l for l in open("/proc/self/status") if "VmHWM" in l).split()[1], file=sys.stderr)
"""


def measure() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        seed = seeded(Path(folder, "seed"))
        patterns = seed.traces()
        roots = [filled(seed, patterns, Path(folder, str(size)), size) for size in _SIZES]
        for root, size in zip(roots, _SIZES, strict=True):
            stored = sum(path.stat().st_size for path in (root / "traces").iterdir())
            yield (
                f"{size:,} traces: bytes over those of V and I",
                f"{stored / size / _RAW_BYTES:.2f}",
            )

        noon = patterns[0].time + timedelta(days=200)

        def read_a_day(root: Path, turn: int) -> None:
            day = noon + timedelta(days=turn % 150)
            assert (
                len(InternalWorkspace(root).traces(since=day, until=day + timedelta(days=1)))
                == _A_DAY
            )

        fresh = _like(patterns, _SIZES[-1], _ONE_BY_ONE)
        stores = {root: TraceStore(root, print) for root in roots}

        def append(root: Path, turn: int) -> None:
            stores[root].add([fresh[turn]])
            stores[root].merge()

        yield "Reading a day", _ratio(roots, read_a_day, 300)
        yield "Appending a trace, with its share of merging", _ratio(roots, append, _ONE_BY_ONE)
        (small, _), (large, megabytes) = map(_report, roots)
        yield "A report over all", f"{small:.1f} s and {large:.1f} s: {large / small:.1f} times"
        yield "Its peak memory at the larger size", f"{megabytes} MB"


def seeded(folder: Path) -> InternalWorkspace:
    """Simulated sweeps, with their provenance, to copy from. A fifth are faulty."""
    text = InternalWorkspace.create(folder, simulated=True).bench.source.text
    (folder / "bench.toml").write_text(text.replace("points = 100", "points = 99"))
    workspace = InternalWorkspace(folder)
    workspace.run([Repeat(times=10, steps=[Sweep(label="normal"), Wait(minutes=25)])])
    workspace.train()
    for fault in (Soiling(loss=0.1), Shade(modules=[1], light=0.5)):
        workspace.run(
            [Hold(string="S1", fault=fault, steps=[Repeat(times=5, steps=[Sweep(string="S1")])])]
        )
    return workspace


def _like(patterns: list[Trace], first: int, count: int) -> list[Trace]:
    """With fresh noise in every bit, which compresses worse than an instrument's few digits."""
    rng = np.random.default_rng(first)
    return [
        replace(
            pattern,
            voltage=pattern.voltage + rng.normal(0, 0.05, 100),
            current=pattern.current + rng.normal(0, 0.002, 100),
            elapsed=(1.8e9 + pattern.elapsed + rng.uniform(0, 1e-3, 100)) - 1.8e9,
            time=patterns[0].time + timedelta(days=1) * number / _A_DAY,
            provenance={
                **pattern.provenance,
                "injected_faults": [],
                "irradiance_after": rng.random(),
            },
            label=None,
            id="",
        )
        for number in range(first, first + count)
        for pattern in [patterns[number % len(patterns)]]
    ]


def filled(seed: InternalWorkspace, patterns: list[Trace], root: Path, size: int) -> Path:
    """As merging leaves it: full files, and the remainder added one trace at a time."""
    shutil.copytree(seed.path, root, ignore=shutil.ignore_patterns("traces"))
    store = TraceStore(root, print)
    for first in range(0, size, _A_FULL_FILE):
        traces = _like(patterns, first, min(_A_FULL_FILE, size - first))
        for batch in [traces] if len(traces) == _A_FULL_FILE else [[trace] for trace in traces]:
            store.add(batch)
            store.merge()
    return root


def _ratio(roots: list[Path], work: Callable[[Path, int], None], turns: int) -> str:
    seconds: dict[Path, list[float]] = {root: [] for root in roots}
    for turn in range(turns):
        for root in roots:
            start = time.perf_counter()
            work(root, turn)
            seconds[root].append(time.perf_counter() - start)
    small, large = (1e3 * statistics.mean(seconds[root]) for root in roots)
    return f"{small:.1f} ms and {large:.1f} ms: {large / small:.2f} times"


def _report(root: Path) -> tuple[float, int]:
    start = time.perf_counter()
    command = [sys.executable, "-c", _REPORT, "-C", str(root), "report"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) >> 10
