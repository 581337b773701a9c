"""Brings the bench to the safe state, from any other.

In order: tracer input off, tracer contacts open, fault relays released, strings on the inverter.
Each step needs the one before confirmed. A string that fails one stays off the inverter, and the
others are still made safe. The latch, a lock-out or a closed drive that is not listed holds strings
off the inverter.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from instruments.errors import (
    BenchError,
    ContactError,
    PowerCutError,
    StateUnknownError,
    WrongInstrumentError,
)
from instruments.rig.contactors import Contactors
from instruments.rig.memory import RigMemory
from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.tracer import Tracer

logger = logging.getLogger(__name__)

# Seconds before each retry, as an instrument can be slow to drop a dead connection; and seconds
# after which no retry starts. Chosen by judgement.
_RETRY_PAUSES = (0.2, 1.0, 4.0)
_RETRY_DEADLINE = 30.0


@dataclass(frozen=True)
class SafeState:
    """The way to the safe state. With `reconnects` false, it only opens contactors."""

    tracer: Tracer
    contactors: Contactors
    wiring: Wiring
    memory: RigMemory
    reconnects: bool = True

    def reach(self) -> None:
        """Go to the safe state, with retries. Raises StateUnknownError naming what still fails."""
        clock = self.tracer.clock
        deadline = clock.monotonic() + _RETRY_DEADLINE
        errors = self._attempt()
        for pause in _RETRY_PAUSES:
            # No retry can cure an address that leads to the wrong instrument.
            retry_may_help = any(not isinstance(error, WrongInstrumentError) for error in errors)
            if not retry_may_help or clock.monotonic() > deadline:
                break
            logger.info("safe state not confirmed, retrying in %g s: %s", pause, _describe(errors))
            clock.sleep(pause)
            errors = self._attempt()
        if errors:
            logger.info("safe state not confirmed, giving up: %s", _describe(errors))
            raise StateUnknownError(_describe(errors))
        logger.debug("safe state confirmed")

    def _attempt(self) -> list[BenchError]:
        """Try each step once, carrying on past failures. Return the errors."""
        tracer_errors = self._turn_tracer_off()
        before = self.memory.latch, self.contactors.disturbances
        contact_errors = self._move_contacts(input_is_off=not tracer_errors)
        if (self.memory.latch, self.contactors.disturbances) != before:
            # What was done so far no longer holds. Whoever is there may have turned the input on.
            tracer_errors = tracer_errors or self._turn_tracer_off()
            contact_errors = self._move_contacts(input_is_off=not tracer_errors)
        return tracer_errors + contact_errors

    def _turn_tracer_off(self) -> list[BenchError]:
        try:
            self.tracer.make_dead(self.wiring.zero_current_limit)
        except BenchError as error:
            return [error]
        return []

    def _move_contacts(self, input_is_off: bool) -> list[BenchError]:
        # A switch that does not answer must not keep the others' strings from being made safe.
        with self.contactors.despite_failures() as failures:
            errors = self._move_each_string(input_is_off, failures)
            return list(failures.values()) + errors

    def _move_each_string(self, input_is_off: bool, failed: Collection[str]) -> list[BenchError]:
        try:
            self.contactors.read_positions(self.wiring.contacts)
        except BenchError as error:
            return [error]
        errors: list[BenchError] = []
        for string in self.wiring.strings.values():
            if self._is_held_off(string):
                errors += self._release(string.inverter)
                errors += self._open_test_contacts(string, input_is_off)
                continue
            if any(name in failed for contact in string.contacts for name in contact.switches):
                # A lost link alone is no cause to take a producing string off the inverter.
                errors += self._open_test_contacts(string, input_is_off)
                continue
            try:
                self._restore(string, input_is_off)
            except (ContactError, PowerCutError) as error:
                return [*errors, error]
            except BenchError as error:
                errors.append(error)
                errors += self._keep_off_inverter(string)
        if problem := self.contactors.unlisted_problem:
            errors.append(StateUnknownError(problem))
        return errors

    def _is_held_off(self, string: StringWiring) -> bool:
        is_locked_out = string.name in self.memory.lockouts
        return bool(self.memory.latch or is_locked_out or self.contactors.unlisted_problem)

    def _restore(self, string: StringWiring, input_is_off: bool) -> None:
        """Open a string's tracer contact and fault relays, then put it on the inverter."""
        self._require_no_load(string, input_is_off)
        for contact in string.test_contacts:
            self.contactors.move(contact, False)
        if string.inverter and self.reconnects:
            self.contactors.move(string.inverter, True)

    def _open_test_contacts(self, string: StringWiring, input_is_off: bool) -> list[BenchError]:
        """Release the fault relays, and the tracer contact unless under load. Return the errors."""
        errors: list[BenchError] = []
        try:
            self._require_no_load(string, input_is_off)
        except StateUnknownError as error:
            errors.append(error)
        else:
            errors += self._release(string.tracer)
        for relay in string.faults.values():
            errors += self._release(relay)
        return errors

    def _require_no_load(self, string: StringWiring, input_is_off: bool) -> None:
        is_off_tracer = string.tracer is not None and self.contactors.has_dropped_out(string.tracer)
        if not (input_is_off or is_off_tracer):
            raise StateUnknownError(
                f"{string.name} may be under load, so it was left on the tracer"
            )

    def _keep_off_inverter(self, string: StringWiring) -> list[BenchError]:
        """Open the inverter contact of a string that could not be restored. Return any error."""
        # If the link failed on the inverter contact itself, its drive is rightly left closed.
        if self.contactors.are_open(string.test_contacts):
            return []
        return self._release(string.inverter)

    def _release(self, contact: Contact | None) -> list[BenchError]:
        try:
            if contact:
                self.contactors.move(contact, False)
        except BenchError as error:
            return [error]
        return []


def _describe(errors: list[BenchError]) -> str:
    """Join the errors' messages, leaving out repeats."""
    return "; ".join(dict.fromkeys(str(error) for error in errors))
