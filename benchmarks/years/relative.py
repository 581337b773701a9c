"""Strings with no sensors, judged against each other: `python -m benchmarks.years.relative`.

The curves are imported and diagnosed as a user would. `--all` adds harder cases, and real curves.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.result import Diagnosis
from bench import Workspace
from tests.analysis.measured_curves import read_traces, with_arithmetic_fault
from tests.analysis.scans import START, Array, Fault, draw_module, write_csv
from tests.support import MEASURED

# Measured on the last release with 20 such scans: it called every trace normal, with no watts.
_LAST_RELEASE = "last release: 0 % named and priced"
_DIM, _SHORT = Fault(light=0.8), Fault(missing=1)
_SHAPE_FAULTS = {
    verdicts.SERIES_RESISTANCE: Fault(series=0.1),
    verdicts.SHUNT: Fault(shunt=0.1),
    verdicts.MISMATCH: Fault(shaded=2),
}
_NAMES = {_DIM: verdicts.LOW_CURRENT, _SHORT: verdicts.LOW_VOLTAGE}
_NAMES |= {fault: name for name, fault in _SHAPE_FAULTS.items()}
_MAX_ERROR_POINTS = 5

# Returns the keywords of `Array.scan` that set a scan's light and timing.
Weather = Callable[[np.random.Generator], dict]


def diagnose(traces: Sequence[Trace], bench_file: str = "") -> list[Diagnosis]:
    """Import the traces into a new workspace, train, and diagnose those with no label."""
    with TemporaryDirectory() as folder:
        if bench_file:
            Path(folder, "bench.toml").write_text(bench_file)
        workspace = Workspace(folder, warn=lambda warning: None)
        workspace.import_files(write_csv(Path(folder, "scans.csv"), traces))
        workspace.train()
        return [d for d in workspace.diagnose() if d.trace.label is None]


def simulate(
    seed: int = 2026,
    sites: int = 10,
    scans: int = 20,
    lasting: float = 0.5,
    faults: Sequence[Fault] = (_DIM, _SHORT),
    faulty: int = 1,
    has_bench_file: bool = False,
    has_baseline: bool = True,
    weather: Weather = lambda rng: {},
    rebuild: Callable[[Array], None] = lambda array: None,
) -> dict[str, float]:
    """Return the scores, in %, of sites of eight strings of which `faulty` share a fault."""
    rng, traces, bench_file, truth, causes = np.random.default_rng(seed), [], "", {}, {}
    for site in range(sites):
        array = Array.draw(rng, lasting=lasting, prefix=f"A{site}S", day=site * (scans + 3))
        rebuild(array)
        for _ in range(3 if has_baseline else 0):
            traces += array.scan(label="normal", **weather(rng))
        for number in range(scans):
            chosen = dict.fromkeys(
                rng.permutation(8)[:faulty].tolist(), faults[number % len(faults)]
            )
            traces += (scan := array.scan(chosen, **weather(rng)))
            causes |= {(scan[n].string, scan[n].time): _NAMES[chosen[n]] for n in chosen}
        bench_file += array.bench_file() if has_bench_file else ""
        truth |= array.truth
    return _score(diagnose(traces, bench_file), truth, causes)


def _score(diagnoses: Sequence[Diagnosis], truth: dict, causes: dict) -> dict[str, float]:
    hits, counts = Counter(), Counter()

    def count(name: str, is_hit: bool) -> None:
        hits[name] += bool(is_hit)
        counts[name] += 1

    for diagnosis in diagnoses:
        key, loss = (diagnosis.trace.string, diagnosis.trace.time), diagnosis.loss
        watts, percent = truth[key]
        if loss:
            count("inside the interval", loss.low <= watts <= loss.high)
        if cause := causes.get(key):
            is_priced = loss is not None and abs(loss.percent - percent) <= _MAX_ERROR_POINTS
            count(cause, diagnosis.verdict == cause and is_priced)
        else:
            count("false faults", verdicts.is_fault(diagnosis.verdict))
            count("healthy unknown", diagnosis.verdict == verdicts.UNKNOWN)
    return {name: 100 * hits[name] / counts[name] for name in sorted(counts)}


def _must_show() -> Iterator[tuple[str, dict[str, float]]]:
    for lasting, scatter in ((0.0, "all noise"), (1.0, "all lasting")):
        for has_bench_file, file in ((False, "no bench.toml"), (True, "a bench.toml")):
            scores = simulate(lasting=lasting, has_bench_file=has_bench_file)
            yield f"simulated, scatter {scatter}, {file}", scores


def _two_inverters(rng: np.random.Generator) -> dict:
    return {"light": [1] * 4 + [rng.uniform(0.5, 1.2)] * 4, "seconds": [0] * 4 + [180] * 4}


def _one_by_one(step_sd: float) -> Weather:
    """Return the weather of sweeps 20 s apart, between which ln(light) walks by `step_sd`."""
    seconds = list(range(0, 160, 20))
    return lambda rng: {"light": np.exp(rng.normal(0, step_sd, 8).cumsum()), "seconds": seconds}


def _east_and_west(rng: np.random.Generator) -> dict:
    hour = round(rng.uniform(9, 15), 1)
    return {"light": np.exp(0.06 * (hour - 12) * np.repeat([1, -1], [5, 3])), "hour": hour}


def _mix_designs(array: Array) -> None:
    other = draw_module(array.rng, "Multi-c-Si")
    for string, modules in zip(array.strings, [9, 9, 9, 12, 12, 9, 9, 14], strict=True):
        string.modules = modules
    for string in array.strings[5:]:
        string.row = other


def _harder() -> Iterator[tuple[str, dict[str, float]]]:
    cases = {
        "shape faults": {"faults": list(_SHAPE_FAULTS.values())},
        "3 of 8 faulty": {"faulty": 3},
        "4 of 8 faulty": {"faulty": 4},
        "no earlier scan, a bench.toml": {"has_baseline": False, "has_bench_file": True},
        "no earlier scan, no bench.toml": {"has_baseline": False},
        "mixed modules and lengths": {"rebuild": _mix_designs},
        "two inverters under moving cloud": {"weather": _two_inverters},
        "swept 20 s apart in steady light": {"weather": _one_by_one(0.002)},
        "the same, 3 of 8 faulty": {"weather": _one_by_one(0.002), "faulty": 3},
        "swept 20 s apart under moving cloud": {"weather": _one_by_one(0.06)},
        "two planes that are not stated": {"weather": _east_and_west},
    }
    for title, keywords in cases.items():
        yield f"simulated, {title}", simulate(sites=8, scans=12, **keywords)
    if MEASURED.is_dir():
        yield "Sandia's curves in like weather as neighbours, faults by arithmetic", _sandia()


def _sandia() -> dict[str, float]:
    """Take six of one module's curves as a scan, if they lie within 3 % of light and 2 K."""
    unused = sorted(read_traces("sandia/later.csv"), key=lambda trace: trace.irradiance)
    scans = []
    while unused:
        first = unused[0]
        near = [t for t in unused if t.irradiance < 1.03 * first.irradiance]
        near = [t for t in near if abs(t.module_temp - first.module_temp) <= 1][:6]
        scans += [near] if len(near) == 6 else []
        unused = [t for t in unused if t not in (near if len(near) == 6 else [first])]
    rng, traces, truth, causes = np.random.default_rng(0), [], {}, {}
    kinds = [verdicts.LOW_CURRENT, verdicts.LOW_VOLTAGE, verdicts.SERIES_RESISTANCE, verdicts.SHUNT]
    for day, index in enumerate(rng.permutation(len(scans))):
        for number, place in enumerate(rng.permutation(6)):
            key, trace = (f"S{number}", START + timedelta(days=day)), scans[index][place]
            healthy = trace.key_points.p_mp
            if day >= 3 and number == day % 6:
                causes[key] = kind = kinds[day // 6 % len(kinds)]
                trace = with_arithmetic_fault(trace, kind, 0.2 if kind == kinds[0] else 1 / 9)
            lost = healthy - (trace.voltage * trace.current).max() if key in causes else 0.0
            truth[key] = lost, 100 * lost / healthy
            hidden = {
                "irradiance": None,
                "module_temp": None,
                "label": "normal" if day < 3 else None,
            }
            traces.append(replace(trace, string=key[0], time=key[1], **hidden))
    return _score(diagnose(traces), truth, causes)


def main(everything: bool = False) -> None:
    """Print the share of each fault that is named and priced within 5 points, and the rest."""
    print(f"No sensors. Target: 95 % named and priced, at most 2 % false faults; {_LAST_RELEASE}")
    for cases in (_must_show, _harder) if everything else (_must_show,):
        for title, scores in cases():
            figures = ", ".join(f"{name} {percent:.1f} %" for name, percent in scores.items())
            print(f"  {title}: {figures}", flush=True)


if __name__ == "__main__":
    main("--all" in sys.argv)
