import argparse
import importlib

NAMES = [
    "solver",
    "demo",
    "diagnosis",
    "monitoring",
    "sweeps",
    "dry_run",
    "store",
    "kills",
    "year",
    "energy",
    "app",
    "safety",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
for name in parser.parse_args().names or NAMES:
    if name not in NAMES:
        parser.error(f"there is no benchmark {name!r}")
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n{module.__doc__}")
    for figure, value in module.measure():
        print(f"  {figure:68} {value}", flush=True)
