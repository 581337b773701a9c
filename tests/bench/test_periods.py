"""A change starts a new period for a string, and what was said of the earlier one stays."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bench import Attendant, Workspace, as_records
from bench.events import Diagnosed
from bench.store import models
from tests.bench.test_model_files import set_array, upgrade
from tests.support import ROOT, edit, pvlib_baseline

BENCH = """
[modules.cs6k]
v_oc = 38.3
i_sc = 9.31
v_mp = 31.3
i_mp = 8.8
alpha_sc = 0.00391
beta_voc = -0.1375

[strings.M1]
module = "cs6k"
modules = 10
"""
MAY, JUNE, JULY = (datetime(2025, month, 1, tzinfo=UTC) for month in (5, 6, 7))


class Site:
    """A workspace of imported curves, opened anew for each call as the commands do."""

    def __init__(self, root):
        self.root, self.warnings = root, []

    def __getattr__(self, name):
        return getattr(Workspace(self.root, warn=self.warnings.append), name)

    def add(self, start, modules, label, count=6, current=1.0):
        """Import curves that pvlib made for so many modules. With no start, they have no time."""
        traces = [
            replace(
                trace,
                voltage=trace.voltage * modules,
                current=trace.current * current,
                time=start and start + timedelta(minutes=10 * index),
                label=label,
                id="",
            )
            for index, trace in enumerate(pvlib_baseline(count, seed=len(self.traces())))
        ]
        self.export(file := self.root / f"{len(self.traces())}.csv", traces)
        self.import_files(file)

    def edit(self, old="modules = 10", new="modules = 8"):
        edit(self.root / "bench.toml", old, new)

    def results(self, **filters):
        """Every diagnosis, translation and line of the report, less the model's id."""
        traces = self.traces(**filters)
        return (
            [
                as_records(d)[0] | {"model": "", "unrounded": (d.probability, d.loss)}
                for d in self.diagnose(traces)
            ],
            [
                t.at_stc and (t.at_stc.key_points.p_mp, t.healthy_p_mp)
                for t in self.translate(traces)
            ],
            list(self.report(traces).records()),
        )

    def said(self, words):
        """Return the warnings with these words since the last call."""
        found = [warning for warning in self.warnings if words in warning]
        self.warnings.clear()
        return found


def site_in_may(root, label, bench=BENCH):
    """Ten modules in May, healthy at first and then soiled."""
    root.mkdir(exist_ok=True)
    (root / "bench.toml").write_text(bench)
    site = Site(root)
    site.add(MAY, 10, label)
    site.add(MAY + timedelta(hours=1), 10, None, count=3, current=0.8)
    site.train()
    return site


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return {label: site_in_may(tmp_path_factory.mktemp("may"), label) for label in ("normal", None)}


@pytest.fixture
def site(trained, tmp_path):
    return Site(shutil.copytree(trained["normal"].root, tmp_path / "site"))


@pytest.mark.parametrize(
    ("label", "steps"),
    [
        ("normal", "edit change baseline"),
        ("normal", "change look edit look baseline"),
        ("normal", "edit baseline train change"),
        ("normal", "baseline change look edit"),
        (None, "edit look change baseline"),
        (None, "edit train change baseline"),
    ],
)
def test_a_rewire_leaves_the_past_as_it_was_in_any_order(trained, tmp_path, label, steps):
    site = Site(shutil.copytree(trained[label].root, tmp_path / "site"))
    before = site.results()
    assert [record["verdict"] for record in before[0]] == 6 * ["normal"] + 3 * ["low_current"]
    actions = {
        "edit": site.edit,
        "change": lambda: site.change("M1", at=JUNE),
        "baseline": lambda: site.add(JUNE, 8, "normal"),
        "look": lambda: list(site.diagnose()),
        "train": lambda: site.train(),
    }
    for step in steps.split():
        actions[step]()
    site.warnings.clear()
    site.train()
    assert site.results(until=JUNE) == before and not site.warnings
    for diagnosis in site.diagnose(site.traces(since=JUNE)):
        assert diagnosis.verdict == "normal" and abs(diagnosis.loss.percent) < 1.5
        assert diagnosis.expected.healthy.layout.modules == 8
        assert "datasheet_reference" not in diagnosis.flags


def test_the_past_outlasts_more_changes_new_labels_an_upgrade_and_removal(site, monkeypatch):
    site.edit()
    site.change("M1", at=JUNE)
    site.add(JUNE, 8, "normal")
    site.train()
    before = site.results()
    site.change("M1", at=JULY)
    site.edit("modules = 8", "modules = 9")
    upgrade(monkeypatch)
    assert site.results() == before and site.said("too old")
    site.edit("[strings.M1]", "[strings.M2]")
    site.add(JULY, 9, "snow", count=3, current=0.8)
    site.train()
    assert {d.verdict for d in site.diagnose(site.traces(since=JULY))} == {"snow"}
    assert site.results(until=JULY) == before


def test_with_no_training_a_changed_string_is_judged_from_its_datasheet(site):
    running = Workspace(site.root, warn=site.warnings.append)
    site.add(JUNE, 8, None)
    later = site.traces(since=JUNE)
    assert {d.verdict for d in running.diagnose(later)} == {"low_voltage"}
    site.change("M1", at=JUNE)
    assert all("datasheet_reference" in d.flags for d in running.diagnose(later))
    assert len(site.said("is older than a change to M1")) == 1
    site.edit()
    assert {d.verdict for d in running.diagnose(later)} == {"normal"}
    site.label(later, "normal")
    list(site.diagnose())
    assert site.said("has not learnt from the normal traces of M1")


def test_with_no_datasheet_a_changed_string_gets_no_watts(tmp_path):
    site = site_in_may(tmp_path, "normal", bench="")
    before = site.results()
    site.add(JUNE, 8, None)
    site.change("M1", at=JUNE)
    for diagnosis in site.diagnose(site.traces(since=JUNE)):
        assert (diagnosis.verdict, diagnosis.loss) == ("unknown", None)
    assert site.results(until=JUNE) == before


def test_two_changes_with_no_training_between_them_keep_their_own_designs(site):
    for time, old, new in ((JUNE, 10, 8), (JULY, 8, 9)):
        site.edit(f"modules = {old}", f"modules = {new}")
        site.change("M1", at=time)
    model = site.train()
    counts = [model.healthy_at("M1", time).layout.modules for time in (MAY, JUNE, JULY)]
    assert counts == [10, 8, 9]


def test_with_the_model_files_lost_the_change_tells_the_earlier_design(site):
    before = site.results()
    site.change("M1", at=JUNE)
    site.edit()
    shutil.rmtree(site.root / "models")
    assert site.results() == before
    assert "with modules = 10" in site.said("nothing records what M1 was")[0]


def test_a_change_that_is_undone_joins_the_periods_again(site):
    site.add(JUNE, 10, None)
    before = site.results()
    changes = site.change("M1", at=JUNE)
    assert site.results() != before
    site.undo_change(*changes)
    assert site.results() == before


def test_a_model_forgets_a_retracted_trace_and_restore_brings_the_results_back(site):
    before, (first, second, *_) = site.results(), site.traces()
    site.retract([first])
    assert site.latest_model().healthy["M1"].traces_learnt == 5
    assert len(site.said("")) == 1
    site.train()
    site.restore([first])
    assert site.results() == before
    site.amend([second], string="M2")
    assert site.latest_model().healthy["M1"].traces_learnt == 5


def test_traces_with_no_time_stay_in_the_first_period(site):
    site.add(None, 10, "normal", count=2)
    site.train()
    before = site.results()
    site.edit()
    site.change("M1", at=JUNE)
    site.train()
    assert site.said("M1's labelled traces with no time (2)") and site.results() == before


def test_evaluation_scores_each_period_against_its_own_baseline(site):
    site.add(JUNE, 8, "normal")
    site.edit()
    site.change("M1", at=JUNE)
    assert site.evaluate().false_alarms == (0, 12)


def test_train_warns_of_an_edit_until_it_is_called_a_correction(site):
    site.edit("modules = 10", "modules = 8\nparallel = 2")
    site.edit("i_mp = 8.8", "i_mp = 8.9\nbifaciality = 0.7")
    for _ in range(2):
        site.train()
        (warning,) = site.said("no longer matches")
        assert (
            "modules was 10 and is 8; parallel was 1 and is 2; the module's i_mp was 8.8 and is "
            "8.9; the module's bifaciality was 0 and is 0.7. If the string or its sensors changed, "
            "run ivbench change M1 --at"
        ) in warning
    site.train(corrected=True)
    site.train()
    corrected = site.results()
    site.change("M1", at=JUNE)
    assert site.results() == corrected and not site.said("no longer matches")


def test_to_state_more_is_no_change_but_to_contradict_a_plane_is(site):
    plane = "[site]\nlatitude = 78\nlongitude = 170\ntilt = 20\nazimuth = 180\n"
    site.edit("[modules.cs6k]", f"{plane}[modules.cs6k]\ngamma_pmp = -0.41")
    site.train()
    assert not site.said("no longer matches")
    site.edit("tilt = 20", "tilt = 30")
    site.train()
    assert site.said("tilt was 20 and is 30")


def test_an_edit_that_stood_while_traces_came_stays_with_its_period(site):
    site.edit("i_mp = 8.8", "i_mp = 8.7")
    site.train()
    site.add(MAY + timedelta(days=9), 10, None)
    before = site.results()
    site.change("M1", at=JUNE)
    assert site.results() == before


def test_a_damaged_record_is_named_and_an_older_file_serves(site):
    before = site.results()
    site.train()
    set_array(models.newest(site.root), "periods/record", np.array([b'{"setup": 3}']))
    site.edit()
    site.change("M1", at=JUNE)
    assert site.results() == before and site.said("periods/record does not describe")


def test_the_first_releases_workspace_gets_only_true_warnings(tmp_path):
    old = ROOT / "tests/formats/1/workspace"
    site = Site(shutil.copytree(old, tmp_path / "same"))
    site.train()
    assert not site.said("no longer matches")
    site = Site(shutil.copytree(old, tmp_path / "edited"))
    site.edit("modules = 1\n", "modules = 2\n")
    site.train()
    assert site.said("modules was 1 and is 2")


@pytest.fixture
def lab(tmp_path):
    """A simulated module with a swept baseline."""
    lab = Site(Workspace.create(tmp_path / "lab", "module", simulated=True).path)
    lab.sweep("S1", repeat=3, label="normal")
    lab.sweep("S1")
    lab.train()
    return lab


def test_swept_traces_remember_their_design_when_the_model_files_are_lost(lab):
    before = lab.results()
    lab.edit("modules = 1\n", "modules = 1\nparallel = 1\ntilt = 20\n")
    lab.edit("i_sc = 0.62", "i_sc = 0.60")
    (change,) = lab.change("S1")
    lab.sweep("S1", repeat=3, label="normal")
    shutil.rmtree(lab.root / "models")
    lab.warnings.clear()
    assert lab.train().healthy["S1"].traces_learnt == 3
    assert lab.results(until=change.time) == before and not lab.warnings


def test_train_and_the_schedule_warn_of_a_new_sensor_until_the_change_is_recorded(lab):
    before = lab.results()
    lab.edit("volts_per_sun = 0.1 ", "volts_per_sun = 0.08 ")
    shutil.rmtree(lab.root / "models")
    lab.train()
    (warning,) = lab.said("no longer matches")
    assert "irradiance sensor was daq channel 101 × 10000 and is daq channel 101 × 12500" in warning
    lab.schedule(days=0.001)
    assert lab.said("no longer matches") == [warning]
    (change,) = lab.change("S1", at=lab.traces()[3].time + timedelta(seconds=1))
    lab.schedule(days=0.001)
    assert not any("no longer matches" in warning for warning in lab.warnings)
    assert lab.said("S1: no healthy traces are learnt")
    assert lab.results(until=change.time) == before


def test_a_running_schedule_follows_a_change(lab):
    by_datasheet = []

    def listen(event):
        if isinstance(event, Diagnosed):
            if not by_datasheet:
                lab.change("S1", at=event.trace.time + timedelta(seconds=1))
            by_datasheet.append("datasheet_reference" in event.diagnosis.flags)

    lab.schedule(days=0.05, attendant=Attendant(listener=listen))
    assert not by_datasheet[0] and by_datasheet[-1]
