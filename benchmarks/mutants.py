"""Whether the tests notice a lost guard, or a wrong change to the parts that matter most.

Aim: every guard's removal is caught, and every mutant that survives is harmless.
"""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.mutation import ROOT, Mutant, first_failure, sample

_SEED, _MUTANTS_PER_PART = 2026, 12
_RIG_TESTS = [
    "tests/instruments/test_rig_timing.py",
    "tests/instruments/test_rig.py",
    "tests/instruments/test_latch.py",
]
_SWEEP_TESTS = ["tests/sequences/test_sweep.py"]
_STORE_TESTS = [
    "tests/bench/store",
    "tests/bench/test_model_files.py",
    "tests/bench/test_workspace.py",
]
_VERDICT_TESTS = ["tests/analysis/test_verdict_rule.py", "tests/analysis/test_site_model.py"]
_ENERGY_TESTS = ["tests/analysis/test_lost_power.py"]
# Each part's source files, and the quick tests that are run on its mutants.
_PARTS = {
    "The rig": (["instruments/rig/*.py"], _RIG_TESTS),
    "The sweep": (["sequences/sweep/*.py"], _SWEEP_TESTS),
    "The store": (["bench/store/*.py", "bench/files/atomic.py"], _STORE_TESTS),
    "The verdict rule": (
        ["analysis/diagnosis/verdict_rule.py", "analysis/diagnosis/model.py"],
        _VERDICT_TESTS,
    ),
    "The energy sum": (["analysis/diagnosis/lost_power.py"], _ENERGY_TESTS),
}
# Each lost guard: its file, the text that is replaced, its replacement, and the tests.
GUARDS = {
    "No check that other strings are off the tracer bus": (
        "instruments/rig/rig.py",
        "if not self._contactors.are_open([contact]):",
        "if False:",
        _RIG_TESTS,
    ),
    "A string that fails the safe state is left on the inverter": (
        "instruments/rig/safe_state.py",
        "errors += self._keep_off_inverter(string)",
        "pass",
        _RIG_TESTS,
    ),
    '"No current" is 200 % of Isc, not 2 %': (
        "instruments/rig/wiring.py",
        "_ZERO_CURRENT_FRACTION = 0.02",
        "_ZERO_CURRENT_FRACTION = 2.0",
        _RIG_TESTS,
    ),
    "A floating auxiliary contact reads as open": (
        "instruments/switches/switch_unit.py",
        "if _MAX_OPEN_LEVEL < level < _MIN_CLOSED_LEVEL:",
        "if False:",
        _RIG_TESTS,
    ),
    "No reverse-polarity or over-voltage interlock": (
        "sequences/sweep/acquisition.py",
        "if is_reversed or is_too_high:",
        "if False:",
        _SWEEP_TESTS,
    ),
    "A merge deletes its sources unverified": (
        "bench/store/merging.py",
        "if read_back is None or not self._is_same(read_back, contents):",
        "if False:",
        _STORE_TESTS,
    ),
    "Energy is summed over 12-hour gaps": (
        "analysis/diagnosis/lost_power.py",
        "MAX_GAP_HOURS = 1.0",
        "MAX_GAP_HOURS = 12.0",
        _ENERGY_TESTS,
    ),
    "A fault is named however likely normal is": (
        "analysis/diagnosis/verdict_rule.py",
        "max_normal_probability: float = 0.2",
        "max_normal_probability: float = 1.0",
        _VERDICT_TESTS,
    ),
    "The repeated autumn hour is not folded on import": (
        "bench/importer/read/times.py",
        "if is_local and times and time < times[-1]:",
        "if False:",
        ["tests/bench/importer/test_times.py"],
    ),
}


def measure() -> Iterator[tuple[str, str]]:
    for tests in dict.fromkeys(tuple(guard[-1]) for guard in GUARDS.values()):
        # Tests that fail anyway would seem to catch everything.
        unchanged = Mutant(Path("README.md"), "no change", (ROOT / "README.md").read_text("utf-8"))
        if failure := first_failure(unchanged, tests):
            raise RuntimeError(f"{failure} fails without any change")
    for description, (file, old, new, tests) in GUARDS.items():
        source = (ROOT / file).read_text("utf-8").replace(old, new)
        failure = first_failure(Mutant(Path(file), description, source), tests)
        yield description, failure.rpartition("::")[2] if failure else "NOT CAUGHT"
    for part, (patterns, tests) in _PARTS.items():
        paths = [path.relative_to(ROOT) for pattern in patterns for path in ROOT.glob(pattern)]
        mutants = sample(paths, _MUTANTS_PER_PART, _SEED)
        survivors = [mutant for mutant in mutants if not first_failure(mutant, tests)]
        yield f"{part}: mutants caught", f"{len(mutants) - len(survivors)} of {len(mutants)}"
        for mutant in survivors:
            yield "    survived", mutant.description
