"""A sequence's actions and results in words, the same on the command line and in the app."""

from typing import assert_never

from bench.presentation import wording
from sequences.actions import Action, Release, SweepOne
from sequences.dry_run import DryRun, Rehearsed
from sequences.events import Checked
from sequences.steps import Inject, Prompt, Wait


def said_of(action: Action) -> str:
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


def start_of(step: Rehearsed) -> str:
    minutes, seconds = divmod(round(step.start), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def moves_of(step: Rehearsed) -> str:
    """The step's own line has named the string and the fault."""
    start = len(getattr(step.action, "string", ""))
    return ", ".join(
        f"{'close' if closes else 'open'} {contact.name[start:].split()[0]} {contact.drive}"
        for contact, closes in step.moves
    )


def totals_of(rehearsal: DryRun) -> list[str]:
    sweeps = wording.count(rehearsal.plan.sweeps, "sweep")
    lines = [f"{sweeps} and {wording.count(rehearsal.relay_moves, 'relay move')}."]
    if rehearsal.off_inverter:
        each = (f"{name} {wording.duration(time)}" for name, time in rehearsal.off_inverter.items())
        lines.append(f"Off the inverter: {', '.join(each)}.")
    took = f"Duration: about {wording.duration(rehearsal.duration)}"
    if rehearsal.longest > rehearsal.duration + 1:
        sky = "under the simulated sky" if rehearsal.forecast else "in good light"
        took += f" {sky}, and up to {wording.duration(rehearsal.longest)}"
    if rehearsal.questions:
        took += f", plus {wording.count(rehearsal.questions, 'answer')} from the operator"
    return [*lines, f"{took}."]


def outcome_of(checked: Checked) -> str:
    """A pass gives every figure, and a failure only those at fault."""
    shown = []
    for outcome in checked.outcomes:
        if checked.passed or not outcome.passed:
            value = (
                outcome.value
                if isinstance(outcome.value, str)
                else wording.significant(outcome.value)
            )
            wanted = "" if outcome.passed else f", wanted {outcome.wanted}"
            shown.append(
                f"{outcome.figure} {'not found' if outcome.value is None else value}{wanted}"
            )
    return f"{'PASS' if checked.passed else 'FAIL'} {checked.trace.string}: {'; '.join(shown)}"
