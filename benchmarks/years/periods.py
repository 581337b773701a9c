"""Whether the earlier report stays the same after a rewire or a new sensor. The bench is simulated.

Run it with `python -m benchmarks.years.periods`.
"""

import tempfile
from pathlib import Path

from bench import Workspace

# What is edited in bench.toml for each kind of change.
_EDITS = {
    "a rewire": ("modules = 13", "modules = 12"),
    "a new sensor": ("volts_per_sun = 0.1 ", "volts_per_sun = 0.08 "),
}


def _opened(root: Path) -> Workspace:
    return Workspace(root, warn=lambda warning: None)


def _edit(root: Path, old: str, new: str) -> None:
    path = root / "bench.toml"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")


def _differing_values(root: Path, edit: tuple[str, str], edits_first: bool) -> tuple[int, int]:
    """Return how many of the earlier report's values differ afterwards, and how many it has."""
    lab = _opened(Workspace.create(root, "array", simulated=True).path)
    lab.sweep("S1", repeat=5, label="normal")
    lab.sweep("S1", repeat=3)
    lab.train()
    ids = [trace.id for trace in lab.traces()]
    before = list(lab.report().records())
    if edits_first:
        _edit(root, *edit)
    _opened(root).change("S1")
    if not edits_first:
        _edit(root, *edit)
    lab = _opened(root)
    lab.sweep("S1", repeat=5, label="normal")
    lab.train()
    after = lab.report(lab.traces(ids=ids)).records()
    differs = [old[key] != new[key] for old, new in zip(before, after, strict=True) for key in old]
    return sum(differs), len(differs)


def main() -> None:
    """Print each figure beside its target."""
    print("The earlier report after change, a new baseline and train (simulated).")
    print("Target: no value differs. The last release had no change command.")
    for kind, edit in _EDITS.items():
        for edits_first, order in ((True, "before"), (False, "after")):
            with tempfile.TemporaryDirectory() as folder:
                differing, count = _differing_values(Path(folder) / "lab", edit, edits_first)
            print(f"  {kind}, bench.toml edited {order} change: {differing} of {count} differ")


if __name__ == "__main__":
    main()
