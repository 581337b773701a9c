"""A dry run, printed."""

from itertools import islice

from bench.cli.output import print_json, print_summary
from bench.report import formatting, hold_notes, run_lines
from bench.workspace import Workspace
from sequences.dry_run import DryRun

# About as much as a person will scroll through.
_MAX_PRINTED_STEPS = 300


def print_dry_run(dry_run: DryRun, as_json: bool) -> None:
    """Print each action with its start and its relay moves, and then the totals."""
    if as_json:
        for record in run_lines.dry_run_records(dry_run):
            print_json(record)
        return
    print("  start  step")
    for step in islice(dry_run.steps(), _MAX_PRINTED_STEPS):
        action = formatting.escape_controls(run_lines.describe_action(step.action))
        print(f"{run_lines.format_start(step)}  {action}")
        if step.moves:
            print(f"{'':11}{run_lines.describe_moves(step)}")
    if (more := dry_run.plan.actions.count() - _MAX_PRINTED_STEPS) > 0:
        print(f"... and {more:,} more; --json lists them all.")
    print("", *run_lines.describe_totals(dry_run), "No instrument was touched.", sep="\n")


def print_refusals(dry_run: DryRun, workspace: Workspace, as_json: bool) -> None:
    """Print the latch and the lock-outs that would refuse this run now."""
    latch, lockouts = workspace.latch(), workspace.lockouts()
    for line in hold_notes.why_refused(dry_run.plan.strings, latch, lockouts, workspace.timezone):
        print_summary(as_json, line)
