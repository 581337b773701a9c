"""Opens the app, and sees the bench safe however it closes."""

import gc
from pathlib import Path

from bench.tui.app import BenchApp
from bench.tui.desk import Desk
from bench.tui.welcome import start_demo
from sequences.stop import StopRequest

# Drawing makes objects so fast that, by default, the whole heap is searched every few frames.
_COLLECT_AFTER = (20_000, 5, 100)


def show(folder: Path, closing: StopRequest, is_demo: bool = False) -> str:
    """Returns the last job's closing line. Raises if it left the bench's state unknown."""
    desk = Desk(folder, closing)
    app = BenchApp(desk, start_demo) if is_demo else BenchApp(desk)
    gc.set_threshold(*_COLLECT_AFTER)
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
