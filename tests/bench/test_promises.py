"""Names, commands, flags and JSON keys may be added to, never taken away."""

from datetime import date, datetime
from operator import attrgetter

import pytest

from bench import BadInputError, Workspace
from bench.steps import Sweep
from tests.bench.interface import PROMISED, interface


def test_the_interface_is_the_promised_one(tmp_path):
    promised, actual = set(PROMISED.read_text().splitlines()), interface(tmp_path)
    assert not promised - actual, "a script that uses these would break"
    assert not actual - promised, "if these are meant to last, run python -m tests.bench.interface"


def test_what_the_calls_return_has_the_promised_attributes(tmp_path):
    lab = Workspace.create(tmp_path, simulated=True)
    result = lab.run([Sweep(string="S1", label="normal")])
    model = lab.train()
    (diagnosis,), (trace,) = lab.diagnose(), lab.traces()
    lab.export(tmp_path / "out.csv")
    imported = lab.import_files(tmp_path / "out.csv")
    totals = lab.dry_run("baseline").totals
    promised = [
        (result, "run traces checks passed"),
        (trace, "id string time voltage current irradiance module_temp label flags provenance"),
        (trace, "key_points to_pvlib"),
        (trace.key_points, "i_sc v_oc i_mp v_mp p_mp fill_factor"),
        (diagnosis, "trace verdict probability flags model trained_on"),
        (diagnosis.loss, "watts low high percent"),
        (lab.report(), "save records"),
        (imported, "added already_stored"),
        (model, "id classes"),
        (lab.check()[0], "subject status detail"),
        (lab.verify()[0], "file status entries"),
        (next(lab.translate()), "trace at_stc flags"),
        (totals, "sweeps relay_moves prompts off_inverter duration longest"),
    ]
    for returned, names in promised:
        assert all(value is not None for value in attrgetter(*names.split())(returned))
    assert trace.name is None and lab.verify()[0].problem is None


def test_a_script_may_give_times_in_the_sites_zone(tmp_path):
    lab = Workspace.create(tmp_path, "module", simulated=True)
    (trace,) = lab.sweep("S1")
    assert f"{trace.time:%F %H}" == "2026-04-15 15"  # UTC, which is 09:00 in Denver.
    assert len(lab.traces(since="2026-04-15 09:00", until="2026-04-15T10:00")) == 1
    assert len(lab.traces(since=date(2026, 4, 15), until=date(2026, 4, 16))) == 1
    assert not lab.traces(since=datetime.fromisoformat("2026-04-15 10:00"))
    with pytest.raises(BadInputError, match="since: 'noon' is not"):
        lab.traces(since="noon")


def test_an_unknown_layout_is_refused(tmp_path):
    with pytest.raises(BadInputError, match="one of array, module, taps, modbus"):
        Workspace.create(tmp_path / "lab", "roof", simulated=True)
    assert not (tmp_path / "lab").exists()
