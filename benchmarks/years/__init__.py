"""The diagnosis through the seasons, on thin film, without sensors, and over years.

Each part prints its figures beside their targets, and can be run alone, as in
`python -m benchmarks.years.seasons`.
"""

import importlib
from collections.abc import Iterator

_PARTS = ("seasons", "thin_film", "relative", "periods", "trends", "monitor", "report_size")


def measure() -> Iterator[tuple[str, str]]:
    """Yield each part's name, and let it print its own lines."""
    for part in _PARTS:
        yield part, ""
        importlib.import_module(f"{__name__}.{part}").main()
