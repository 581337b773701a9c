"""The command as a real process, against `ivbench sim`. It uses only commands and sockets."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from bench import Workspace

DEADLINE_SECONDS = 60
COMMAND = (sys.executable, "-m", "bench")


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return result


def replace_in(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


@contextmanager
def started(folder, *arguments, command=COMMAND, **options):
    """Start the command as a shell starts a job, in a process group of its own."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    words = [*command, "-C", str(folder), *map(str, arguments)]
    with subprocess.Popen(words, encoding="utf-8", process_group=0, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(folder, *arguments, **options):
    """Run the command, and return its exit code and its standard error."""
    with started(folder, *arguments, **options) as process:
        stderr = process.communicate(timeout=DEADLINE_SECONDS)[1] or ""
    assert "Traceback" not in stderr and "a bug" not in stderr, stderr
    return process.returncode, stderr


@contextmanager
def full_pipe():
    """Yield both ends of a pipe that is full of empty lines, so that the next write blocks."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    with os.fdopen(reader, "rb") as reading, os.fdopen(writer, "wb") as writing:
        yield reading, writing


class Simulator:
    def __init__(self, process, client, ports):
        self.process, self._client, self._ports = process, client, ports

    def new_client(self, folder):
        """Return a new workspace that takes the simulators for hardware."""
        return shutil.copytree(self._client, folder)

    def ask(self, role, query):
        with socket.create_connection(("127.0.0.1", self._ports[role]), 10) as link:
            link.sendall(query.encode() + b"\n")
            with link.makefile() as lines:
                return lines.readline().strip()

    def is_input_on(self):
        return self.ask("load", "INP?") == "ON"

    def has_fault_relay_in(self):
        return "1" in self.ask("switch", "ROUT:CLOS? (@209:220)")

    def is_safe(self):
        drives = self.ask("switch", "ROUT:CLOS? (@201:220)").replace(",", "")
        return not self.is_input_on() and drives == "0000" + "1111" + "0" * 12


@contextmanager
def simulator(folder):
    Workspace.create(folder / "lab", simulated=True)
    replace_in(folder / "lab/bench.toml", "points = 100", "points = 20")
    with started(folder / "lab", "sim", "--client-dir", folder / "client", "--json") as sim:
        records = [json.loads(sim.stdout.readline()) for _ in range(2)]
        ports = {record["role"]: int(record["resource"].split("::")[2]) for record in records}
        yield Simulator(sim, folder / "client", ports)
        sim.terminate()
        assert json.loads(sim.communicate(timeout=DEADLINE_SECONDS)[0]) == {"violations": []}
