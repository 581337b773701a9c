"""Amendments and retractions, as every way of reading the store must see them."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from bench import BadInputError, StoreError, Workspace
from bench.store import traces as trace_store
from bench.store.log import Log
from tests.bench.store.support import NOON, files_in, fill_disk, flip_bit, hourly, ids, trace_at
from tests.support import snapshot


@pytest.fixture
def lab(tmp_path, warnings):
    return Workspace(tmp_path, warn=warnings.append)


def test_every_filter_and_the_order_follow_a_plain_list_that_gets_the_same_notes(
    lab, store, monkeypatch
):
    monkeypatch.setattr(trace_store, "_MOVED_PER_BATCH", 3)
    traces, rng = (
        [*hourly(24), trace_at(None, name="a"), trace_at(None, name="b")],
        random.Random(1),
    )
    for start in range(0, len(traces), 9):
        store.add(traces[start : start + 9])
    raw = snapshot(lab.path / "traces")
    truth = {t.id: {"string": t.string, "time": t.time, "out": False} for t in traces}
    for trace in rng.choices(traces, k=20) + traces[-1:] * 4:
        string, time = f"S{rng.randrange(3)}", NOON + timedelta(hours=rng.uniform(-200, 200))
        change = rng.choice([{"string": string}, {"time": time}, {"out": rng.random() < 0.7}])
        truth[trace.id] |= change
        if "out" in change:
            (lab.retract if change["out"] else lab.restore)([trace])
        else:
            lab.amend([trace], **change)

    def expected(string=None, since=None, until=None, retracted=False):
        rows = sorted(truth.items(), key=lambda row: row[1]["time"] or NOON + timedelta(999))
        if since:
            rows = [(id_, v) for id_, v in rows if v["time"] and since <= v["time"] < until]
        return [id_ for id_, v in rows if string in (None, v["string"]) and v["out"] == retracted]

    span = {"since": NOON - timedelta(hours=100), "until": NOON + timedelta(hours=12)}
    reader = Workspace(lab.path)
    for filters in ({}, {"string": "S2"}, {"string": "S0", **span}, span, {"retracted": True}):
        assert ids(reader.traces(**filters)) == expected(**filters) != []
        assert ids(reader.latest_traces(2, **filters)) == expected(**filters)[-2:]
    assert snapshot(lab.path / "traces") == raw


def test_the_latest_trace_may_be_one_that_was_moved_past_every_file(lab, store):
    store.add(traces := hourly(3))
    lab.amend(traces[:1], shift="30d")
    assert ids(lab.latest_traces(1)) == ids(traces[:1])


def test_an_amended_trace_keeps_its_id_and_label_and_shows_what_it_was(lab, store):
    store.add([trace := trace_at(0, irradiance=500.0, module_temp=99.0, label="normal")])
    first = lab.amend([trace], irradiance=800, clear=["module_temp"], reason="typo")
    lab.amend([trace], irradiance=810, wind_speed=2, shift=-90)
    (now,) = lab.traces()
    assert (now.id, now.label, now.time) == (trace.id, "normal", NOON - timedelta(seconds=90))
    assert now.conditions == {"irradiance": 810, "wind_speed": 2}
    assert (now.amended["irradiance"], now.sources["irradiance"]) == (500, "amended")
    assert [note.before["irradiance"] for note in lab.notes([trace])] == [500, 800]
    assert lab.amend([trace], irradiance=810) == []
    lab.undo_amendment(first[0])
    assert lab.traces()[0].conditions == {"irradiance": 810, "module_temp": 99, "wind_speed": 2}
    with pytest.raises(BadInputError, match="no amendment in force"):
        lab.undo_amendment(first[0])


def test_a_weather_log_is_joined_at_the_amended_time_and_can_be_barred(lab, store):
    store.add([trace := trace_at(0, irradiance=5.0)])
    rows = [f"{(NOON + timedelta(minutes=n)).isoformat()},{600 + n},30" for n in range(-5, 70)]
    (lab.path / "log.csv").write_text("\n".join(["time,POA,Tmod", *rows]))
    lab.import_files(lab.path / "log.csv")
    lab.amend([trace], shift="1h", clear=["irradiance"])
    assert lab.traces()[0].conditions == {"irradiance": 660, "module_temp": 30}
    lab.amend([trace], clear=["irradiance"])
    assert lab.traces()[0].conditions == {"module_temp": 30}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({}, "nothing to amend"),
        ({"irradiance": 9000}, "-20 to 2000"),
        ({"module_temp": float("nan")}, "-60 to 120"),
        ({"humidity": 3}, "no quantity"),
        ({"irradiance": 1, "clear": ["irradiance"]}, "both given and cleared"),
        ({"time": NOON, "shift": 1}, "not both"),
        ({"shift": "soon"}, "like 1h"),
        ({"shift": "-30000d"}, "from the year"),
        ({"shift": "1h"}, "no time to shift"),
        ({"string": "a\nb"}, "line breaks"),
    ],
)
def test_a_bad_amendment_stores_nothing(lab, store, values, message):
    store.add(traces := [trace_at(0), trace_at(None)])
    with pytest.raises(BadInputError, match=message):
        lab.amend(traces, **values)
    assert lab.notes() == []


def test_a_trace_of_another_workspace_is_refused(lab, store):
    store.add([trace := trace_at(0)])
    with pytest.raises(BadInputError, match="not stored in this workspace"):
        lab.retract([trace, trace_at(1)])
    assert lab.notes() == []


def test_a_future_time_and_a_new_string_are_warned_of(lab, store, warnings):
    store.add([trace := trace_at(0)])
    lab.amend([trace], time=NOON + timedelta(1))
    lab.change("S1", at=NOON)
    assert not warnings
    tomorrow = datetime.now(UTC) + timedelta(1)
    lab.change("S1", at=tomorrow)
    lab.amend([trace], time=tomorrow, string="s1")
    assert ["future" in text for text in warnings] == [True, True, False]
    assert "'s1' is a new string" in warnings[-1]


def test_writers_that_know_nothing_of_each_other_lose_no_note(lab, store):
    store.add(traces := hourly(8))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda t: Workspace(lab.path).amend([t], irradiance=700), traces))
    assert [trace.irradiance for trace in lab.traces()] == [700] * 8


def test_a_full_disk_stores_no_note(lab, store, monkeypatch):
    store.add(traces := hourly(2))
    fill_disk(monkeypatch)
    with pytest.raises(StoreError):
        lab.retract(traces)
    assert len(lab.traces()) == 2


@pytest.mark.parametrize("folder", ["notes", "changes"])
def test_an_edited_note_is_named_and_left_out(lab, store, warnings, folder):
    store.add([trace := trace_at(0)])
    lab.change("S1", note="loose lead")
    lab.retract([trace], "loose lead")
    assert {check.status for check in lab.verify()} == {"ok"}
    flip_bit(files_in(lab.path / folder)[0], b"loose lead")
    assert [c.file.split("/")[0] for c in lab.verify() if c.status == "damaged"] == [folder]
    reader = Workspace(lab.path, warn=warnings.append)
    assert len(reader.notes() + reader.changes()) == len(warnings) == 1


def test_verify_names_a_noted_trace_that_is_gone(lab, store):
    store.add([trace := trace_at(0)])
    lab.amend([trace], irradiance=1)
    files_in(lab.path / "traces")[0].unlink()
    assert [check.missing_traces for check in lab.verify() if check.problem] == [(trace.id,)]


def test_an_alert_is_not_open_while_its_trace_is_retracted(lab, store):
    store.add([trace := trace_at(0)])
    opened = {"kind": "alert_opened", "time": NOON.isoformat(), "string": "S1", "trace": trace.id}
    Log(lab.path, "events", print).add([opened])
    lab.retract([trace])
    assert not list(lab.events(open_only=True))
    assert [entry["retracted"] for entry in lab.events()] == [True]
    lab.restore([trace])
    assert len(list(lab.events(open_only=True))) == 1


def test_a_change_is_recorded_once_and_can_be_taken_back(lab, store):
    store.add(hourly(2))
    with pytest.raises(BadInputError, match="no string 'S7'"):
        lab.change("S0", "S7")
    late = lab.change("S0", "S1", at="2026-05-01", note="rewired")
    assert lab.change("S0", "S1", at="2026-05-01", note="rewired") == late
    early = lab.change("S1", at=NOON)
    assert Workspace(lab.path).changes() == early + late
    lab.undo_change(late[0].id)
    assert lab.changes() == early + late[1:]
    assert [bool(c.undone) for c in lab.changes(include_undone=True)] == [False, True, False]
