"""A dry run beside the simulated run that it foretells."""

from unittest.mock import patch

from bench import Attendant
from bench.steps import For, Sweep
from sim_instruments.clock import VirtualClock

EVERY_KIND = [
    Sweep(),
    For(
        each={"string": "all", "fault": "wired"},
        steps=[{"do": "hold", "string": "$string", "fault": "$fault", "steps": [Sweep()]}],
    ),
]


def error_of(workspace, steps):
    """The foretold duration over the time that passed on the virtual clock, less one."""
    rehearsal, slept, sleep = workspace.dry_run(steps), [], VirtualClock.sleep
    list(rehearsal.steps())

    def counted(clock, seconds):
        slept.append(seconds)
        sleep(clock, seconds)

    with patch.object(VirtualClock, "sleep", counted):
        workspace.run(steps, attendant=Attendant(confirm=lambda text: True))
    return rehearsal.duration / sum(slept) - 1
