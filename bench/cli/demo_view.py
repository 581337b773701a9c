"""The demo, printed."""

from dataclasses import asdict

from analysis.diagnosis.result import Diagnosis
from bench.cli.listing import Listing
from bench.cli.output import note, print_json, progress
from bench.cli.report_view import print_report
from bench.demo import Demo, DemoEvent, Stage, Unjudged
from bench.workspace import Workspace
from sequences.stop import StopRequest


def print_demo(workspace: Workspace, as_json: bool, stop: StopRequest) -> None:
    listing = Listing(as_json, workspace.zone, workspace.config.strings)
    stages: list[str] = []

    def listener(event: DemoEvent) -> None:
        match event:
            case Stage():
                if event.title not in stages:
                    stages.append(event.title)
                    note(event.title)
                on_progress(event.fraction_done)
            case Unjudged():
                listing.trace(event.trace)
            case Diagnosis():
                listing.diagnosis(event)

    with progress("This stage") as on_progress:
        score = Demo(workspace, listener, stop).run()
    if as_json:
        print_json({**asdict(score), "simulated": True})
    else:
        print()
        print_report(workspace.report())
        print(f"\n{score}")
