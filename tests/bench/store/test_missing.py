"""`verify` names the records that are gone, and none that a run has yet to write."""

import shutil

import pytest

from bench.control.journal import Journal, RunProgress
from bench.store import log
from bench.store.stores import Stores
from bench.store.verify import verify
from tests.bench.store.support import (
    DAY,
    NOON_SECONDS,
    add_singly,
    before_first_call,
    files_in,
    trace_at,
)

APRIL_SLOTS, MAY_SLOTS = "log/slots-2026-04.jsonl", "log/slots-2026-05.jsonl"
APRIL_EVENTS = "log/events-2026-04.jsonl"


@pytest.fixture
def stores(tmp_path):
    return Stores(tmp_path, pytest.fail)


def take_slot(stores, seconds, is_logged=True):
    time = log.iso_utc(NOON_SECONDS + seconds)
    stores.traces.add([trace := trace_at(seconds, provenance={"run": "r", "slot": time})])
    if is_logged:
        stores.slots.add([{"kind": "slot", "time": time, "traced": {"S1": trace.id}}])
    return trace


def event(kind, seconds=0, **keys):
    return {"kind": kind, "time": log.iso_utc(NOON_SECONDS + seconds), **keys}


def problems(root):
    checks = verify(root, lambda fraction: None)
    return {check.file: check for check in checks if check.status != "ok"}


def test_each_record_that_names_a_lost_trace_is_listed(stores, tmp_path):
    lost, kept = take_slot(stores, 0), take_slot(stores, 3600)
    stores.events.add([event("alarm", sweeps=[{"trace": lost.id}, {"trace": kept.id}])])
    stores.events.add([event("alert_opened", 30 * DAY, trace=lost.id)])
    stores.traces.relabel({lost.id: "shunt", kept.id: "normal"})
    assert problems(tmp_path) == {}
    files_in(tmp_path / "traces")[0].unlink()
    found = problems(tmp_path)
    assert set(found) == {APRIL_SLOTS, APRIL_EVENTS, "log/events-2026-05.jsonl", "labels"}
    for check in found.values():
        assert (check.status, check.missing_traces) == ("missing", (lost.id,))
        assert lost.id in check.problem


@pytest.mark.parametrize("lost", [[APRIL_SLOTS], [MAY_SLOTS], [APRIL_SLOTS, MAY_SLOTS]])
def test_a_lost_month_of_the_slot_log_is_named(stores, tmp_path, lost):
    for seconds in (0, 3600, 30 * DAY, 30 * DAY + 3600):
        take_slot(stores, seconds)
    for name in lost:
        (tmp_path / name).unlink()
    assert list(problems(tmp_path)) == lost


def test_only_the_last_slot_of_a_run_may_be_unlogged(stores, tmp_path):
    # The clock was a month ahead for the first slot.
    take_slot(stores, 30 * DAY)
    take_slot(stores, 0, is_logged=False)
    assert problems(tmp_path) == {}
    take_slot(stores, 3600)
    assert list(problems(tmp_path)) == [APRIL_SLOTS]


def test_imported_traces_need_no_log_or_journal_here(stores, tmp_path):
    slots = [{"run": "r", "slot": log.iso_utc(3600 * hour)} for hour in range(3)]
    steps = [{"run": "s", "sequence": "baseline", "action": number} for number in range(3)]
    stores.traces.add([trace_at(n, provenance=p) for n, p in enumerate(slots + steps)])
    assert problems(tmp_path) == {}


def test_slots_and_merges_during_the_check_are_no_loss(stores, tmp_path, monkeypatch):
    def go_on():
        for hour in range(15, 20):
            take_slot(stores, 3600 * hour)
            stores.traces.merge()

    for hour in range(15):
        take_slot(stores, 3600 * hour)
    before_first_call(monkeypatch, log, "read", go_on)
    assert problems(tmp_path) == {} and len(files_in(tmp_path / "traces")) == 5


def test_a_journal_and_its_traces_each_show_the_loss_of_the_other(stores, tmp_path):
    steps = [{"run": "r", "sequence": "baseline", "action": number} for number in range(3)]
    add_singly(stores.traces, [trace_at(n, provenance=step) for n, step in enumerate(steps)])
    progress = RunProgress(sequence="baseline", digest="", run="r", started=0, traces=3)
    Journal(tmp_path, "baseline").write(progress)
    assert problems(tmp_path) == {}
    files_in(tmp_path / "traces")[0].unlink()
    ((name, check),) = problems(tmp_path).items()
    assert name.startswith("runs/") and "counts 1 trace that is not stored" in check.problem
    (tmp_path / name).write_text("{")
    assert [check.status for check in problems(tmp_path).values()] == ["damaged"]
    shutil.rmtree(tmp_path / "runs")
    assert "no journal of the sequence 'baseline'" in problems(tmp_path)["runs"].problem


def test_a_lost_event_log_is_still_named_after_it_is_begun_again(stores, tmp_path):
    stores.events.add([event("bench_unknown"), event("bench_safe", 1)])
    (tmp_path / APRIL_EVENTS).unlink()
    assert "is gone" in problems(tmp_path)[APRIL_EVENTS].problem
    stores.events.add([event("bench_unknown", 2)])
    assert "holds only 1" in problems(tmp_path)[APRIL_EVENTS].problem


@pytest.mark.parametrize("witness", ["acknowledgement", "closing"])
def test_an_event_log_that_was_never_counted_is_missed_by_what_follows(stores, tmp_path, witness):
    uncounted, alert = log.Log(tmp_path, "events", pytest.fail), {"string": "S1", "since": "then"}
    uncounted.add([opened := event("alert_opened", **alert)])
    if witness == "closing":
        uncounted.add([event("alert_closed", 30 * DAY, **alert)])
    else:
        stores.acknowledgements.add(opened, NOON_SECONDS)
    assert problems(tmp_path) == {}
    (tmp_path / APRIL_EVENTS).unlink()
    assert [check.status for check in problems(tmp_path).values()] == ["missing"]
