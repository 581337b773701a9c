"""The diagnosis, on curves that it was not trained on."""

from collections.abc import Iterator

from benchmarks.diagnosis import measured, simulated, speed
from tests.support import MEASURED


def measure() -> Iterator[tuple[str, str]]:
    if MEASURED.is_dir():
        yield from measured.measure()
    else:
        yield "Measured curves", "skipped: they are not in ../shared/data"
    yield from simulated.measure()
    yield from speed.measure()
