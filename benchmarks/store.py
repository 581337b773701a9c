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
from bench.steps import Hold, Repeat, Shade, Soiling, Sweep, Wait
from bench.store.traces import TraceStore
from bench.workspace import Workspace

_SIZES = (40_000, 400_000)
_TRACES_PER_DAY, _TRACES_PER_FULL_FILE, _APPENDS = 100, 4096, 512
# Of one trace's voltages and currents, as 64-bit floats.
_RAW_BYTES = 100 * 2 * 8
_REPORT_SCRIPT = """
import sys
from bench.cli import main
try:
    main()
finally:
    print(next(l for l in open("/proc/self/status") if "VmHWM" in l).split()[1], file=sys.stderr)
"""


def measure() -> Iterator[tuple[str, str]]:
    """Yield each figure's name and value."""
    with tempfile.TemporaryDirectory() as folder:
        seed = seed_workspace(Path(folder, "seed"))
        templates = seed.traces()
        roots = [
            filled_workspace(seed, templates, Path(folder, str(size)), size) for size in _SIZES
        ]
        for root, size in zip(roots, _SIZES, strict=True):
            stored = sum(path.stat().st_size for path in (root / "traces").iterdir())
            yield (
                f"{size:,} traces: bytes over those of V and I",
                f"{stored / size / _RAW_BYTES:.2f}",
            )

        first_day = templates[0].time + timedelta(days=200)

        def read_a_day(root: Path, repeat: int) -> None:
            day = first_day + timedelta(days=repeat % 150)
            assert (
                len(Workspace(root).traces(since=day, until=day + timedelta(days=1)))
                == _TRACES_PER_DAY
            )

        new_traces = _noisy_copies(templates, _SIZES[-1], _APPENDS)
        stores = {root: TraceStore(root, print) for root in roots}

        def append(root: Path, repeat: int) -> None:
            stores[root].add([new_traces[repeat]])
            stores[root].merge()

        yield "Reading a day", _compare_times(roots, read_a_day, 300)
        yield (
            "Appending a trace, with its share of merging",
            _compare_times(roots, append, _APPENDS),
        )
        (small, _), (large, megabytes) = map(time_report, roots)
        yield "A report over all", f"{small:.1f} s and {large:.1f} s: {large / small:.1f} times"
        yield "Its peak memory at the larger size", f"{megabytes} MB"


def seed_workspace(folder: Path) -> Workspace:
    """Make a trained workspace of simulated sweeps to copy from. A fifth are faulty."""
    text = (Workspace.create(folder, simulated=True).path / "bench.toml").read_text()
    (folder / "bench.toml").write_text(text.replace("points = 100", "points = 99"))
    workspace = Workspace(folder)
    workspace.run([Repeat(times=10, steps=[Sweep(label="normal"), Wait(minutes=25)])])
    workspace.train()
    for fault in (Soiling(loss=0.1), Shade(modules=[1], light=0.5)):
        workspace.run(
            [Hold(string="S1", fault=fault, steps=[Repeat(times=5, steps=[Sweep(string="S1")])])]
        )
    return workspace


def _noisy_copies(templates: list[Trace], first: int, count: int) -> list[Trace]:
    """Copy traces with new times and noise, which compresses worse than an instrument's digits."""
    rng = np.random.default_rng(first)
    originals = [templates[number % len(templates)] for number in range(first, first + count)]
    return [
        replace(
            template,
            voltage=template.voltage + rng.normal(0, 0.05, 100),
            current=template.current + rng.normal(0, 0.002, 100),
            # Rounded as a difference of two clock readings is.
            elapsed=(1.8e9 + template.elapsed + rng.uniform(0, 1e-3, 100)) - 1.8e9,
            time=templates[0].time + timedelta(days=1) * number / _TRACES_PER_DAY,
            provenance={
                **template.provenance,
                "injected_faults": [],
                "irradiance_after": rng.random(),
            },
            label=None,
            id="",
        )
        for number, template in enumerate(originals, start=first)
    ]


def filled_workspace(seed: Workspace, templates: list[Trace], root: Path, size: int) -> Path:
    """Make a workspace as merging leaves it: full files, and the rest added one by one."""
    shutil.copytree(seed.path, root, ignore=shutil.ignore_patterns("traces"))
    store = TraceStore(root, print)
    for first in range(0, size, _TRACES_PER_FULL_FILE):
        traces = _noisy_copies(templates, first, min(_TRACES_PER_FULL_FILE, size - first))
        if len(traces) == _TRACES_PER_FULL_FILE:
            store.add(traces)
            continue
        for trace in traces:
            store.add([trace])
            store.merge()
    return root


def _compare_times(roots: list[Path], action: Callable[[Path, int], None], repeats: int) -> str:
    seconds: dict[Path, list[float]] = {root: [] for root in roots}
    for repeat in range(repeats):
        for root in roots:
            start = time.perf_counter()
            action(root, repeat)
            seconds[root].append(time.perf_counter() - start)
    small, large = (1e3 * statistics.mean(seconds[root]) for root in roots)
    return f"{small:.1f} ms and {large:.1f} ms: {large / small:.2f} times"


def time_report(root: Path) -> tuple[float, int]:
    """Run `report` in its own process. Return its seconds, and its peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _REPORT_SCRIPT, "-C", str(root), "report"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, int(process.stderr.split()[-1]) >> 10
