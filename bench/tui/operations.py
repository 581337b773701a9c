"""Everything that the app does to the bench. Each runs as a `BenchJob` and returns its summary."""

from collections.abc import Sequence

from bench.control.attendant import Attendant
from bench.control.manual import ManualCommandQueue
from bench.errors import BadInputError
from bench.report import formatting
from bench.report.hold_notes import NO_PADLOCK
from bench.workspace import Workspace
from instruments.errors import StateUnknownError
from instruments.rig.memory import Latch, Lockout
from sequences.steps import Step
from sequences.stop import StoppedError


def make_safe(workspace: Workspace, attendant: Attendant) -> str:
    """Bring the bench to its safe state, and list the faults placed by hand that are on record.

    The summary does not name the state, since it would outlast it. The progress line does.
    """
    workspace.make_safe(attendant=attendant)
    lines = [f"{placed.string}: {placed.fault}" for placed in workspace.placed_faults()]
    heading = "Faults that were placed by hand are still on record. Clear each with c."
    return "\n".join([heading, *lines]) if lines else ""


def lock_out(workspace: Workspace, string: str, reason: str, attendant: Attendant) -> str:
    """Lock a string out, and say what that does not protect against."""
    try:
        workspace.lockout(string, reason=reason, attendant=attendant)
    except (StateUnknownError, StoppedError) as error:
        cause = str(error) or "the app was stopped first"
        problem = (
            f"{string}'s lock-out is stored, but its contactors are NOT confirmed open: {cause}"
        )
        raise StateUnknownError(problem) from error
    confirmed, wiring = "Its contactors are confirmed open.", workspace.config.strings[string]
    if wiring.tracer is None:
        confirmed = "It has no tracer contactor, so it STAYS WIRED to the tracer."
    elif wiring.inverter is None:
        confirmed = "It has no inverter contactor, so ONLY THE TRACER is disconnected."
    return f"{string} is locked out.\n{confirmed} {NO_PADLOCK}"


def release(workspace: Workspace, shown: Lockout, attendant: Attendant) -> str:
    """End the lock-out that the user was shown, unless someone has added to it since."""
    string = shown.string
    if any(held.string == string and held.reason != shown.reason for held in workspace.lockouts()):
        raise BadInputError(f"{string}'s lock-out has changed, so it is kept; read it again")
    workspace.release(string, attendant=attendant)
    return f"{string} is released."


def reset(workspace: Workspace, shown: Latch, attendant: Attendant) -> str:
    """Clear the latch that the user was shown, unless the bench has latched anew since."""
    if (latch := workspace.latch()) and latch != shown:
        raise BadInputError("the bench has latched again, so it is not reset; read the new cause")
    return "The latch is reset." if workspace.reset(attendant=attendant) else "It was not latched."


def check(workspace: Workspace, attendant: Attendant) -> str:
    """Run the commissioning checklist, and list its failures and warnings."""
    items = workspace.check(attendant=attendant)
    failures = [f"FAIL {item.subject}: {item.detail}" for item in items if item.status == "fail"]
    warnings = [f"WARN {item.subject}: {item.detail}" for item in items if item.status == "warn"]
    passed = len(items) - len(failures) - len(warnings)
    heading = f"Check {'FAILED' if failures else 'PASSED'}: {passed} of {len(items)} items passed."
    return "\n".join([heading, *failures, *warnings])


def run_manual(workspace: Workspace, commands: ManualCommandQueue, attendant: Attendant) -> str:
    """Run queued manual commands until none is left and every injected fault is cleared."""
    workspace.run_manual(commands, attendant=attendant)
    return "Done."


def run_sequence(
    workspace: Workspace,
    steps: Sequence[Step],
    title: str,
    resume: bool,
    attendant: Attendant,
) -> str:
    """Run a sequence, or resume its last run, and say whether it met its limits."""
    result = workspace.run(steps, title=title, resume=resume, attendant=attendant)
    if not result.checks:
        return f"{title} is done: {formatting.count(result.traces, 'trace')} stored."
    within_limits = f"{result.checks - len(result.failures)} of {result.checks} within limits"
    return f"{title} {'PASSED' if result.passed else 'FAILED'}: {within_limits}."


def run_schedule(workspace: Workspace, attendant: Attendant) -> str:
    """Run bench.toml's schedule until it is stopped."""
    workspace.schedule(attendant=attendant)
    return ""


def run_demo(workspace: Workspace, attendant: Attendant) -> str:
    """Run the demo in a workspace that was made for it."""
    from bench.demo import Demo

    return str(Demo(workspace, attendant).run())
