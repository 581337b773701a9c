"""Names, commands, flags and JSON keys may be added to, never taken away."""

from operator import attrgetter

from bench import Workspace
from bench.steps import Sweep
from tests.bench.interface import PROMISED, interface


def test_the_interface_is_the_promised_one(tmp_path):
    promised, found = set(PROMISED.read_text().splitlines()), interface(tmp_path)
    assert not promised - found, "a script that uses these would break"
    assert not found - promised, "if these are meant to last, run python -m tests.bench.interface"


def test_what_the_calls_return_has_the_promised_attributes(tmp_path):
    lab = Workspace.create(tmp_path, simulated=True)
    result = lab.run([Sweep(string="S1", label="normal")])
    lab.train()
    (found,), (trace,) = lab.diagnose(), lab.traces()
    promised = [
        (result, "run traces checks passed"),
        (trace, "id string time voltage current irradiance module_temp label flags provenance"),
        (trace, "key_points to_pvlib"),
        (trace.key_points, "i_sc v_oc i_mp v_mp p_mp fill_factor"),
        (found, "trace verdict probability flags model trained_on"),
        (found.loss, "watts low high percent"),
        (lab.report(), "save records"),
    ]
    for returned, names in promised:
        assert all(value is not None for value in attrgetter(*names.split())(returned))
    assert trace.name is None
