"""Kills a process at a random moment of its work, and then looks for anything lost.

Run as a module, it is the process: it imports, labels or merges until killed, and prints each thing
once the store has said that it is done.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import h5py
import numpy as np

from analysis.curves.trace import Trace
from bench.internal import InternalWorkspace
from bench.store.traces import TraceStore

WORKS = ("sweep", "import", "label", "merge")
_ROOT = Path(__file__).parents[2]
_SWEEP = ("-m", "bench", "-C", "{}", "sweep", "S1", "--repeat", "1000", "--json")


def killed_while(work, folder, rng):
    """What is wrong afterwards, and whether the kill left a trace in two files."""
    if not (folder / "bench.toml").exists():
        text = InternalWorkspace.create(folder, "module", simulated=True).bench.source.text
        (folder / "bench.toml").write_text(text.replace("points = 100", "points = 20"))
        TraceStore(folder, _refuse).add(_made(5))
    before = {trace.id: trace.label for trace in InternalWorkspace(folder).traces()}
    arguments = _SWEEP if work == "sweep" else ("-m", "tests.bench.kills", work, "{}")
    command = [sys.executable, *(part.format(folder) for part in arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=_ROOT) as process:
        first = process.stdout.readline()
        time.sleep(rng.uniform(0, 0.05 if work == "merge" else 0.5))
        process.kill()
        lines = (first + process.stdout.read()).split(b"\n")[:-1]
    problems = [] if lines else ["it printed nothing"]
    return problems + _losses(folder, before, [json.loads(line) for line in lines], work)


def stored_twice(folder):
    ids = Counter()
    for path in folder.glob("traces/*.h5"):
        with h5py.File(path) as file:
            ids.update(file["traces/id"][()].tolist())
    return sum(uses > 1 for uses in ids.values())


def _losses(folder, before, printed, work):
    workspace = InternalWorkspace(folder, warn=_refuse)
    traces = workspace.traces()
    uses, labels = Counter(t.id for t in traces), {t.id: t.label for t in traces}
    promised = [*before, *(record["id"] for record in printed)]
    problems = [f"{id_} is stored {uses[id_]} times" for id_ in promised if uses[id_] != 1]
    problems += [check.problem for check in workspace.verify() if check.status != "ok"]
    # Each round labels one trace with its number, and the round in hand may have landed too.
    told = before | {r["id"]: r["label"] for r in printed if work == "label"}
    if sum(labels[id_] != label for id_, label in told.items() if id_ in labels) > (
        work == "label"
    ):
        problems.append("a label was lost")
    if work == "import" and (len(traces) - len(before)) % 3:
        problems.append("a file was imported in part")
    stored_twice(folder)  # Every file opens in plain h5py.
    return problems


def _refuse(warning):
    raise AssertionError(warning)


def _made(how_many):
    rng, voltage = np.random.default_rng(), np.linspace(0, 40, 100)
    when = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(seconds=int(rng.integers(10**7)))
    return [
        Trace("S9", voltage, rng.normal(5, 0.01, 100), when + timedelta(seconds=n))
        for n in range(how_many)
    ]


def _work(work, folder):
    workspace, store = InternalWorkspace(folder), TraceStore(folder, _refuse)
    some = workspace.traces()[:5]
    for number in count():
        label = f"{time.time_ns()}"
        if work == "import":
            workspace.export(folder / "in.csv", _made(3))
            done = workspace.import_files(folder / "in.csv").added
        elif work == "label":
            workspace.label(done := [some[number % 5]], label)
        else:
            for trace in (done := _made(16)):
                store.add([trace])
        lines = (json.dumps({"id": trace.id, "label": label}) for trace in done)
        print("\n".join(lines), flush=True)
        if work == "merge":
            store.merge()


if __name__ == "__main__":
    _work(sys.argv[1], Path(sys.argv[2]))
