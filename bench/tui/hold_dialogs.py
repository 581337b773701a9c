"""The dialogs that lock a string out, release it, and reset the latch."""

from collections.abc import Callable
from functools import partial

from textual.app import App

from bench.errors import BadInputError
from bench.report.hold_notes import NO_PADLOCK
from bench.report.holds import describe_cause
from bench.tui import operations
from bench.tui.state import AppState
from bench.tui.texts import since_and_why
from bench.tui.widgets.dialogs import ChoiceDialog, FormDialog
from instruments.rig.memory import Lockout

# The second option of a confirmation. The first is Cancel, so that a stray Enter does nothing.
_YES = 1


def choose_string(app: App[None], state: AppState, selected: str | None) -> None:
    """List the strings, starting at the `selected` one, and lock out or release the one chosen."""
    lockouts = state.bench.holds.lockouts
    # A lock-out outlives its string's table in bench.toml, and can still be released.
    strings = list({**state.workspace.config.strings, **lockouts})
    if not (state.has_bench and strings):
        app.notify("This workspace has no bench, so nothing can be locked out.", severity="error")
        return

    def on_chosen(option: int | None) -> None:
        if option is None:
            return
        if lockout := state.bench.holds.lockouts.get(strings[option]):
            _confirm_release(app, state, lockout)
        else:
            _ask_reason(app, state, strings[option])

    options = [
        f"Release {string}: {since_and_why(lockouts[string])}"
        if string in lockouts
        else f"Lock out {string}"
        for string in strings
    ]
    start = strings.index(selected) if selected in strings else 0
    app.push_screen(ChoiceDialog("Lock out or release", "", options, start), on_chosen)


def confirm_reset(app: App[None], state: AppState) -> None:
    """Show why the bench latched, and reset it once the user says that nobody is working on it."""
    if (latch := state.bench.latch) is None:
        app.notify("The bench is not latched.")
        return

    def on_chosen(option: int | None) -> None:
        if option == _YES:
            reset = partial(operations.reset, state.workspace, latch)
            _try(app, partial(state.start_hold_job, "Resetting the latch", reset))

    text = "A reset puts the strings back on the inverter at once"
    if lockouts := state.bench.holds.lockouts:
        text += f", except {', '.join(lockouts)} (locked out)"
    text += f".\n\n{describe_cause(latch, state.workspace.timezone)}"
    options = ["Cancel", "Nobody is working on the array: reset"]
    app.push_screen(ChoiceDialog("Reset the latch", text, options), on_chosen)


def _ask_reason(app: App[None], state: AppState, string: str) -> None:
    def on_submit(reason: str) -> None:
        if not reason:
            raise BadInputError("give a reason: say who is doing what")
        lock_out = partial(operations.lock_out, state.workspace, string, reason)
        state.start_hold_job(f"Locking out {string}", lock_out, opens=string)

    text = f"Its contactors are opened, and held open until it is released. {NO_PADLOCK}"
    app.push_screen(FormDialog(f"Lock out {string}", text, {"Who, and why": ""}, on_submit))


def _confirm_release(app: App[None], state: AppState, lockout: Lockout) -> None:
    string = lockout.string

    def on_chosen(option: int | None) -> None:
        if option == _YES:
            release = partial(operations.release, state.workspace, lockout)
            _try(app, partial(state.start_hold_job, f"Releasing {string}", release))
        elif option:
            _ask_reason(app, state, string)

    when = "once the latch is reset" if state.bench.latch else "at once"
    text = f"A release puts {string} back on the inverter {when}.\n\n{lockout}"
    options = ["Cancel", f"Nobody is working on {string}: release it", "Keep it, and add a reason"]
    app.push_screen(ChoiceDialog(f"Release {string}", text, options), on_chosen)


def _try(app: App[None], start: Callable[[], object]) -> None:
    try:
        start()
    except BadInputError as error:
        app.notify(str(error), severity="error", markup=False)
