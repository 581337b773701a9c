"""A share of the disturbed runs. `python -m benchmarks safety` runs them all."""

import pytest

from tests.sequences.disturbed_runs import (
    ABORTS,
    LINK_FAULTS,
    at_each_message,
    at_random,
    without_interlocks,
)

HARMLESS = {"done", "failed safe", "unknown"}


def test_a_link_fault_at_each_message(tmp_path):
    endings = at_each_message(tmp_path, "ea-elr", "keysight-daq970a", LINK_FAULTS)
    assert set(endings) == HARMLESS and endings.total() > 150


def test_an_abort_at_each_message(tmp_path):
    endings = at_each_message(tmp_path, "ea-elr", "keysight-daq970a", ABORTS)
    assert set(endings) <= HARMLESS and endings["failed safe"] > 150


@pytest.mark.parametrize("tracer", ["ea-elr", "bk-8600"])
def test_a_protection_trip_at_each_message(tmp_path, tracer):
    endings = at_each_message(tmp_path, tracer, "keysight-daq970a", ["trip"], ["tracer"])
    assert set(endings) == {"done", "failed safe"}


def test_random_sequences_with_random_disturbances(tmp_path):
    assert set(at_random(tmp_path, range(60))) == {*HARMLESS, "latched"}


def test_without_the_interlocks_the_same_runs_do_damage(tmp_path):
    with without_interlocks():
        frozen = at_each_message(
            tmp_path, "chroma-63200a", "keysight-daq970a", ["frozen"], ["tracer"]
        )
        random = at_random(tmp_path, range(60))
    assert frozen["damage: contact_overload"] > 0
    assert random["damage: tracer_on_inverter"] + random["damage: fault_on_inverter"] > 0
