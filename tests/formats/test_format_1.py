"""A workspace of format version 1, which every later version must open. Never make it anew."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from analysis.monitoring.snapshots import ArrayLocation
from bench.report import records
from bench.store.points import PointStore
from bench.workspace import Workspace

FOLDER = Path(__file__).parent / "1"


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def old(tmp_path, warnings):
    """Its model is of an earlier method, and is trained again. Nothing else may be warned of."""
    yield Workspace(shutil.copytree(FOLDER / "workspace", tmp_path / "old"), warn=warnings.append)
    assert len(warnings) <= 1 and all("is too old for this ivbench" in text for text in warnings)


def test_its_traces_labels_and_model_are_read_whole(old, warnings):
    expected = map(json.loads, (FOLDER / "expected.jsonl").read_text().splitlines())
    for result, then in zip(old.diagnose(), expected, strict=True):
        now = records.diagnosis_record(result)
        del then["model"]
        # The user's class is an even loss of current too, so a new model may pick either name.
        if (then["label"], then["verdict"], now["verdict"]) == (None, "low_current", "dust"):
            del then["verdict"]
        for key, value in then.items():
            assert now[key] == (
                pytest.approx(value, rel=2e-3) if "p_mp" in key and value else value
            )
        assert replace(result.trace, id="").id == then["id"]
    assert len(warnings) == 1 and len(list((old.path / "models").iterdir())) == 2
    assert {check.status for check in old.verify()} == {"ok"}


def test_its_log_sequences_and_records_are_read(old):
    assert [event["kind"] for event in old.events()] == ["alert_opened"]
    assert [list(slot["traced"]) for slot in old.slots()] == [["S1"]] * 3
    assert [str(placed.fault) for placed in old.placed_faults()] == ["10 % soiling"]
    plans = {path.stem: old.read_sequence(path) for path in (old.path / "sequences").iterdir()}
    assert [old.dry_run(plans[name]).plan.sweeps for name in sorted(plans)] == [1, 12, 6]
    notices = []
    resumed = Workspace(old.path, warn=notices.append)
    assert resumed.run(plans["shade-campaign"], title="shade-campaign", resume=True).traces == 6
    assert "had finished" in notices[0]


def test_its_operating_points_are_read(old):
    (result,) = PointStore(old.path, pytest.fail).read()
    assert result.at(ArrayLocation("S1", 1))[:, :2].tolist() == [[13.5, 0.5], [13.25, 0.5]]


def test_it_can_be_added_to(old):
    before = {trace.id for trace in old.traces()}
    old.sweep("S1", repeat=16)
    old.schedule(days=1 / 24)
    assert before < {trace.id for trace in old.traces()}
    assert len(list(old.events())) == 1
