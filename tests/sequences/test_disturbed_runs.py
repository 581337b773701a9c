"""A share of the disturbed runs. `python -m benchmarks safety` runs them all."""

import pytest

from tests.live_bench import BOARD_PAIRS, BOARDS
from tests.sequences.blocked_runs import blocked_at_each_message
from tests.sequences.disturbed_runs import (
    ABORTS,
    LINK_FAULTS,
    at_each_message,
    at_random,
    without_interlocks,
)
from tests.sequences.interventions import (
    HAND_MOVES,
    POWER_CYCLES,
    RESETS,
    STOPS,
    after_each_message,
    without_the_latch,
)

HARMLESS = {"done", "failed safe", "unknown"}


def test_a_link_fault_at_every_other_message(tmp_path):
    endings = at_each_message(tmp_path, "ea-elr", "keysight-daq970a", LINK_FAULTS, step=2)
    assert set(endings) == HARMLESS and endings.total() > 90


def test_an_abort_at_each_message(tmp_path):
    endings = at_each_message(tmp_path, "ea-elr", "keysight-daq970a", ABORTS)
    assert set(endings) <= HARMLESS and endings["failed safe"] > 150


@pytest.mark.parametrize("tracer", ["ea-elr", "bk-8600"])
def test_a_protection_trip_at_each_message(tmp_path, tracer):
    endings = at_each_message(tmp_path, tracer, "keysight-daq970a", ["trip"], ["tracer"])
    assert set(endings) == {"done", "failed safe"}


@pytest.mark.parametrize(
    "actions", [STOPS, POWER_CYCLES + RESETS, HAND_MOVES[:6]], ids=["stop", "reset", "hand"]
)
def test_a_person_acts_after_every_fifth_message(tmp_path, actions):
    endings = after_each_message(tmp_path, "chroma-63200a", "keysight-daq970a", actions, step=5)
    assert set(endings) <= {"done", "failed safe", "latched"} and endings["latched"] > 12


def test_without_the_latch_contacts_close_by_themselves(tmp_path):
    pair = tmp_path, "chroma-63200a", "keysight-daq970a"
    with without_the_latch():
        assert after_each_message(*pair, STOPS, step=40)["damage: closed_by_itself"] > 0
        assert after_each_message(*pair, RESETS[:1], step=40)["closed afterwards"] > 0


def test_output_that_blocks_holds_nothing_up(tmp_path):
    endings = blocked_at_each_message(tmp_path, "chroma-63200a", "keysight-daq970a", step=25)
    assert set(endings) == {"done", "failed safe"}


def test_random_sequences_with_random_disturbances(tmp_path):
    assert set(at_random(tmp_path, range(60))) == {*HARMLESS, "latched"}


@pytest.mark.parametrize("pair", BOARD_PAIRS[1:3], ids=BOARDS[1:3])
def test_a_relay_board_meets_link_faults_aborts_and_people(tmp_path, pair):
    faults = at_each_message(tmp_path, *pair, LINK_FAULTS, ["switch", "mast"], step=4)
    aborts = at_each_message(tmp_path, *pair, ABORTS, step=13)
    people = after_each_message(tmp_path, *pair, STOPS + HAND_MOVES[3:6], step=17)
    people += after_each_message(tmp_path, *pair, POWER_CYCLES[:1], step=41)
    assert set(faults) == HARMLESS and set(aborts) <= HARMLESS
    assert set(people) <= {"done", "failed safe", "latched"} and people["latched"] > 6


def test_random_sequences_on_relay_boards(tmp_path):
    assert set(at_random(tmp_path, range(10), BOARDS[:3])) <= {*HARMLESS, "latched"}


def test_without_the_interlocks_the_same_runs_do_damage(tmp_path):
    with without_interlocks():
        pair = "chroma-63200a", "keysight-daq970a"
        frozen = at_each_message(tmp_path, *pair, ["frozen"], ["tracer"], step=5)
        random = at_random(tmp_path, range(60))
    assert frozen["damage: contact_overload"] > 0
    assert random["damage: tracer_on_inverter"] + random["damage: fault_on_inverter"] > 0
