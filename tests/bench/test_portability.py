"""What a Windows bench lacks is not needed."""

import ast
import subprocess
import sys

from tests.support import ROOT

PACKAGES = ["analysis", "bench", "instruments", "sequences", "sim_instruments"]
POSIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
WITHOUT_POSIX = """
import os, signal, sys
from bench.cli import main
# These choose their own way by the platform's name, so they load before anything is taken away.
import filelock, pvlib, pyvisa_py
for name in "SIGHUP SIGKILL SIGALRM SIGPIPE SIGUSR1 SIGWINCH alarm pause setitimer".split():
    delattr(signal, name)
for name in "fork killpg setsid getuid O_DIRECTORY fdatasync sysconf".split():
    delattr(os, name)
main()
"""


def test_no_source_imports_a_posix_module():
    imported = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert "os" in imported and not imported & POSIX_MODULES


def test_a_schedule_needs_no_posix_signal_or_call_nor_a_default_encoding(workspace):
    strict = ["-X", "warn_default_encoding", "-W", "default::EncodingWarning"]
    arguments = ["-C", workspace.path, "schedule", "--days", "0.03"]
    command = [sys.executable, *strict, "-c", WITHOUT_POSIX, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and workspace.traces(), done.stderr
    ours = tuple(str(ROOT / package) for package in PACKAGES)
    assert not [line for line in done.stderr.splitlines() if line.startswith(ours)]
