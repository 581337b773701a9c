"""Runs the benchmarks, and prints one table as their figures come in."""

import argparse
import importlib

NAMES = [
    "startup",
    "solver",
    "demo",
    "diagnosis",
    "monitoring",
    "sweeps",
    "dry_run",
    "app",
    "importing",
    "store",
    "kills",
    "energy",
    "year",
    "safety",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}")
print(f"{'Benchmark':11}{'Figure':69}Result")
for name in names:
    module = importlib.import_module(f"benchmarks.{name}")
    about = f"\n{'':11}".join(filter(None, (module.__doc__ or "").splitlines()))
    print(f"{'─' * 100}\n{name:11}{about}")
    for figure, value in module.measure():
        print(f"{'':11}{figure:68} {value}", flush=True)
