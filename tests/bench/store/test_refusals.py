"""Nothing is lost when the system refuses a rename or a delete, or the disk fills up."""

import errno
import os
import time
from pathlib import Path

import pytest

from bench.control.journal import Journal, RunProgress
from bench.errors import StoreError
from bench.files.atomic import atomic_write
from bench.store import trace_file
from bench.store.traces import TraceStore
from bench.store.verify import verify
from tests.bench.store.support import add_singly, files_in, hourly, ids, snapshots_at, trace_at


def refuse(*arguments, **keywords):
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.fixture
def waits(monkeypatch):
    """Refuse every rename, and collect the waits between tries."""
    seconds = []
    monkeypatch.setattr(time, "sleep", seconds.append)
    monkeypatch.setattr(Path, "replace", refuse)
    return seconds


def test_a_rename_is_tried_for_a_bounded_time_and_the_old_file_stays(tmp_path, waits):
    (path := tmp_path / "file").write_bytes(b"old")
    with pytest.raises(StoreError, match=r"denied.*virus scanners"), atomic_write(path) as file:
        file.write(b"new")
    assert sum(waits) == pytest.approx(2.5)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_kept_files_are_read_merged_verified_and_renamed_later(
    store, point_store, tmp_path, warnings, waits, monkeypatch
):
    add_singly(store, traces := hourly(17))
    store.merge()
    store.relabel({traces[0].id: "shunt"})
    point_store.add(snapshots_at([1, 2]))
    assert len(warnings) == 1 and "nothing is lost" in warnings[0]
    reader = TraceStore(tmp_path, pytest.fail)
    assert ids(reader.read()) == ids(traces) and next(reader.read()).label == "shunt"
    checks = list(verify(tmp_path, lambda fraction: None))
    assert [(check.status, check.entries) for check in checks] == [("ok", n) for n in (16, 1, 2, 1)]
    assert all("cannot be renamed" in check.problem for check in checks)
    monkeypatch.undo()
    assert [check.problem for check in verify(tmp_path, lambda fraction: None)] == 4 * [None]
    assert not list(tmp_path.glob("*/*kept*")) and ids(reader.read()) == ids(traces)


def test_a_kept_file_that_is_half_written_is_not_taken_in(store, tmp_path, waits, monkeypatch):
    store.add([trace_at(0)])
    (kept,) = files_in(tmp_path / "traces")
    kept.write_bytes(kept.read_bytes()[:900])
    monkeypatch.undo()
    assert list(TraceStore(tmp_path, pytest.fail).read()) == [] and kept.exists()


def test_a_journal_is_written_although_its_rename_is_refused(tmp_path, waits):
    progress = RunProgress(sequence="a", digest="d", run="r", started=0, done=3)
    Journal(tmp_path, "a").write(progress)
    assert Journal(tmp_path, "a").read() == progress


def test_a_bad_merge_that_cannot_be_deleted_never_replaces_its_sources(
    store, tmp_path, warnings, monkeypatch
):
    add_singly(store, traces := hourly(16))
    write = trace_file.write
    monkeypatch.setattr(trace_file, "write", lambda to, rows, *rest: write(to, rows[1:], *rest))
    monkeypatch.setattr(Path, "unlink", refuse)
    store.merge()
    assert len(warnings) == 1 and "did not read back" in warnings[0]
    monkeypatch.undo()
    TraceStore(tmp_path, pytest.fail).merge()
    assert ids(store.read()) == ids(traces)


def test_a_folder_that_cannot_be_listed_only_postpones_the_merge(store, warnings, monkeypatch):
    monkeypatch.setattr(os, "listdir", refuse)
    store.merge()
    assert len(warnings) == 1 and "not merged" in warnings[0]


def test_refused_deletes_are_tried_again_later(store, tmp_path, monkeypatch):
    add_singly(store, hourly(16))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse)
        store.merge()
    later = time.monotonic() + 601
    monkeypatch.setattr(time, "monotonic", lambda: later)
    store.merge()
    assert len(files_in(tmp_path / "traces")) == 1


def test_a_disk_that_fills_during_a_sweep_still_takes_its_trace(store, tmp_path, monkeypatch):
    def used_bytes():
        return sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())

    def sync(descriptor):
        if used_bytes() > capacity:
            raise OSError(errno.ENOSPC, "No space left on device")

    store.require_free_space()
    capacity = used_bytes()
    monkeypatch.setattr(os, "fsync", sync)
    store.add([trace := trace_at(0, points=2000)])
    assert ids(store.read()) == [trace.id]
