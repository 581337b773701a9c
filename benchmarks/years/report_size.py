"""The time and memory of `report` at two sizes of store, which the arguments may give."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.store import filled_workspace, seed_workspace, time_report

_SIZES = (20_000, 40_000)


def main(sizes: Sequence[int] = _SIZES) -> None:
    """Print the seconds and the peak memory at each size, beside the target."""
    print("report on simulated traces (target: linear in time, and 500 MB at 400,000)")
    with tempfile.TemporaryDirectory() as folder:
        seed = seed_workspace(Path(folder, "seed"))
        for size in sizes:
            root = filled_workspace(seed, seed.traces(), Path(folder, str(size)), size)
            seconds, megabytes = time_report(root)
            print(
                f"  {size:,} traces: {seconds:.1f} s, {1000 * seconds / size:.2f} ms a trace, "
                f"{megabytes} MB",
                flush=True,
            )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or _SIZES)
