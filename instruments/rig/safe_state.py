"""The way to the safe state, from any other.

In order: tracer input off, tracer contacts open, fault relays released, strings on the inverter.
Each step needs the one before confirmed. A string that fails one stays off the inverter, and the
others are still made safe.
"""

from instruments.errors import BenchError, StateUnknownError, WrongInstrumentError
from instruments.rig.contactors import Contactors
from instruments.rig.wiring import StringWiring, Wiring
from instruments.tracer import Tracer

# Seconds before each new attempt. An instrument can be slow to let go of a dead connection.
_RETRY_PAUSES = (0.2, 1.0, 4.0)
_NO_NEW_ATTEMPT_AFTER = 30.0


def seek_safe_state(tracer: Tracer, contactors: Contactors, wiring: Wiring) -> None:
    clock = tracer.link.clock
    deadline = clock.monotonic() + _NO_NEW_ATTEMPT_AFTER
    problems = _attempt(tracer, contactors, wiring)
    for pause in _RETRY_PAUSES:
        if (
            all(isinstance(p, WrongInstrumentError) for p in problems)
            or clock.monotonic() > deadline
        ):
            break
        clock.sleep(pause)
        problems = _attempt(tracer, contactors, wiring)
    if problems:
        raise StateUnknownError("; ".join(dict.fromkeys(map(str, problems))))


def _attempt(tracer: Tracer, contactors: Contactors, wiring: Wiring) -> list[BenchError]:
    problems: list[BenchError] = []
    try:
        tracer.make_dead(wiring.trickle)
    except BenchError as error:
        problems.append(error)
    input_is_off = not problems
    try:
        contactors.survey(wiring.contacts)
    except BenchError as error:
        return [*problems, error]

    for string in wiring.strings.values():
        try:
            _restore(string, contactors, input_is_off)
        except BenchError as error:
            problems.append(error)
            problems += _keep_off_inverter(string, contactors)
    return problems


def _restore(string: StringWiring, contactors: Contactors, input_is_off: bool) -> None:
    is_apart = string.tracer is not None and contactors.positions[string.tracer] is False
    if not (input_is_off or is_apart):
        raise StateUnknownError(f"{string.name} may be under load, so it was left on the tracer")
    for contact in string.test_contacts:
        contactors.move(contact, False)
    if string.inverter:
        contactors.move(string.inverter, True)


def _keep_off_inverter(string: StringWiring, contactors: Contactors) -> list[BenchError]:
    # Where only the inverter contact itself is in doubt, it has been sent where it belongs.
    if string.inverter is None or contactors.are_open(string.test_contacts):
        return []
    try:
        contactors.move(string.inverter, False)
    except BenchError as error:
        return [error]
    return []
