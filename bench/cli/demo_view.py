"""The demo, printed."""

from dataclasses import asdict

from bench.cli.listing import Listing
from bench.cli.output import note, print_json, progress
from bench.cli.report_view import print_report
from bench.control.attendant import Attendant
from bench.control.news import Diagnosed, News, Stage
from bench.demo import Demo
from bench.internal import InternalWorkspace
from sequences.stop import StopRequest


def print_demo(workspace: InternalWorkspace, as_json: bool, stop: StopRequest) -> None:
    listing = Listing(as_json, workspace.zone, workspace.config.strings)
    stages: list[str] = []

    def listener(event: News) -> None:
        match event:
            case Stage():
                if event.title not in stages:
                    stages.append(event.title)
                    note(event.title)
                on_progress(event.fraction_done)
            case Diagnosed(trace, found):
                listing.diagnosis(found) if found else listing.trace(trace)

    with progress("This stage") as on_progress:
        score = Demo(workspace, Attendant(listener=listener, stop=stop)).run()
    if as_json:
        print_json({**asdict(score), "simulated": True})
    else:
        print()
        print_report(workspace.report())
        print(f"\n{score}")
