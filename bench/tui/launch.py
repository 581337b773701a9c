"""Opens the app, and sees the bench safe however it closes."""

import sys
from pathlib import Path

from bench.tui.app import BenchApp
from bench.tui.desk import Desk
from bench.tui.welcome import start_demo
from sequences.stop import StopRequest

# A thread that is busy reading gives the interpreter up this often, in seconds, so that neither a
# key nor an instrument's reply waits for it.
_SWITCH_INTERVAL = 0.0005


def show(folder: Path, closing: StopRequest, is_demo: bool = False) -> str:
    """Returns the last job's closing line. Raises if it left the bench's state unknown."""
    desk = Desk(folder, closing)
    app = BenchApp(desk, start_demo) if is_demo else BenchApp(desk)
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        app.run()
    finally:
        close(app)
    if desk.unknown:
        raise desk.unknown
    if app.return_code:
        raise SystemExit(app.return_code)
    return app.last_line


def close(app: BenchApp) -> None:
    if job := app.desk.job:
        job.finish()
        app.desk.collect(lambda news: None)
    app.errands.close()
