"""No blocked or closed output, signal or closing console stands in the way of the safe state."""

import errno
import fcntl
import os
import select
import signal
import subprocess
import sys
import termios
from contextlib import contextmanager

import pytest

from bench import Workspace
from tests.hazards.processes import (
    COMMAND,
    DEADLINE_SECONDS,
    finished,
    full_pipe,
    replace_in,
    simulator,
    started,
    wait_until,
)

WELDED = '\n[[simulation.mishaps]]\nkind = "welded_contact"\ninstrument = "daq"\nchannel = 201\n'
# Windows calls the newest handler on a new thread, and ends the process when it returns. With no
# other handler, that is the C library's, which raises SIGBREAK; SIGTERM stands in for that here.
ON_A_WINDOWS_CONSOLE = """
import ctypes, os, signal, sys, threading, types
from bench.cli import main

handlers = [lambda event: signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)]
kernel32 = types.SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _: handlers.append(handler))
ctypes.windll, ctypes.WINFUNCTYPE = types.SimpleNamespace(kernel32=kernel32), ctypes.CFUNCTYPE

def close_console():
    event = int(os.read(0, 1))
    handlers[-1](event)
    os._exit(0)

threading.Thread(target=close_console, daemon=True).start()
main()
"""


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    with simulator(tmp_path_factory.mktemp("sim")) as served:
        yield served


@pytest.fixture
def client(sim, tmp_path):
    return sim.new_client(tmp_path / "client")


@pytest.fixture
def welded(tmp_path):
    path = Workspace.create(tmp_path / "lab", simulated=True).path / "bench.toml"
    replace_in(path, "points = 100", "points = 20")
    path.write_text(path.read_text("utf-8") + WELDED, "utf-8")
    return path.parent


def has_stopped_or_ended(process):
    """Return whether the process is suspended or has ended, and leave it to be waited for."""
    return os.waitid(os.P_PID, process.pid, os.WEXITED | os.WSTOPPED | os.WNOHANG | os.WNOWAIT)


def in_shell(redirections):
    return ("sh", "-c", f'exec "$@" {redirections}', "sh", *COMMAND)


def test_a_signal_ends_a_fault_campaign_whose_output_is_not_read(sim, client):
    with (
        full_pipe() as (_, pipe),
        started(client, "run", "fault-campaign", stdout=pipe, stderr=pipe) as run,
    ):
        wait_until(sim.has_fault_relay_in)
        run.terminate()
        wait_until(lambda: not sim.has_fault_relay_in())
        assert run.wait(DEADLINE_SECONDS) == 128 + signal.SIGTERM
    assert sim.is_safe()


def test_work_finishes_and_frees_the_bench_with_every_output_blocked(sim, client, tmp_path):
    os.mkfifo(tmp_path / "scpi")
    words = ("--verbose", "sweep", "S1", "--scpi-log", tmp_path / "scpi")
    workspace = Workspace(client)
    with full_pipe() as (reader, pipe), started(client, *words, stdout=pipe, stderr=pipe) as run:
        pipe.close()
        wait_until(lambda: workspace.traces() and not (client / ".controller").exists())
        assert sim.is_safe()
        workspace.make_safe()
        printed = reader.read().decode()
        assert run.wait(DEADLINE_SECONDS) == 0
    assert printed.index("Isc A") < printed.index("The bench is safe")
    assert "SCPI messages are missing" in printed


@pytest.mark.parametrize("name", ["SIGTSTP", "SIGQUIT"])
def test_a_signal_that_would_suspend_or_kill_reaches_the_safe_state_first(sim, client, name):
    with started(client, "sweep", "S1", "--repeat", 100, cwd=client) as run:
        wait_until(sim.is_input_on)
        run.send_signal(signal.Signals[name])
        wait_until(lambda: has_stopped_or_ended(run))
        assert sim.is_safe()
        stderr = run.communicate(timeout=DEADLINE_SECONDS)[1]
    assert run.returncode == 128 + signal.Signals[name] and "The bench is safe" in stderr
    assert ("ended, not suspended" in stderr) == (name == "SIGTSTP")


def test_ctrl_z_suspends_a_command_that_holds_no_bench(sim):
    sim.process.send_signal(signal.SIGTSTP)
    try:
        assert wait_until(lambda: has_stopped_or_ended(sim.process)).si_code == os.CLD_STOPPED
    finally:
        sim.process.send_signal(signal.SIGCONT)
    assert not sim.is_input_on()


@contextmanager
def app_on_a_terminal(folder):
    terminal, app_side = os.openpty()
    try:
        with started(folder, "tui", stdin=app_side, stdout=app_side, stderr=app_side) as app:
            yield app, terminal, app_side
    finally:
        os.close(terminal)
        os.close(app_side)


def test_ctrl_z_suspends_an_idle_app_but_ends_a_sweep_even_on_a_frozen_terminal(sim, client):
    with app_on_a_terminal(client) as (app, terminal, app_side):
        shown = bytearray()

        def read_until(condition):
            def read():
                while select.select([terminal], [], [], 0)[0]:
                    shown.extend(os.read(terminal, 65536))
                return condition()

            return wait_until(read)

        read_until(lambda: b"Inject" in shown)
        os.write(terminal, b"\x1a")
        assert read_until(lambda: has_stopped_or_ended(app)).si_code == os.CLD_STOPPED
        shown.clear()
        app.send_signal(signal.SIGCONT)
        read_until(lambda: b"Inject" in shown)
        os.write(terminal, b"aaa")
        read_until(sim.is_input_on)
        termios.tcflow(app_side, termios.TCOOFF)
        app.send_signal(signal.SIGTSTP)
        wait_until(lambda: has_stopped_or_ended(app))
        assert sim.is_safe() and app.wait(DEADLINE_SECONDS) == 128 + signal.SIGTSTP


def test_a_closing_windows_console_waits_for_the_safe_state(sim, client):
    command = (sys.executable, "-c", ON_A_WINDOWS_CONSOLE)
    with started(client, "run", "fault-campaign", command=command, stdin=subprocess.PIPE) as run:
        wait_until(sim.is_input_on)
        stderr = run.communicate("2", timeout=DEADLINE_SECONDS)[1]  # CTRL_CLOSE_EVENT
    assert sim.is_safe() and "The bench is safe" in stderr


def test_exit_code_3_survives_a_closed_pipe(welded):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        code, stderr = finished(welded, "check", stdout=pipe)
    assert code == 3 and "STATE IS UNKNOWN" in stderr


def test_exit_code_3_survives_closed_standard_streams(welded):
    code, stderr = finished(welded, "sweep", "S1", command=in_shell(">&- <&-"))
    assert code == 3 and "STATE IS UNKNOWN" in stderr


def test_a_full_output_ends_a_sweep_safely_but_does_not_fail_safe(sim, client):
    to_full = in_shell(">/dev/full")
    code, stderr = finished(client, "sweep", "S1", "--repeat", 100, command=to_full)
    assert code == 1 and "ends after this sweep" in stderr and sim.is_safe()
    assert finished(client, "safe", command=to_full)[0] == 0
    code, stderr = finished(client, "traces", command=to_full)
    assert code == 1 and "No space left" in stderr


@pytest.mark.parametrize("name", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_share_with_no_file_locks_does_not_keep_safe_out(sim, client, monkeypatch, recwarn, name):
    def refuse(*arguments):
        raise OSError(getattr(errno, name), os.strerror(getattr(errno, name)))

    (client / ".controller.lock").touch()
    monkeypatch.setattr(fcntl, "flock", refuse)
    Workspace(client).make_safe()
    assert sim.is_safe()
    assert any("no other computer" in str(warning.message) for warning in recwarn)
