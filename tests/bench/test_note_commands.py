"""A retracted trace leaves every result, in the commands and in the app, and can come back."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from bench import BadInputError, Workspace
from bench.store.traces import TraceStore
from tests.bench.app_driver import drive_app
from tests.bench.in_process import printed_by
from tests.support import pvlib_baseline, pvlib_trace

START = datetime(2026, 3, 1, 9, tzinfo=UTC)
RESULTS = ("traces", "diagnose", "translate", "report", "monitor")


def run(folder, *arguments):
    return [
        json.loads(line) for line in printed_by("-C", folder, *arguments, "--json").splitlines()
    ]


def store(folder, traces):
    timed = [replace(t, time=START + timedelta(hours=9 * n), id="") for n, t in enumerate(traces)]
    TraceStore(folder, print).add(timed)
    return timed


def results(folder):
    """Return what each command prints, but for the model's id, which names its file's content."""
    printed = {command: run(folder, command) for command in RESULTS}
    Workspace(folder).export(folder / "out.csv")
    rows = {c: [row | {"model": None} for row in each] for c, each in printed.items()}
    return rows | {"export": (folder / "out.csv").read_text()}


def test_a_retracted_trace_leaves_every_result_and_restore_brings_it_back(tmp_path):
    good, wrong = pvlib_baseline(8), pvlib_trace(900, 40, label="normal")
    shaded = replace(wrong, current=wrong.current * 0.7, label=None)
    with_them, without = tmp_path / "with", tmp_path / "without"
    bad = store(with_them, [*good, replace(wrong, current=wrong.current * 0.96), shaded])[-2:]
    store(without, good)
    for folder in (with_them, without):
        run(folder, "train")
    before, never_had_them = results(with_them), results(without)
    assert all(before[key] != never_had_them[key] for key in before)

    notes = run(with_them, "retract", *(t.id[:8] for t in bad), "--reason", "loose lead")
    assert [(n["trace"], n["reason"]) for n in notes] == [(t.id, "loose lead") for t in bad]
    assert results(with_them) == never_had_them
    assert [row["id"] for row in run(with_them, "traces", "--retracted")] == [t.id for t in bad]

    assert len(run(with_them, "restore", "--string", "M1")) == 2
    assert results(with_them) == before


def test_an_amendment_reaches_the_model_that_learnt_from_the_trace(tmp_path):
    traces = store(tmp_path, pvlib_baseline(6))
    lab = Workspace(tmp_path, warn=lambda message: None)
    lab.train()
    lab.amend(traces[:2], string="M2")
    assert {string: fit.traces_learnt for string, fit in lab.latest_model().healthy.items()} == {
        "M1": 4,
        "M2": 2,
    }


def test_the_commands_amend_list_and_take_back(tmp_path):
    traces = store(tmp_path, pvlib_baseline(3))
    words = "--string M1 --until 2026-03-02 --to-string M2 --shift -1h --clear module-temp"
    notes = run(tmp_path, "amend", *words.split(), "--air-temp", "-3")
    rows = run(tmp_path, "traces", "--string", "M2")
    assert [(r["time"][11:13], r["module_temp"], r["air_temp"]) for r in rows] == [
        ("08", None, -3),
        ("17", None, -3),
    ]
    assert "string M1 → M2" in printed_by("-C", tmp_path, "notes", traces[0].id)
    run(tmp_path, "amend", "--undo", notes[0]["note"])
    assert run(tmp_path, "traces", "--string", "M2") == []
    (change,) = run(tmp_path, "change", "M1", "--at", "2026-03-02", "--note", "rewired")
    assert run(tmp_path, "change", "--list") == [change]
    assert run(tmp_path, "change", "--undo", change["id"])[0]["undone"]


@pytest.mark.parametrize(
    "words",
    ["retract", "restore", "retract --string=", "amend --irradiance 1", "amend --string M1"],
)
def test_no_command_picks_every_trace_or_no_value_by_accident(tmp_path, words):
    store(tmp_path, pvlib_baseline(1))
    with pytest.raises(BadInputError, match=r"name the traces|give a new value"):
        run(tmp_path, *words.split())


def test_the_app_amends_retracts_restores_and_records_a_change(tmp_path):
    store(tmp_path, [pvlib_trace(900, 40)])
    lab = Workspace(tmp_path)

    async def scenario(user):
        await user.press("4", "Traces: 1,")
        await user.press("a", "Amend 1 trace")
        await user.press("down down down")
        await user.fill("bright", "give a number")
        await user.fill("850", "Amended: irradiance")
        await user.press("r", "Retract 1 trace")
        await user.fill("[b]lead", "Traces: 0,")
        await user.press("n", "List the retracted")
        await user.press("enter", "Retracted traces: 1,", "Retracted: [b]lead")
        await user.press("c", "Record a change")
        await user.press("enter", "A new period starts for M1")
        await user.press("n", "900 W/m² → 850 W/m²", "Changes to the plant")
        await user.press("down enter", "Restore 1 trace")
        await user.press("enter", "Retracted traces: 0,")

    drive_app(tmp_path, scenario)
    assert [trace.irradiance for trace in lab.traces()] == [850]
    assert [change.string for change in lab.changes()] == ["M1"]
