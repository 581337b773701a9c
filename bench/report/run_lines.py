"""A sequence's actions and results as text and JSON, for the commands and the app."""

from collections.abc import Iterator
from typing import Any, assert_never

from bench.report import formatting
from sequences.actions import Action, ClearFault, SweepString
from sequences.dry_run import DryRun, TimedAction
from sequences.events import LimitsChecked
from sequences.limits import LimitResult
from sequences.steps import Inject, Prompt, SweepKeys, Track, Wait

# The `do` of the step that each kind of action comes from.
_STEP_NAMES = {
    SweepString: "sweep",
    Track: "track",
    Inject: "inject",
    ClearFault: "clear",
    Wait: "wait",
    Prompt: "prompt",
}


def describe_action(action: Action) -> str:
    """Return one line that says what an action does."""
    match action:
        case SweepString():
            return _with_sweep_keys(f"sweep {action.string}", action.step)
        case Track():
            return _describe_track(action)
        case Inject():
            how = "inject into" if action.fault.made_by_relay else "place by hand on"
            return f"{how} {action.string}: {action.fault}"
        case ClearFault(string, fault):
            return f"clear {string}: {fault}" if fault else f"clear {string}"
        case Wait():
            return _describe_wait(action)
        case Prompt():
            return f"ask: {action.text}"
        case _:
            assert_never(action)


def _describe_wait(step: Wait) -> str:
    time = formatting.duration(step.duration)
    if step.irradiance is None:
        return f"wait {time}"
    place = f" on {step.string}" if step.string else ""
    return f"wait for a steady {step.irradiance:g} W/m²{place}, up to {time}"


def _describe_track(step: Track) -> str:
    text = f"track {step.string} for {formatting.duration(step.duration)}"
    text += f", a point every {step.every_seconds:g} s"
    if step.sweeps:
        text += f", a sweep every {formatting.duration(step.sweep_interval)}"
    return _with_sweep_keys(text, step)


def _with_sweep_keys(text: str, step: SweepKeys) -> str:
    text = ", ".join([text, *step.describe_options()])
    if step.label:
        text += f", labelled {step.label}"
    if step.expect:
        text += f"; expect {step.expect}"
    return text


def format_start(step: TimedAction) -> str:
    """Return the time from the start of the run, as h:mm:ss."""
    minutes, seconds = divmod(round(step.start), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def describe_moves(step: TimedAction) -> str:
    """List an action's relay moves, as in "open inverter 205, close tracer 201"."""
    # A contact's name is its string, its purpose and any fault. The action's line has the others.
    string = getattr(step.action, "string", "")
    moves, distinct = [], dict.fromkeys(step.moves)
    for contact, closes in distinct:
        purpose = contact.name.removeprefix(string).split()[0]
        moves.append(f"{'close' if closes else 'open'} {purpose} {contact.drive}")
    times = len(step.moves) // max(len(distinct), 1)
    return ", ".join(moves) + (f"; {times:,} times" if times > 1 else "")


def describe_totals(dry_run: DryRun) -> list[str]:
    """Return a dry run's counts, its times off the inverter and its duration, a line each."""
    totals, sweeps = dry_run.totals, formatting.count(dry_run.plan.sweeps, "sweep")
    lines = [f"{sweeps} and {formatting.count(totals.relay_moves, 'relay move')}."]
    if totals.off_inverter:
        times = (
            f"{name} {formatting.duration(time)}" for name, time in totals.off_inverter.items()
        )
        lines.append(f"Off the inverter: {', '.join(times)}.")
    if tracked := dry_run.plan.tracked_strings:
        watts = max(dry_run.timing.wiring.strings[name].worst_case.power for name in tracked)
        lines.append(
            f"Tracking needs a tracer that takes {formatting.significant(watts)} W for long. The "
            "run checks that before anything moves."
        )
    duration = f"Duration: about {formatting.duration(totals.duration)}"
    if totals.longest > totals.duration + 1:
        sky = "under the simulated sky" if dry_run.forecast else "in good light"
        duration += f" {sky}, and up to {formatting.duration(totals.longest)}"
    if totals.prompts:
        duration += f", plus {formatting.count(totals.prompts, 'answer')} from the operator"
    return [*lines, f"{duration}."]


def dry_run_records(dry_run: DryRun) -> Iterator[dict[str, Any]]:
    """Yield what `run --dry-run --json` prints."""
    for step in dry_run.steps():
        yield {
            "kind": "step",
            "do": _STEP_NAMES[type(step.action)],
            "string": getattr(step.action, "string", None),
            "text": describe_action(step.action),
            "start_s": round(step.start, 2),
            "seconds": round(step.seconds, 2),
            "moves": [
                {"contact": contact.name, "drive": contact.drive, "closes": closes}
                for contact, closes in step.moves
            ],
        }
    totals = dry_run.totals
    yield {
        "kind": "summary",
        "sweeps": totals.sweeps,
        "relay_moves": totals.relay_moves,
        "prompts": totals.prompts,
        "off_inverter_s": {name: round(time, 2) for name, time in totals.off_inverter.items()},
        "duration_s": round(totals.duration, 2),
        "longest_s": round(totals.longest, 2),
    }


def describe_check(checked: LimitsChecked) -> str:
    """Return one line for a trace's limits: every figure if it passed, or else the failed ones."""
    shown = [result for result in checked.results if checked.passed or not result.passed]
    figures = "; ".join(map(_describe_limit, shown))
    return f"{'PASS' if checked.passed else 'FAIL'} {checked.trace.string}: {figures}"


def _describe_limit(result: LimitResult) -> str:
    value = result.value
    if value is None:
        value = "not found"
    elif not isinstance(value, str):
        value = formatting.significant(value)
    if result.passed:
        return f"{result.figure} {value}"
    return f"{result.figure} {value}, wanted {result.wanted}"
