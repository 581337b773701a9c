"""A dry run, printed."""

from bench.cli.output import print_json
from bench.presentation import wording
from bench.presentation.run_lines import moves_of, said_of, start_of, totals_of
from sequences.actions import Release, SweepOne
from sequences.dry_run import DryRun, Rehearsed

_MOST_LINES = 300


def print_dry_run(rehearsal: DryRun, as_json: bool) -> None:
    if not as_json:
        print("  start  step")
    count = 0
    for count, step in enumerate(rehearsal.steps(), start=1):
        if as_json:
            print_json(_record(step))
        elif count <= _MOST_LINES:
            print(f"{start_of(step)}  {wording.as_text(said_of(step.action))}")
            if step.moves:
                print(f"{'':11}{moves_of(step)}")
    if as_json:
        print_json(_summary(rehearsal))
        return
    if count > _MOST_LINES:
        print(f"... and {count - _MOST_LINES:,} more; --json lists them all.")
    print("", *totals_of(rehearsal), "No instrument was touched.", sep="\n")


def _record(step: Rehearsed) -> dict[str, object]:
    action = step.action
    return {
        "kind": "step",
        "do": {SweepOne: "sweep", Release: "clear"}.get(type(action))
        or getattr(action, "do", None),
        "string": getattr(action, "string", None),
        "text": said_of(action),
        "start_s": round(step.start, 2),
        "seconds": round(step.seconds, 2),
        "moves": [{"contact": c.name, "drive": c.drive, "closes": shut} for c, shut in step.moves],
    }


def _summary(rehearsal: DryRun) -> dict[str, object]:
    return {
        "kind": "summary",
        "sweeps": rehearsal.plan.sweeps,
        "relay_moves": rehearsal.relay_moves,
        "prompts": rehearsal.questions,
        "off_inverter_s": {name: round(time, 2) for name, time in rehearsal.off_inverter.items()},
        "duration_s": round(rehearsal.duration, 2),
        "longest_s": round(rehearsal.longest, 2),
    }
