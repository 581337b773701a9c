"""The command, as a real process."""

from collections import Counter

import h5py
import numpy as np
import pandas as pd
import pytest
from pvlib.ivtools.utils import astm_e1036

from analysis import verdicts
from tests.support import MEASURED, edit, ivbench, ivbench_json, needs_measured_curves, snapshot

TRACE_KEYS = {
    *("rear_irradiance", "air_temp", "wind_speed", "sources"),
    *("area", "j_sc", "j_mp", "efficiency", "amended", "retracted"),
    *(
        "id",
        "name",
        "string",
        "time",
        "irradiance",
        "module_temp",
        "label",
        "points",
        "flags",
        "hysteresis",
        "run",
    ),
    *("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor"),
}
DIAGNOSIS_KEYS = {
    *("verdict", "probability", "p_mp_healthy", "model", "trained_on"),
    *("lost_w", "lost_w_low", "lost_w_high", "lost_pct"),
    *("explanation", "deviations", "all_strings_fell"),
    *("effective_irradiance", "open_strings", "relative_to"),
    *("likely_causes", "look_alike", "look_alike_verdict"),
}


def test_the_demo_labels_trains_and_gets_unseen_traces_right(tmp_path):
    printed = ivbench("demo", "--dir", tmp_path).stdout
    judged = ivbench_json("-C", tmp_path, "diagnose")
    assert all(set(record) == TRACE_KEYS | DIAGNOSIS_KEYS for record in judged)
    unseen = [record for record in judged if not record["trained_on"]]
    right = sum(record["verdict"] == record["label"] for record in unseen)
    assert {record["label"] for record in unseen} == {"normal", *verdicts.FAULTS}
    assert len(unseen) >= 40 and right >= 0.95 * len(unseen)
    assert (
        f"{len(unseen)} left out of training, {right} got the right verdict (simulated)" in printed
    )

    labels = Counter()
    for path in tmp_path.rglob("*.h5"):
        with h5py.File(path) as file:
            labels.update(file["traces/label"].asstr()[()] if "traces" in file else [])
    assert labels == Counter(record["label"] for record in judged)
    assert labels.total() >= 120


@needs_measured_curves
@pytest.mark.filterwarnings("ignore:The fit may be poorly conditioned")
def test_sandias_later_curves_are_predicted_from_its_baseline(tmp_path):
    ivbench("import", MEASURED / "sandia/baseline.csv", MEASURED / "sandia/later.csv", cwd=tmp_path)
    ivbench("train", cwd=tmp_path)
    judged = {r["name"]: r for r in ivbench_json("diagnose", cwd=tmp_path) if not r["trained_on"]}
    errors = [
        judged[name]["p_mp_healthy"] / astm_e1036(c.voltage_v.values, c.current_a.values)["pmp"] - 1
        for name, c in pd.read_csv(MEASURED / "sandia/later.csv").groupby("trace")
    ]
    assert len(errors) == len(judged) == 900
    assert np.sqrt(np.mean(np.square(errors))) < 0.0065
    assert "No energy is given" in ivbench("report", cwd=tmp_path).stdout


def test_init_sweep_list_and_report(tmp_path):
    ivbench("init", "lab", "--sim", "array", cwd=tmp_path)
    lab = tmp_path / "lab"
    edit(lab / "bench.toml", '"Test array"', '"[bold]Roof"')
    swept = ivbench_json("-C", lab, "sweep", "S1", "--repeat", 2)
    swept += ivbench_json("-C", "lab", "run", "shade-campaign", cwd=tmp_path)
    assert len(swept) == 14 and set(swept[0]) == TRACE_KEYS
    assert ivbench_json("traces", cwd=lab) == swept
    assert ivbench_json("-C", lab, "traces", "--string", "S1", "--label", "mismatch") == swept[2::4]
    assert ivbench_json("-C", lab, "traces", "--since", swept[-1]["time"]) == swept[-1:]
    assert len(ivbench("-C", lab, "export").stdout.splitlines()) == 1 + 14 * 101

    report = ivbench("-C", lab, "report")
    assert "no model yet" in report.stderr
    assert "[bold]Roof (SIMULATED)" in report.stdout
    worst = ivbench_json("-C", lab, "report")[0]
    assert (worst["string"], worst["verdict"]) == ("S3", "low_current")
    assert worst["lost_pct"] == pytest.approx(60, abs=3)


def test_the_same_seed_gives_the_same_traces(tmp_path):
    def sweep(name):
        ivbench("init", tmp_path / name, "--sim", "array")
        return ivbench_json("-C", tmp_path / name, "sweep", "S3", "--repeat", 3)

    assert sweep("one") == sweep("two")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-C", "broken", "sweep", "S1"], "strings.S1.modulse: unknown key"),
        (["-C", "lab", "run", "bad.toml"], "bad.toml, line 3: steps[2].string"),
        (["-C", "lab", "import", "good.csv", "bad.csv"], "bad.csv, line 3: current_a"),
        (["-C", "new", "import", "absent.csv"], "absent.csv: cannot be read"),
        (["-C", "lab", "run", "absent"], "one of acceptance, baseline"),
        (["-C", "lab", "sweep", "S9"], "there is no string 'S9'"),
        (["-C", "lab", "sweep", "S1", "--repeat", "0"], "give 1 to"),
        (["-C", "lab", "traces", "--since", "noon"], "--since"),
        (["-C", "real", "sweep", "S1"], "instruments.load.resource"),
        (["sweep", "S1"], "bench.toml: not found"),
        (["-C", "lab", "label", "mismatch"], "name the traces and then the label"),
        (["-C", "lab", "label", "absent", "mismatch"], "no trace has the id or name 'absent'"),
        (["-C", "lab", "evaluate"], "at least two labelled traces"),
        (["-C", "lab", "translate", "--procedure", "3"], "give 1, 2 or 4"),
        (["traces", "-C", "lab"], "-C goes before the command"),
        (["init", "lab"], "already exists"),
        (["demo", "--dir", "lab"], "is not empty"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(workspace, tmp_path, arguments, message):
    type(workspace).create(tmp_path / "real", simulated=False)
    type(workspace).create(tmp_path / "broken", simulated=True)
    edit(tmp_path / "broken/bench.toml", "modules = 13", "modulse = 13")
    (tmp_path / "bad.toml").write_text('steps = [\n{do="sweep"},\n{do="sweep", string="X"}]')
    (tmp_path / "good.csv").write_text("voltage_v,current_a\n0,1\n")
    (tmp_path / "bad.csv").write_text("voltage_v,current_a\n0,1\n1,x\n")
    before = snapshot(tmp_path)
    done = ivbench(*arguments, cwd=tmp_path, code=2)
    assert message in done.stderr and done.stdout == ""
    assert snapshot(tmp_path) == before
