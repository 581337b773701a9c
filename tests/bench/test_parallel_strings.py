"""Strings in parallel under one name, from bench.toml through the simulated plant to the report."""

import numpy as np
import pytest

from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import GroundFault
from bench import Workspace, explain
from bench.cli.report_view import print_report
from bench.config.rating_checks import max_resistor_power
from bench.errors import BadInputError
from tests.support import edit


@pytest.fixture
def lab(tmp_path):
    """A source-meter wired to three small modules in parallel."""
    root = Workspace.create(tmp_path / "lab", "module", simulated=True).path
    edit(root / "bench.toml", "i_sc = 0.62", "i_sc = 0.21")
    edit(root / "bench.toml", "i_mp = 0.57", "i_mp = 0.193")
    edit(root / "bench.toml", "modules = 1\n", "modules = 1\nparallel = 3\n")
    return Workspace(root, warn=lambda message: None)


def test_one_open_string_of_three_is_named_priced_and_listed_for_repair(lab, tmp_path, capsys):
    lab.train()
    healthy = lab.sweep("S1", repeat=3)
    with (lab.path / "bench.toml").open("a", encoding="utf-8") as file:
        file.write('[[simulation.faults]]\nstring = "S1"\nfault = { kind = "open_string" }\n')
        file.write("from_hour = 0\nhours = 24\n")
    lab = Workspace(lab.path)
    (broken,) = lab.sweep("S1")
    for has_baseline in (False, True):
        if has_baseline:
            lab.label(healthy, "normal")
            lab.train()
        (diagnosis,) = lab.diagnose([broken])
        assert diagnosis.verdict == "open_circuit"
        assert ("datasheet_reference" in diagnosis.flags) != has_baseline
        assert diagnosis.loss.percent == pytest.approx(100 / 3, abs=3)
        assert "1 of 3 parallel strings is open" in explain(diagnosis)
    report = lab.report([broken])
    report.save(html=tmp_path / "report.html")
    print_report(report)
    assert "</b>: 1 of 3 parallel strings is open" in (tmp_path / "report.html").read_text()
    assert "S1: 1 of 3 parallel strings is open." in capsys.readouterr().out

    edit(lab.path / "bench.toml", "parallel = 3", "parallel = 2")
    warnings = []
    list(Workspace(lab.path, warn=warnings.append).diagnose([broken]))
    assert "parallel was 3 and is 2" in warnings[0]


def test_a_study_counts_each_parallel_string(lab):
    (study,) = lab.study("sensing", false_alarms=0.01, trials=1000)
    (shaded,) = study.rows
    assert shaded.lost_pct == pytest.approx(33, abs=3)
    assert max(study.thresholds.values()) < 0.3


def test_ratings_allow_for_what_the_other_strings_feed_back(workspace):
    edit(workspace.path / "bench.toml", "modules = 13\n", "modules = 13\nparallel = 8\n")
    with pytest.raises(BadInputError, match="with all its 8 parallel strings feeding it"):
        Workspace(workspace.path)

    strings = workspace.config.strings
    trio = workspace.config.model_copy(
        update={"strings": {"S1": strings["S1"].model_copy(update={"parallel": 3})}}
    )
    vars(trio).pop("designs", None)
    design, site = trio.designs["S1"], trio.site
    for above, ohm in ((3, 1), (3, 8), (10, 25)):
        fault = GroundFault(ohm=ohm, above_module=above)
        circuit = string_circuit(design, site.highest_irradiance, site.coldest_cell_temp, [fault])
        solution = Solution([circuit])
        volts = [
            solution.module_points(voltage)[0].voltage[:above].sum()
            for voltage in np.linspace(0, solution.v_oc, 20)
        ]
        peak = np.max(np.square(volts)) / ohm
        alone = max_resistor_power(workspace.config, "S1", fault)
        assert alone < peak <= max_resistor_power(trio, "S1", fault)
