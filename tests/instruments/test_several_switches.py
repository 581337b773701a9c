"""The interlocks, the latch and the safe state on a bench with a switch unit and a relay board."""

import json
import math
from datetime import UTC, datetime

import pytest

from bench import BenchError, Workspace
from bench.control import stored_drives
from bench.control.connection import open_rig
from bench.steps import Sweep
from bench.store.bench_state import BenchState, DrivesFile
from instruments.errors import ContactError, StateUnknownError
from instruments.rig.memory import Lockout, RigMemory
from instruments.rig.rig import RigState
from instruments.rig.wiring import Channel
from tests.live_bench import Run, live_bench, two_strings

# S1 is all on the unit, and S2 all on the board. S3 has its tracer contact on the board, and its
# inverter contact on the unit with the auxiliary contact on the board.
BENCH = """
[modules.m]
cec = "Sharp NT-175U1"
[instruments.tracer]
model = "ea-elr"
[instruments.unit]
model = "keysight-daq970a"
[instruments.board]
model = "moxa-e1214"
[contactors.k]
max_voltage = 1000
max_current = 20
breaking_voltage = 1000
breaking_current = 20
[sweep]
points = 12
[strings.S1]
module = "m"
modules = 4
tracer = { contactor = "k", instrument = "unit", drive = 201, aux = 101 }
inverter = { contactor = "k", instrument = "unit", drive = 202, aux = 102 }
[[strings.S1.faults]]
fault = { kind = "open_string" }
relay = { contactor = "k", instrument = "unit", drive = 203, aux = 103 }
[strings.S2]
module = "m"
modules = 4
tracer = { contactor = "k", instrument = "board", drive = 0, aux = 0 }
inverter = { contactor = "k", instrument = "board", drive = 1, aux = 1 }
[[strings.S2.faults]]
fault = { kind = "open_string" }
relay = { contactor = "k", instrument = "board", drive = 2, aux = 2 }
[strings.S3]
module = "m"
modules = 4
tracer = { contactor = "k", instrument = "board", drive = 3, aux = 3 }
inverter = { contactor = "k", instrument = "unit", drive = 204, aux_instrument = "board", aux = 4 }
[simulation]
"""
PRODUCING = [("S1", "inverter"), ("S2", "inverter"), ("S3", "inverter")]


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "bench.toml").write_text(BENCH)
    return Workspace(tmp_path)


@pytest.fixture
def bench(lab):
    with live_bench(lab) as live:
        yield live
        assert not live.plant.damage.violations


def unplug(bench, name):
    bench.simulated.server.catch_up()
    bench.simulated.ports[name].outages.append((bench.plant.time, math.inf))


def plug_in(bench, name):
    bench.simulated.ports[name].outages.clear()


def test_each_string_is_swept_alone_whichever_switches_it_is_on(bench):
    on_tracer = []
    run = Run(bench)
    run.on_event = lambda event: on_tracer.append(
        [string for string, purpose in bench.closed_contacts() if purpose == "tracer"]
    )
    assert [trace.string for trace in run(Sweep())] == ["S1", "S2", "S3"]
    assert max(map(len, on_tracer)) == 1 and bench.is_safe()


@pytest.mark.parametrize(
    ("kind", "instrument", "details", "words"),
    [
        ("hand_move", "board", {"channel": 0}, r"closed S2 tracer \(0 of board\)"),
        ("hand_move", "board", {"channel": 5}, r"closed drive \(5 of board\)"),
        ("power_cycle", "board", {}, "a power cut or a reset of board"),
        ("reset", "unit", {}, "a power cut or a reset of unit"),
        ("emergency_stop", None, {}, "S1 inverter, S2 inverter, S3 inverter dropped out"),
    ],
)
def test_a_move_on_one_switch_latches_them_all(bench, kind, instrument, details, words):
    bench.rig.make_safe()
    bench.happen(kind, instrument, **details)
    bench.clock.sleep(1)
    if details.get("channel") == 5:
        with pytest.raises(StateUnknownError, match="drive 5 of board is closed"):
            bench.rig.make_safe()
    else:
        bench.rig.make_safe()
    assert bench.is_latched()
    with pytest.raises(BenchError, match=words):
        bench.rig.require_unlatched()


def test_no_string_joins_the_tracer_after_a_hand_has_closed_another_switchs_tracer_contact(bench):
    with pytest.raises(ContactError), bench.rig.control():
        bench.happen("hand_move", "board", channel=0)
        with bench.rig.on_tracer("S1", 0.01, 10):
            pytest.fail("S1 was switched in")
    assert not any("CLOS (@201)" in message for message in bench.sent("unit"))


@pytest.mark.parametrize(("silent", "faulted"), [("board", "S1"), ("unit", "S2")])
def test_a_silent_switch_does_not_keep_the_others_string_from_the_safe_state(
    bench, silent, faulted
):
    with pytest.raises(StateUnknownError, match=silent), bench.rig.control():
        bench.rig.inject(faulted, "open string")
        unplug(bench, silent)
    assert bench.closed_contacts() == PRODUCING and bench.rig.state is RigState.UNKNOWN
    plug_in(bench, silent)
    bench.rig.make_safe()
    assert bench.rig.state is RigState.SAFE


def test_a_string_is_not_put_on_the_inverter_while_its_tracer_contact_cannot_be_read(bench):
    with pytest.raises(StateUnknownError), bench.rig.control(), bench.rig.on_tracer("S3", 0.01, 9):
        unplug(bench, "board")
    assert bench.closed_contacts() == [*PRODUCING[:2], ("S3", "tracer")]
    plug_in(bench, "board")
    bench.rig.make_safe()
    assert bench.is_safe()


def test_a_tracer_contact_is_opened_although_its_strings_other_switch_is_silent(bench):
    with pytest.raises(StateUnknownError), bench.rig.control(), bench.rig.on_tracer("S3", 0.01, 9):
        unplug(bench, "unit")
    assert bench.closed_contacts() == PRODUCING[:2]


def test_a_drive_is_released_with_no_latch_although_its_auxiliary_contact_cannot_be_read(bench):
    bench.rig.make_safe()
    unplug(bench, "board")
    bench.rig.memory.lockouts = {"S3": Lockout("S3", datetime.now(UTC), "rewiring")}
    with pytest.raises(StateUnknownError, match="board"):
        bench.rig.make_safe()
    assert bench.closed_contacts() == PRODUCING[:2] and bench.rig.memory.latch is None


def test_a_latch_releases_every_drive_that_can_be_reached(bench):
    bench.rig.make_safe()
    unplug(bench, "board")
    bench.happen("hand_move", "unit", channel=203)
    with pytest.raises(StateUnknownError, match="board"):
        bench.rig.make_safe()
    bench.clock.sleep(1)
    assert bench.rig.memory.latch and bench.closed_contacts() == [("S2", "inverter")]


def test_each_switchs_drives_are_remembered_also_if_it_is_renamed(lab):
    drives = {Channel("unit", 202): True, Channel("board", 1): True, Channel("board", 0): None}
    state = BenchState(lab.path)
    state.write_drives(stored_drives.to_file(lab.config, drives, []))
    assert stored_drives.from_file(lab.config, state.drives()) == drives
    (lab.path / "bench.toml").write_text(BENCH.replace("board", "box"))
    renamed = stored_drives.from_file(Workspace(lab.path).config, state.drives())
    assert renamed == {Channel("unit", 202): True, Channel("box", 1): True, Channel("box", 0): None}


def test_the_record_of_a_bench_with_one_switch_unit_still_counts(tmp_path, lab):
    released = {
        "format": 1,
        "switch": "keysight-daq970a",
        "drives": {"202": True},
        "locked_out": [],
    }
    stored = DrivesFile.model_validate_json(json.dumps(released))
    assert stored_drives.from_file(lab.config, stored) == {Channel("unit", 202): True}
    assert (
        stored_drives.from_file(two_strings(tmp_path, switch="keithley-daq6510").config, stored)
        == {}
    )


def test_a_lock_out_holds_one_string_although_another_switch_has_the_same_channels(tmp_path):
    text = BENCH.replace("keysight-daq970a", "adam-6060")
    for number in range(4):
        text = text.replace(f"= 20{number + 1}", f"= {number}").replace(
            f"= 10{number + 1}", f"= {number}"
        )
    (tmp_path / "bench.toml").write_text(text)
    lab = Workspace(tmp_path)
    lab.lockout("S1", reason="rewiring")
    assert [lockout.string for lockout in lab.lockouts()] == ["S1"]
    assert lab.sweep("S2")


def test_a_drive_left_closed_on_a_switch_that_now_lists_none_keeps_the_strings_off(bench, tmp_path):
    only_s1 = BENCH[: BENCH.index("[strings.S2]")]
    (tmp_path / "bench.toml").write_text(only_s1)
    bench.rig.make_safe()
    stored = stored_drives.to_file(bench.workspace.config, bench.rig.memory.drives, [])
    config, memory = Workspace(tmp_path).config, RigMemory()
    memory.drives = stored_drives.from_file(config, stored)
    with (
        open_rig(config, bench.simulated.server.resources, bench.clock, memory=memory) as rig,
        pytest.raises(StateUnknownError, match="1 of board is closed"),
    ):
        rig.make_safe()


def test_a_lock_out_follows_a_renamed_string_when_a_second_switch_is_added(lab):
    (lab.path / "bench.toml").write_text(BENCH[: BENCH.index("[strings.S2]")] + "[simulation]")
    Workspace(lab.path).lockout("S1", reason="rewiring")
    (lab.path / "bench.toml").write_text(BENCH.replace("S1", "East"))
    lab = Workspace(lab.path)
    assert [lockout.string for lockout in lab.lockouts()] == ["East"]
    lab.release("East")
    assert lab.lockouts() == []
