"""The app in a 160 by 48 terminal, with 100,000 traces stored and sweeps running in real time.

Aim: open in 2 s, and answer a key in 100 ms at the 95th percentile.
"""

import fcntl
import os
import select
import shutil
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.store import filled, seeded
from tests.bench.served import Served, serving
from tests.support import command_line

_TRACES, _OPENINGS, _ROUNDS = 100_000, 5, 25
_BARE_APP = """
from textual.app import App
from textual.widgets import Label
class Bare(App):
    BINDINGS = [("n", "count")]
    count = 0
    def compose(self):
        yield Label("Inject")
    def action_count(self):
        self.count += 1
        self.query_one(Label).update(f"key {self.count}.")
Bare().run()
"""
# Each key, and words that are drawn only in answer to it.
_TOUR = [
    ("2", "Dry run"),
    ("3", "Past slots"),
    ("4", "Pmp W"),
    ("o", ", by "),
    ("5", "Events"),
    ("6", "Modules"),
    ("1", "Relays"),
    ("\x1b[B", ">"),
    ("\x1b[A", ">"),
]


class _Terminal:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def seconds_to(self, words: str, key: str = "") -> float:
        start, drawn = time.perf_counter(), b""
        os.write(self._descriptor, key.encode())
        while words.encode() not in drawn:
            if not select.select([self._descriptor], [], [], 30)[0]:
                raise TimeoutError(f"{words!r} was never drawn")
            drawn += os.read(self._descriptor, 1 << 20)
        return time.perf_counter() - start

    def rest(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            if select.select([self._descriptor], [], [], left)[0]:
                os.read(self._descriptor, 1 << 20)


@contextmanager
def _opened(command: list[str]) -> Iterator[_Terminal]:
    ours, theirs = os.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 48, 160, 0, 0))
    settings = {k: v for k, v in os.environ.items() if k not in ("LINES", "COLUMNS")}
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=settings) as app:
        try:
            yield _Terminal(ours)
        finally:
            app.terminate()
            while app.poll() is None:
                _Terminal(ours).rest(0.1)
    os.close(ours)
    os.close(theirs)


def measure() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as served:
        seed = seeded(Path(folder, "seed"))
        # At 100 a day, they end yesterday.
        first = datetime.now(UTC) - timedelta(days=_TRACES / 100 + 1)
        patterns = [replace(trace, time=first) for trace in seed.traces()]
        full = filled(seed, patterns, Path(folder, "full"), _TRACES)
        for part in ("traces", "models"):
            shutil.copytree(full / part, served.client / part)
        ours, bare = command_line("-C", served.client), [sys.executable, "-c", _BARE_APP]
        yield from _opening(served, ours, bare)
        yield from _answering(ours, bare)


def _opening(served: Served, ours: list[str], bare: list[str]) -> Iterator[tuple[str, str]]:
    sweep = command_line("-C", served.client, "sweep", "S1", "--repeat", 1000)
    seconds: list[list[float]] = [[], []]
    with subprocess.Popen(sweep, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as sweeping:
        served.wait_for_input_on()
        for _ in range(_OPENINGS):
            for command, taken in zip((ours, bare), seconds, strict=True):
                with _opened(command) as terminal:
                    taken.append(terminal.seconds_to("Inject"))
        sweeping.terminate()
    mine, peer = map(statistics.median, seconds)
    yield (
        "Opening, and a bare Textual app's",
        f"{mine:.2f} s, {peer:.2f} s: {mine / peer:.1f} times",
    )


def _answering(ours: list[str], bare: list[str]) -> Iterator[tuple[str, str]]:
    rng, mine, peer = np.random.default_rng(0), [], []
    with _opened(ours) as app, _opened(bare) as other:
        app.seconds_to("Inject")
        other.seconds_to("Inject")
        app.seconds_to("bench: sweeping", "a" * 30)
        for key, words in _TOUR * _ROUNDS:
            app.rest(rng.uniform(0.2, 0.4))
            mine.append(1e3 * app.seconds_to(words, key))
            peer.append(1e3 * other.seconds_to(f"key {len(mine)}.", "n"))
        app.seconds_to("bench: sweeping")
    for name, share in (("median", 50), ("95th percentile", 95), ("slowest", 100)):
        ms, bare_ms = np.percentile(mine, share), np.percentile(peer, share)
        yield f"A key, {name}, and the bare app's", f"{ms:.0f} ms, {bare_ms:.0f} ms"
    by_key = np.median(np.reshape(mine, (_ROUNDS, -1)), axis=0)
    yield "Median ms of keys 2, 3, 4, o, 5, 6, 1, down and up", f"{by_key.round().tolist()}"
