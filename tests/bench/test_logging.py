"""The logs, output that is blocked, and what a user sees of a bug."""

import json
import logging
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from bench import Attendant, Workspace
from bench.cli import logs
from bench.control.background import Callback
from bench.control.scpi_log import open_scpi_log
from tests.bench.served import running
from tests.hazards.processes import full_pipe
from tests.support import ivbench, ivbench_json, wait_until

LOG_LINE = re.compile(r"^\d{4}-\d\d-\d\dT[\d:.]+\+00:00 (DEBUG|INFO) [\w.]+: ", re.MULTILINE)
WITH_A_BUG = """
import {module}
from bench.cli import main
{module}.{name} = lambda *arguments, **keywords: [][0]
main()
"""


PRINTING = """
import sys
from contextlib import nullcontext
from bench.cli import main, output, streams
from bench.cli.main import app
import typer

streams._MAX_WAITING_BYTES = 100_000

@app.command()
def many(context: typer.Context, on_bench: bool):
    with context.obj.signals.as_stop_request() if on_bench else nullcontext():
        output.note("started")
        for number in range(3000):
            output.print_json({"number": number, "text": "x" * 200})
    output.note("finished")

main()
"""
WITH_A_HUNG_LOG = """
import logging, os, sys
from pathlib import Path
from bench.cli import logs, main
from bench.cli.main import app

logs.STALL_SECONDS = 0.1

@app.command()
def hung(path: Path):
    with logs.logging_to(path, verbose=False):
        logging.getLogger("bench.test").info("a record")

main()
"""


def run_with_a_bug(folder, module, name, *arguments):
    script = WITH_A_BUG.format(module=module, name=name)
    command = [sys.executable, "-c", script, "-C", folder, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


def test_nothing_is_logged_by_default(workspace):
    assert not LOG_LINE.search(ivbench("-C", workspace.path, "sweep", "S1").stderr)
    assert not list(workspace.path.rglob("*.log"))


@pytest.mark.parametrize("words", ["--verbose sweep S1 --json", "sweep S1 --json --verbose"])
def test_verbose_logs_to_standard_error_only(workspace, words):
    done = ivbench("-C", workspace.path, *words.split())
    (trace,) = workspace.traces()
    assert f"TraceTaken trace={trace.id}" in done.stderr and "instruments.rig" in done.stderr
    assert LOG_LINE.search(done.stderr) and len(done.stdout.splitlines()) == 1


def test_a_log_that_nobody_reads_does_not_stall_the_bench(workspace):
    workspace.update_config("sweep", {"points": 10})
    with running("--verbose", "-C", workspace.path, "sweep", "S1", "--repeat", 150) as run:
        wait_until(lambda: len(workspace.traces()) == 150 and workspace.run_status() is None)
        # More than the 64 KiB that a pipe holds.
        assert len(run.communicate(timeout=60)[1]) > 100_000 and run.returncode == 0


def test_the_schedule_keeps_a_log_file_or_goes_on_without_it(workspace):
    workspace.update_config("sweep", {"points": 20})
    printed = ivbench_json("-C", workspace.path, "schedule", "--days", 0.025)
    path = workspace.path / "log/schedule.log"
    text = path.read_text("utf-8")
    ids = [record["id"] for record in printed if "id" in record]
    assert ids and all(id_ in text for id_ in ids) and " DEBUG " not in text
    assert {check.status for check in Workspace(workspace.path).verify()} == {"ok"}

    path.unlink()
    path.mkdir()
    stderr = ivbench("-C", workspace.path, "schedule", "--days", 0.025).stderr
    assert stderr.count("schedule.log cannot be written") == 1
    assert len(workspace.traces()) > len(ids)


def test_records_beyond_the_logs_backlog_are_dropped_and_counted(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(logs, "_MAX_WAITING", 0)
    with logs.logging_to(tmp_path / "full.log", verbose=False):
        for _ in range(3):
            logging.getLogger("bench.test").info("a record")
    assert "3 log records were dropped" in capsys.readouterr().err


@pytest.mark.parametrize("on_bench", [False, True])
def test_a_listing_waits_for_its_reader_but_work_drops_whole_lines_and_says_so(on_bench):
    command = [sys.executable, "-c", PRINTING, "many", str(on_bench)]
    with (
        full_pipe() as (reader, writer),
        subprocess.Popen(command, stdout=writer, stderr=subprocess.PIPE, text=True) as process,
        reader,  # Closed first, or a failed test would wait for the blocked process.
    ):
        writer.close()
        assert process.stderr.readline() == "started\n"
        if on_bench:
            assert process.stderr.readline() == "finished\n"
        else:
            time.sleep(0.5)  # Long enough to print it all, if it did not wait.
        numbers = [json.loads(line)["number"] for line in reader.read().split(b"\n") if line]
        stderr = process.stderr.read()
    assert process.returncode == 0 and numbers == list(range(len(numbers)))
    if on_bench:
        assert f"so {3000 - len(numbers):,} or more of its lines were dropped" in stderr
    else:
        assert len(numbers) == 3000 and stderr == "finished\n"


def test_a_log_file_that_hangs_does_not_keep_the_process_from_ending(tmp_path):
    os.mkfifo(tmp_path / "hung.log")
    command = [sys.executable, "-c", WITH_A_HUNG_LOG, "hung", tmp_path / "hung.log"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0 and "1 log records were dropped" in done.stderr


def test_a_scpi_log_that_cannot_be_written_warns_once():
    warnings = []
    with open_scpi_log(Path("/dev/full"), warnings.append) as log:
        for _ in range(1000):
            log("load", ">", "INP OFF")
    assert warnings == ["/dev/full cannot be written (No space left on device); the work goes on"]


def test_a_scripts_callback_that_blocks_or_raises_does_not_stop_the_bench(workspace):
    workspace.update_config("sweep", {"points": 10})
    may_return, messages = threading.Event(), []

    def transcript(instrument, direction, text):
        messages.append(text)
        assert may_return.wait(60)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError), Callback(transcript).in_background() as callback:
        assert workspace.sweep("S1", attendant=Attendant(transcript=callback))
        assert len(messages) == 1
        may_return.set()
    assert len(messages) > 20


def test_a_bug_gives_one_line_and_the_place_of_its_traceback(workspace):
    (workspace.path / "log").mkdir()
    done = run_with_a_bug(workspace.path, "bench.workspace", "Workspace.stream", "traces")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith("error: a bug in ivbench (IndexError")
    saved = Path(line.rpartition("its traceback is in ")[2])
    assert saved.parent == workspace.path / "log" and "Traceback" in saved.read_text("utf-8")


def test_a_bug_that_leaves_the_state_unknown_exits_3(workspace):
    (workspace.path / "log").mkdir()
    done = run_with_a_bug(workspace.path, "instruments.rig.safe_state", "SafeState.reach", "safe")
    assert done.returncode == 3 and "STATE IS UNKNOWN" in done.stderr
    assert "its traceback is in" in done.stderr and "Traceback" not in done.stderr
