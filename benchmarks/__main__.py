"""Runs the benchmarks, and prints one table as their figures come in."""

import argparse
import importlib
import subprocess
import sys

NAMES = [
    "startup",
    "solver",
    "demo",
    "diagnosis",
    "years",
    "monitoring",
    "sweeps",
    "tracking",
    "dry_run",
    "app",
    "importing",
    "store",
    "kills",
    "mutants",
    "energy",
    "year",
    "safety",
    "boards",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
parser.add_argument("--rows-only", action="store_true", help="leave out the table's heading")
arguments = parser.parse_args()
names = arguments.names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}")
if not arguments.rows_only:
    print(f"{'Benchmark':11}{'Figure':69}Result", flush=True)
if len(names) > 1:
    # A process each, so that none inherits another's memory, or is lost to its failure.
    alone = [sys.executable, "-m", "benchmarks", "--rows-only"]
    failed = [name for name in names if subprocess.run([*alone, name]).returncode]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)

module = importlib.import_module(f"benchmarks.{names[0]}")
about = f"\n{'':11}".join(filter(None, (module.__doc__ or "").splitlines()))
print(f"{'─' * 100}\n{names[0]:11}{about}")
for figure, value in module.measure():
    print(f"{'':11}{figure:68} {value}", flush=True)
