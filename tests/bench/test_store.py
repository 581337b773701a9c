"""The store as a workspace and the commands use it. Its own quick tests are in `store/`."""

import random
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from bench import StoreError
from bench.files import atomic
from bench.steps import Sweep
from bench.store.traces import TraceStore
from bench.workspace import Workspace
from tests.bench import kills
from tests.bench.store.support import DAY, NOON, add_singly, flip_bit, hourly, ids, trace_at
from tests.support import ivbench


def test_a_workspace_combines_its_filters(tmp_path):
    store, traces = TraceStore(tmp_path, pytest.fail), hourly(48)
    add_singly(store, traces)
    store.merge()
    store.relabel({traces[18].id: "shunt"})
    workspace = Workspace(tmp_path)
    span = {"since": traces[17].time, "until": traces[30].time}
    assert ids(workspace.traces(**span)) == ids(traces[17:30])
    assert ids(workspace.traces(**span, string="S0", run="r0")) == ids(traces[18:30:6])
    assert ids(workspace.traces(label="Shunt")) == [traces[18].id]
    assert workspace.traces(string="S7") == []


@pytest.mark.parametrize("count", [1, 3, 5, 9])
def test_the_latest_traces_are_the_end_of_the_whole_list(tmp_path, count):
    ages = (4000, 300, 20, 3, 0.5, 0)
    TraceStore(tmp_path, pytest.fail).add([trace_at(-days * DAY) for days in ages])
    times = [NOON - timedelta(days) for days in ages]
    for span, expected in [({}, times), ({"since": times[1], "until": times[5]}, times[1:5])]:
        latest = Workspace(tmp_path).latest_traces(count, **span)
        assert [trace.time for trace in latest] == expected[-count:]


def test_the_verify_command_names_a_file_with_one_flipped_bit(tmp_path):
    add_singly(TraceStore(tmp_path, pytest.fail), traces := hourly(3))
    path = sorted(tmp_path.glob("traces/*.h5"))[1]
    flip_bit(path, traces[1].current.tobytes())
    output = ivbench("-C", tmp_path, "verify", code=1).stdout
    assert output.count("DAMAGED") == 1 and path.name in output
    path.unlink()
    (tmp_path / "traces/.0123.partial").write_bytes(b"half")
    assert "all are whole" in ivbench("-C", tmp_path, "verify").stdout


def test_a_full_disk_stops_the_run_before_a_sweep_is_wasted(workspace, monkeypatch):
    workspace.sweep("S1")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(9, 9, 0))
    with pytest.raises(StoreError, match="make room"):
        workspace.sweep("S1")
    assert len(workspace.traces()) == 1


def test_a_run_goes_on_while_every_rename_is_refused(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Access is denied")

    warnings = []
    workspace = Workspace.create(tmp_path, "module", simulated=True, warn=warnings.append)
    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_RENAME_WAITS", ())
        patch.setattr(Path, "replace", refuse)
        assert workspace.run([Sweep(), Sweep()]).traces == 2
    assert len(workspace.traces()) == 2 and "rename was refused" in warnings[0]
    assert {(check.status, check.problem) for check in workspace.verify()} == {("ok", None)}


@pytest.mark.parametrize("task", kills.TASKS)
def test_a_kill_loses_nothing_that_was_printed(tmp_path, task):
    rng = random.Random(task)
    assert [kills.kill_during(task, tmp_path, rng) for _ in range(2)] == [[], []]


def test_a_kill_in_any_phase_of_a_merge_loses_nothing(tmp_path):
    rng = random.Random(0)
    # Each process also has to recover from the kill before it.
    for phase in (*kills.MERGE_PHASES, kills.WRITING):
        assert kills.kill_during_merge(phase, tmp_path, rng) == (phase, [])
