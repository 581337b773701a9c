"""A one-module string with 60 V contactors shares its buses with 666 V strings."""

import subprocess
import sys
from unittest.mock import patch

import pytest

from bench import Attendant, Workspace

SMALL_STRING = """
[contactors.small]
max_voltage = 60
max_current = 20
breaking_voltage = 60
breaking_current = 10

[contactors.weak-breaker]
max_voltage = 1000
max_current = 20
breaking_voltage = 60
breaking_current = 10

[strings.M1]
module = "sharp-nt-175u1"
modules = 1
"""
TRACER = 'tracer = {{ contactor = "{}", drive = 218, aux = 318 }}'
INVERTER = 'inverter = {{ contactor = "{}", drive = 219, aux = 319 }}'
FAULT = '[[strings.M1.faults]]\nfault = { kind = "open_string" }'
RELAY = 'relay = { contactor = "small", drive = 220, aux = 320 }'


def ivbench(folder, *arguments):
    """Return the exit code, and the output on one line."""
    command = [sys.executable, "-m", "bench", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    return done.returncode, " ".join((done.stdout + done.stderr).split())


def add_small_string(folder, *lines):
    """Write the bench, with M1 on the channels of S4's faults. Return the last line's number."""
    Workspace.create(folder, "array", simulated=True)
    path = folder / "bench.toml"
    start = path.read_text().partition("[[strings.S4.faults]]")[0]
    text = start + SMALL_STRING + "\n".join(lines)
    path.write_text(text + "\n\n[simulation]\n")
    return len(text.splitlines())


def test_nothing_is_swept_but_the_workspace_opens_and_can_be_made_safe(tmp_path):
    line = add_small_string(tmp_path, TRACER.format("small"))
    for arguments in (["check"], ["sweep", "S1"]):
        code, output = ivbench(tmp_path, *arguments)
        assert code in (1, 2), output
        assert "max_voltage is 60 V, but M1 shares the tracer bus" in output and "665.8 V" in output
    assert f"bench.toml, line {line}:" in output
    assert not list(tmp_path.rglob("*.h5"))
    assert ivbench(tmp_path, "safe")[0] == 0


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ([INVERTER.format("small")], "small.max_voltage is 60 V"),
        ([INVERTER.format("weak-breaker")], "weak-breaker.breaking_voltage is 60 V"),
        ([INVERTER.format("dc-breaker"), FAULT, RELAY], "small.max_voltage is 60 V"),
    ],
)
def test_contacts_that_meet_the_inverter_bus_are_rated_for_it(tmp_path, lines, problem):
    add_small_string(tmp_path, TRACER.format("isolator"), *lines)
    with pytest.raises(Exception, match=f"{problem}, but M1 shares the inverter bus"):
        Workspace(tmp_path).sweep("S1")


def test_a_fault_relay_that_meets_no_bus_needs_only_its_own_strings_rating(tmp_path):
    add_small_string(tmp_path, TRACER.format("isolator"), FAULT, RELAY)
    assert Workspace(tmp_path).sweep("M1")


def test_neither_check_nor_safe_closes_a_contact_that_is_not_rated_for_its_bus(tmp_path):
    add_small_string(tmp_path, TRACER.format("isolator"), INVERTER.format("small"))
    warnings, sent = [], []
    workspace = Workspace(tmp_path, warn=warnings.append)
    attendant = Attendant(transcript=lambda name, way, text: sent.append(text))
    workspace.lockout("M1", reason="to start with its contact open")
    with patch("bench.control.stored_memory.read_lockouts", return_value={}):
        workspace.make_safe(attendant=attendant)
        workspace.check(attendant=attendant)
    assert "No contact was closed" in warnings[-1]
    assert sent and not [text for text in sent if text.startswith("ROUT:CLOS ")]
