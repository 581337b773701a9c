"""Opens the app, and makes sure that the bench's jobs have ended however the app closes."""

import gc
from pathlib import Path

from bench.tui.app import BenchApp
from bench.tui.state import AppState
from sequences.stop import StopRequest

# Drawing makes objects so fast that, with Python's own thresholds, the collector searches the whole
# heap every few frames. Chosen by judgement.
_GC_THRESHOLDS = (20_000, 5, 100)


def run_app(folder: Path, process_stop: StopRequest, is_demo: bool = False) -> str:
    """Run the app until it quits, and return the first line of its last job's summary.

    Raise StateUnknownError if the bench's state was left unknown, or else the unexpected error that
    closed the app.
    """
    state = AppState(folder, process_stop)
    app = BenchApp(state, is_demo)
    gc.set_threshold(*_GC_THRESHOLDS)
    try:
        app.run()
    finally:
        close(app)
    if error := state.bench.unknown_error or app.unexpected_error:
        raise error
    if app.return_code:  # Textual caught an error in the app's thread, and has printed it.
        raise SystemExit(app.return_code)
    return app.last_message


def close(app: BenchApp) -> None:
    """Wait for the threads of an app that has exited: the bench's first, then the background's."""
    for job in app.state.jobs:
        job.stop_and_wait()
    app.state.poll_jobs(lambda event: None)
    app.tasks.close()
