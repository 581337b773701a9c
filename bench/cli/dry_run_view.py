"""A dry run, printed."""

from typing import assert_never

from bench import wording
from bench.cli.output import as_text, print_json
from sequences.actions import Action, Release, SweepOne
from sequences.dry_run import DryRun, Rehearsed
from sequences.steps import Inject, Prompt, Wait

_MOST_LINES = 300


def print_dry_run(rehearsal: DryRun, as_json: bool) -> None:
    if not as_json:
        print("  start  step")
    count = 0
    for count, step in enumerate(rehearsal.steps(), start=1):
        if as_json:
            print_json(_record(step))
        elif count <= _MOST_LINES:
            minutes, seconds = divmod(round(step.start), 60)
            print(f"{minutes // 60}:{minutes % 60:02}:{seconds:02}  {as_text(_said(step.action))}")
            if step.moves:
                print(f"{'':11}{_moves(step)}")
    if as_json:
        print_json(_summary(rehearsal))
        return
    if count > _MOST_LINES:
        print(f"... and {count - _MOST_LINES:,} more; --json lists them all.")
    sweeps = wording.count(rehearsal.plan.sweeps, "sweep")
    print(f"\n{sweeps} and {wording.count(rehearsal.relay_moves, 'relay move')}.")
    if rehearsal.off_inverter:
        each = (f"{name} {wording.duration(time)}" for name, time in rehearsal.off_inverter.items())
        print(f"Off the inverter: {', '.join(each)}.")
    took = f"Duration: about {wording.duration(rehearsal.duration)}"
    if rehearsal.longest > rehearsal.duration + 1:
        sky = "under the simulated sky" if rehearsal.forecast else "in good light"
        took += f" {sky}, and up to {wording.duration(rehearsal.longest)}"
    if rehearsal.questions:
        took += f", plus {wording.count(rehearsal.questions, 'answer')} from the operator"
    print(f"{took}.\nNo instrument was touched.")


def _said(action: Action) -> str:
    match action:
        case SweepOne(step=step):
            label = f", labelled {step.label}" if step.label else ""
            return f"sweep {action.string}{label}{f'; expect {step.expect}' if step.expect else ''}"
        case Inject():
            how = "inject into" if action.fault.made_by_relay else "place by hand on"
            return f"{how} {action.string}: {action.fault}"
        case Release():
            return f"clear {action.string}{f': {action.fault}' if action.fault else ''}"
        case Wait(irradiance=None):
            return f"wait {wording.duration(action.duration)}"
        case Wait():
            limit = wording.duration(action.duration)
            return f"wait for a steady {action.irradiance:g} W/m², up to {limit}"
        case Prompt():
            return f"ask: {action.text}"
        case _:
            assert_never(action)


def _moves(step: Rehearsed) -> str:
    """The step's own line has named the string and the fault."""
    start = len(getattr(step.action, "string", ""))
    return ", ".join(
        f"{'close' if closes else 'open'} {contact.name[start:].split()[0]} {contact.drive}"
        for contact, closes in step.moves
    )


def _record(step: Rehearsed) -> dict[str, object]:
    action = step.action
    return {
        "kind": "step",
        "do": {SweepOne: "sweep", Release: "clear"}.get(type(action))
        or getattr(action, "do", None),
        "string": getattr(action, "string", None),
        "text": _said(action),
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
