"""The diagnosis, on curves that it was not trained on.

Aim: Sandia within 0.65 % RMS, 92 to 99 % inside; 98 % of costly cracks a fault;
97 % right on PVMismatch and 99 % on our own; 20 times as fast as each peer.
One of three parallel strings open is named, and priced within 3 points.
"""

from collections.abc import Iterator

from benchmarks.diagnosis import layouts, measured, simulated, speed
from tests.support import MEASURED


def measure() -> Iterator[tuple[str, str]]:
    """Yield the name and the value of each figure."""
    if MEASURED.is_dir():
        yield from measured.measure()
    else:
        yield "Measured curves", "skipped: they are not in ../shared/data"
    yield from simulated.measure()
    yield from layouts.measure()
    yield from speed.measure()
