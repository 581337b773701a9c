"""How the process ends, with small commands in place of work on a bench."""

import signal
import subprocess
import sys

import pytest

SCRIPT = """
import os, signal, socket, sys, typer
from bench.cli import main
from bench.cli.main import app
from instruments.errors import StateUnknownError

@app.command()
def work(context: typer.Context):
{body}

main()
"""


def run(*lines, redirections=""):
    script = SCRIPT.format(body="\n".join(f"    {line}" for line in lines))
    command = ["sh", "-c", f'exec "$@" {redirections}', "sh", sys.executable, "-c", script, "work"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_every_signal_that_can_be_survived_only_asks_for_a_stop():
    faults = {signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGTRAP}
    others = {signal.SIGKILL, signal.SIGSTOP, signal.SIGSYS}
    # These suspend a process that holds no bench, but not one that a signal is already ending.
    last = [signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU]
    numbers = [signal.SIGTERM, *(signal.valid_signals() - faults - others - set(last)), *last]
    done = run(
        "with context.obj.signals.as_stop_request() as stop:",
        f"    for number in {list(map(int, numbers))}: signal.raise_signal(number)",
        "    print(stop.is_requested())",
    )
    assert (done.returncode, done.stdout) == (128 + signal.SIGTERM, "True\n")


@pytest.mark.parametrize("mishap", ["signal.raise_signal(signal.SIGINT)", "os.write(w, b'x')"])
def test_exit_code_3_is_not_replaced_by_a_signal_or_a_broken_pipe_on_its_way_out(mishap):
    done = run(
        "r, w = os.pipe(); os.close(r)",
        "try: raise StateUnknownError('welded')",
        f"finally: {mishap}",
    )
    assert done.returncode == 3 and "STATE IS UNKNOWN: welded" in done.stderr


@pytest.mark.parametrize("redirections", ["2>&-", ">/dev/full 2>&1"])
def test_exit_code_3_needs_no_standard_error(redirections):
    assert run("raise StateUnknownError('welded')", redirections=redirections).returncode == 3


def test_no_socket_gets_the_descriptor_of_a_closed_standard_stream():
    done = run("sys.exit(socket.socket().fileno())", redirections="<&- >&- 2>&-")
    assert done.returncode == 3  # The lowest descriptor that is not a standard stream's.
