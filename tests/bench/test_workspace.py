"""A script can do what each command does, and gets the same results."""

import ast
import json
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest
import typer

import bench
from bench import BadInputError, ManualCommandQueue, StoppedError, Workspace, as_records
from bench.cli.main import app
from bench.steps import Clear, Inject, Repeat, SeriesResistance, ShortedModules, Sweep, Wait
from tests.bench.in_process import printed_by
from tests.live_bench import RawClient
from tests.support import ROOT, wait_until

# Each command whose call has another name. `tui` is no more than a view of the others.
CALLS = {
    "init": "create",
    "sim": "serve_simulator",
    "safe": "make_safe",
    "log": "events",
    "import": "import_files",
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Workspace.create(tmp_path_factory.mktemp("lab"), simulated=True)
    lab.update_config("sweep", {"points": 30})
    lab.run([Repeat(times=3, steps=[Sweep(label="normal"), Wait(minutes=30)])])
    lab.train()
    return lab


def printed_records(lab, *words):
    return list(map(json.loads, printed_by("-C", lab.path, *words, "--json").splitlines()))


def test_every_command_has_a_call():
    commands = set(typer.main.get_command(app).commands) - {"tui", "demo"}
    assert [name for name in commands if not hasattr(Workspace, CALLS.get(name, name))] == []
    assert len(commands) >= 24 and callable(bench.run_demo)


def test_the_views_use_no_private_part_of_the_workspace():
    private = {name for name in dir(Workspace()) if name[0] == "_" and name[1] != "_"}
    views = [*ROOT.glob("bench/cli/*.py"), *ROOT.glob("bench/tui/**/*.py"), ROOT / "bench/demo.py"]
    used = [
        f"{path.name}: {ast.unparse(node)}"
        for path in views
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and ast.unparse(node.value) != "self"
    ]
    assert "_stores" in private and used == []
    assert all(each.__module__.startswith("tests.") for each in Workspace.__subclasses__())


def test_the_calls_give_the_records_that_the_commands_print(lab):
    options = {"false_alarms": 0.01, "trials": 1000}
    results = {
        "traces": lab.traces(),
        "diagnose": lab.diagnose(),
        "evaluate": [lab.evaluate()],
        "monitor": [lab.monitor()],
        "run acceptance --dry-run": [lab.dry_run("acceptance")],
        "study sensing --false-alarms 0.01 --trials 1000": lab.study("sensing", **options),
    }
    for command, result in results.items():
        records = [record for item in result for record in as_records(item)]
        assert records and records == printed_records(lab, *command.split()), command
    assert as_records(lab.latest_model())[0]["labelled_traces"] == 12
    with pytest.raises(TypeError, match="does not take a str"):
        as_records("S1")


def test_a_script_fits_lists_slots_and_gets_the_systemd_unit(lab, tmp_path):
    lab.export(tmp_path / "one.csv", lab.latest_traces(1))
    assert lab.fit(tmp_path / "one.csv") == printed_records(lab, "fit", tmp_path / "one.csv")
    (module,) = lab.config.modules
    assert lab.fit_datasheet(module)["photocurrent"] == pytest.approx(5.4, rel=0.02)
    first, second = islice(lab.next_slots(), 2)
    assert (second - first).total_seconds() == 1800 and str(lab.timezone) == "America/Denver"
    assert f'-C "{lab.path}" schedule' in lab.systemd_unit()


def test_traces_are_picked_by_id(lab):
    first, second, *_ = lab.traces()
    assert [t.id for t in lab.traces(ids=[second.id[:8], first.id])] == [second.id, first.id]
    assert [trace.id for trace in lab.traces(ids=first.id)] == [first.id]
    with pytest.raises(BadInputError, match="no trace has the id"):
        lab.traces(ids=[first.id], string=second.string)


def test_a_changed_setting_is_used_at_once_and_a_wrong_one_is_not_written(workspace):
    workspace.update_config("sweep", {"points": 12})
    before, revision = (workspace.path / "bench.toml").read_text(), workspace.revision()
    with pytest.raises(BadInputError, match=r"sweep\.points"):
        workspace.update_config("sweep", {"points": 1})
    assert (workspace.path / "bench.toml").read_text() == before
    assert workspace.revision() == revision
    assert workspace.sweep("S1")[0].voltage.size == 13
    assert workspace.revision() != revision


def test_manual_control_lasts_until_its_fault_is_cleared(workspace):
    workspace.update_config("sweep", {"points": 20})
    short = Inject(string="S1", fault=ShortedModules(count=2))
    commands = ManualCommandQueue(short, Sweep(string="S1"))
    with ThreadPoolExecutor() as pool:
        run = pool.submit(workspace.run_manual, commands)
        try:
            wait_until(lambda: getattr(workspace.run_status(), "state", "") == "fault injected")
        finally:
            assert commands.put(Clear(string="S1"), Sweep(string="S1"))
        run.result()
    assert [trace.label for trace in workspace.traces()] == ["low_voltage", None]
    assert not commands.put(Sweep())


def test_manual_commands_are_checked_against_the_bench(workspace):
    unwired = Inject(string="S1", fault=SeriesResistance(ohm=9))
    with pytest.raises(BadInputError, match="no relay gives S1 this fault"):
        workspace.run_manual(ManualCommandQueue(unwired))
    with pytest.raises(TypeError, match="is no manual command"):
        ManualCommandQueue(Wait(seconds=1))


def test_a_script_pauses_resumes_and_aborts_a_run(workspace):
    workspace.update_config("sweep", {"points": 10})
    with ThreadPoolExecutor() as pool:
        run = pool.submit(workspace.sweep, "S1", repeat=100_000)
        try:
            wait_until(workspace.run_status)
            workspace.pause()
            assert workspace.run_status().is_paused
            workspace.resume()
            assert not workspace.run_status().is_paused
        finally:
            workspace.abort()
        with pytest.raises(StoppedError):
            run.result()
    assert workspace.run_status() is None


def test_a_script_serves_the_simulator(workspace, tmp_path):
    with workspace.serve_simulator(client_dir=tmp_path / "client") as served:
        (load,) = [entry for entry in served.instruments if entry["role"] == "load"]
        client = RawClient(load["resource"])
        assert "ELR" in client.ask("*IDN?")
        client.close()
        Workspace(tmp_path / "client").make_safe()
    assert served.violations == []
