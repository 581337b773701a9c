"""The ways the app is opened: on the demo, or on a workspace's stored traces."""

import time
from collections.abc import Callable, Sequence

from analysis.curves.trace import Trace
from bench import wording
from bench.demo import Demo, DemoEvent, Stage
from bench.tui.app import BenchApp
from bench.tui.job import Job
from bench.workspace import Workspace
from sequences.events import PointMeasured, SweepStarted
from sequences.stop import StoppedError, StopRequest

# On the virtual clock a sweep would be over before it could be seen.
_DEMO_SWEEP_SECONDS = 0.12


def demo_job(workspace: Workspace, stop: StopRequest) -> Job:
    def work(listener: Callable[[DemoEvent], None]) -> str:
        due = 0.0

        def paced(event: DemoEvent) -> None:
            nonlocal due
            listener(event)
            if isinstance(event, SweepStarted):
                due = time.perf_counter()
            elif isinstance(event, PointMeasured):
                due += _DEMO_SWEEP_SECONDS / workspace.config.sweep.points
                time.sleep(max(due - time.perf_counter(), 0))

        return str(Demo(workspace, paced, stop).run())

    return Job(work, stop)


def browsing_job(
    workspace: Workspace, latest: Sequence[Trace], stored: int, stop: StopRequest
) -> Job:
    def work(listener: Callable[[DemoEvent], None]) -> str:
        listener(Stage("Diagnosing", 0.0))
        for diagnosis in workspace.diagnose(latest):
            stop.check()
            listener(diagnosis)
        return f"The latest {len(latest):,} of {wording.count(stored, 'stored trace')}."

    return Job(work, stop)


def show(workspace: Workspace, job: Job, drives_bench: bool) -> str:
    """Returns the job's closing line, once the app has closed and the bench is safe."""
    try:
        BenchApp(workspace, job, drives_bench).run()
    finally:
        job.finish()
    if job.error and not isinstance(job.error, StoppedError):
        raise job.error
    return job.outcome
