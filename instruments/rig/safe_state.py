"""The way to the safe state, from any other.

In order: tracer input off, tracer contacts open, fault relays released, strings on the inverter.
Each step needs the one before confirmed. A string that fails one stays off the inverter, and the
others are still made safe.
"""

from instruments.errors import BenchError, InstrumentError, StateUnknownError, WrongInstrumentError
from instruments.rig.contactors import Contactors
from instruments.rig.wiring import StringWiring, Wiring
from instruments.tracer import Envelope, Tracer

# Seconds before each new attempt. An instrument can be slow to let go of a dead connection.
_RETRY_PAUSES = (0.2, 1.0, 4.0)
# What a meter may show at zero current, as a fraction of the string's largest.
_NO_CURRENT = 0.02
_CURRENT_DECAY_PAUSES = (0.0, 0.02, 0.1, 0.5)


def seek_safe_state(tracer: Tracer, contactors: Contactors, wiring: Wiring) -> None:
    problems = _attempt(tracer, contactors, wiring)
    for pause in _RETRY_PAUSES:
        if all(isinstance(problem, WrongInstrumentError) for problem in problems):
            break
        tracer.link.clock.sleep(pause)
        problems = _attempt(tracer, contactors, wiring)
    if problems:
        raise StateUnknownError("; ".join(dict.fromkeys(map(str, problems))))


def stop_current(tracer: Tracer, string: Envelope) -> None:
    """Tracer contacts are not rated to break DC, so the meter must agree that the input is off."""
    tracer.turn_off()
    for pause in _CURRENT_DECAY_PAUSES:
        tracer.link.clock.sleep(pause)
        _, current = tracer.measure()
        if abs(current) <= _NO_CURRENT * string.current:
            return
    raise InstrumentError(f"{tracer.link.name} says it is off, but measures {current:g} A")


def _attempt(tracer: Tracer, contactors: Contactors, wiring: Wiring) -> list[BenchError]:
    problems: list[BenchError] = []
    largest = max((s.worst_case for s in wiring.strings.values()), key=lambda e: e.current)
    try:
        stop_current(tracer, largest)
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
    if not input_is_off and contactors.positions[string.tracer] is not False:
        raise StateUnknownError(f"{string.name} may be under load, so it was left on the tracer")
    for contact in (string.tracer, *string.faults.values()):
        contactors.move(contact, False)
    if string.inverter:
        contactors.move(string.inverter, True)


def _keep_off_inverter(string: StringWiring, contactors: Contactors) -> list[BenchError]:
    others = (string.tracer, *string.faults.values())
    # Where only the inverter contact itself is in doubt, it is already where it should be sent.
    if string.inverter is None or all(contactors.positions[c] is False for c in others):
        return []
    try:
        contactors.move(string.inverter, False)
    except BenchError as error:
        return [error]
    return []
