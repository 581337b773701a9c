"""Runs in which a person acts after each message in turn, judged by the plant alone."""

import re
from collections import Counter
from contextlib import contextmanager, suppress
from unittest.mock import patch

from instruments.errors import StateUnknownError
from instruments.modbus.relay_boards import RelayBoard
from instruments.rig.contactors import Contactors
from instruments.rig.rig import Rig
from tests.live_bench import Run, live_bench, two_strings
from tests.sequences.disturbed_runs import (
    FAULT_RUN,
    TIMEOUT,
    ending_of,
    harm,
    is_in_state,
    messages_in_fault_run,
)

# Each is a mishap's kind, its instrument, and its seconds or its drive's place on the card.
STOPS = [("emergency_stop", "switch", 0)]
POWER_CYCLES = [("power_cycle", "switch", 2), ("power_cycle", "tracer", 2)]
RESETS = [("reset", "switch", 0), ("reset", "tracer", 0)]
# S1's tracer, inverter and fault, the same of S2, and a drive that is wired to nothing.
HAND_MOVES = [("hand_move", "switch", place) for place in (1, 2, 3, 4, 5, 6, 9)]
HAND_INPUTS = [("hand_input", "tracer", 0)]
# The query with which the rig starts to read each instrument's state.
_READING = {"switch": r"ROUT:(CLOS|STAT)\? \(@20+1\b", "tracer": r"(INP|LOAD|OUTP)\?"}
_DRIVE_COMMAND = r"ROUT:(?:MULT:)?(CLOS|OPEN) \(@(\d+)\)"
# A simulated contactor takes 40 ms to release, and an RTU reply 20 ms to arrive.
_RELEASE_SECONDS = 0.06
_COIL_READING, _COIL_COMMAND = r".*reading coils {} ", r".*(clos|open)ing coil (\d+)"


def after_each_message(folder, tracer, switch, actions, step=1, **sweep):
    """One run for every `step`-th message, with `actions` taken in turn."""
    sweep = {"points": 10, **sweep}
    messages = sum(messages_in_fault_run(two_strings(folder, tracer, switch, **sweep)).values())
    # Only an instrument that has lost its settings or its power leaves a query unanswered.
    timeout = TIMEOUT if actions[0] in POWER_CYCLES + RESETS else 5.0
    workspace = two_strings(folder, tracer, switch, timeout, **sweep)
    return Counter(
        intervened_run(workspace, actions[index % len(actions)], message)
        for index, message in enumerate(range(1, messages + 1, step))
    )


def intervened_run(workspace, action, message):
    """How it ended, or the harm that was found.

    The rig has seen the bench before. After the run, a new rig takes over with only its memory, as
    a restarted service would. The stop is then released, and it seeks the safe state again.
    """
    kind, instrument, number = action
    with live_bench(workspace) as bench:
        _new_rig(bench).make_safe()
        bench.rig = _new_rig(bench)
        for driver in bench.rig.drivers:
            driver.link.close()
        channel = workspace.config.strings["S1"].tracer.drive + number - 1
        details = {"channel": channel} if kind == "hand_move" else {"seconds": number}

        def act():
            bench.transcript.clear()
            acted_at.append(bench.clock.now())
            bench.happen(kind, instrument, **details)

        run, acted_at = Run(bench), []
        ending = ending_of(bench, run, FAULT_RUN, {message: act})
        # A board is read so fast that a run can end before the stop has released a contactor.
        is_falling = kind == "emergency_stop" and any(
            bench.clock.now() - time < _RELEASE_SECONDS for time in acted_at
        )
        bench.clock.sleep(3)
        # A person who acts after the last reading makes it old, not wrong.
        is_old = is_falling or not _was_read(bench, instrument)
        is_true = is_in_state(bench, bench.rig.state) or is_old
        is_true &= _restart(bench)
        return _judge(bench, run, kind, channel) or (ending if is_true else "unsafe")


def _was_read(bench, instrument):
    pattern = _READING[instrument]
    if instrument == "switch" and isinstance(switch := bench.rig.drivers[1], RelayBoard):
        pattern = _COIL_READING.format(switch.first_coil)
    return any(re.match(pattern, text) for text in bench.sent(instrument))


def _drive_commands(bench):
    """Return each message to the switch as (channel, closes), or as None if it moves nothing."""
    pattern, first = _DRIVE_COMMAND, 0
    if isinstance(switch := bench.rig.drivers[1], RelayBoard):
        pattern, first = _COIL_COMMAND, switch.first_coil
    matches = (re.match(pattern, text) for text in bench.sent("switch"))
    return [match and (int(match[2]) - first, match[1].upper() == "CLOS") for match in matches]


def _judge(bench, run, kind, channel):
    """Name any harm. The transcript starts where the person acted."""
    commands = _drive_commands(bench)
    # No controller can call back a command that it had decided on when the person acted.
    in_flight = commands[0][0] if commands and commands[0] else None
    closed = {channel for channel, closes in filter(None, commands) if closes}
    closings = bench.plant.damage.closings_after_intervention
    drives = [closing.contactor.drive for closing in closings if closing.contactor.drive in closed]
    if problem := harm(bench, run.traces):
        return f"{problem}, with a command in flight" if in_flight is not None else problem
    if kind == "hand_move" and in_flight == channel and not bench.rig.memory.latch:
        return "not noticed: the hand made the move that was in flight"
    if drives == [in_flight]:
        return "closed for a moment, by the command in flight"
    return "closed afterwards" if drives else None


def _new_rig(bench):
    return Rig(bench.rig.drivers, bench.rig.wiring, memory=bench.rig.memory)


def _restart(bench):
    """Return whether a new rig reports the true state, before and after the stop is released."""
    rig, is_true = _new_rig(bench), True
    for _ in range(2):
        with suppress(StateUnknownError):
            rig.make_safe()
        bench.simulated.server.catch_up()
        bench.plant.release_emergency_stop()
        bench.clock.sleep(1)
        is_true &= is_in_state(bench, rig.state)
    return is_true


@contextmanager
def without_the_latch():
    """A rig that still reads and confirms every position, but never latches."""
    with patch.object(Contactors, "_latch", lambda contactors, problem: None):
        yield
