"""The rig: the only way to move anything on the bench. Its interlocks hold for every caller."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

from instruments.errors import (
    BenchError,
    InterlockError,
    LatchedError,
    LinkError,
    LockedOutError,
    StateUnknownError,
)
from instruments.instrument import Instrument
from instruments.rig.contactors import Contactors
from instruments.rig.memory import Latch, RigMemory
from instruments.rig.safe_state import SafeState
from instruments.rig.sensors import Conditions, Sensors
from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.sensor import Sensor
from instruments.switch import Switch
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import (
    ORDINARY_CURVE,
    Envelope,
    ListTracer,
    SteppedTracer,
    SweepLimits,
    SweepSetup,
    Tracer,
)

logger = logging.getLogger(__name__)


class RigState(StrEnum):
    """What the bench as a whole is doing. A state that was not confirmed is UNKNOWN.

    LATCHED is the safe state of a latched bench: the tracer is off and every contactor is open.
    """

    UNKNOWN = "unknown"
    SAFE = "safe"
    SWEEPING = "sweeping"
    FAULT_INJECTED = "fault injected"
    LATCHED = "latched"


@dataclass(frozen=True)
class RigStatus:
    """A snapshot of the rig. A position is True (pulled in), False (released) or None (unknown)."""

    state: RigState
    positions: Mapping[Contact, bool | None]


class Rig:
    """The tracer, the switches, the sensors and the wiring of one bench, behind their interlocks.

    Strings are switched only inside `control`. An error in the middle of a move leads to the safe
    state. `on_status` is called whenever the state or a contactor's position changes.
    """

    def __init__(
        self,
        drivers: Sequence[Instrument],
        wiring: Wiring,
        on_status: Callable[[RigStatus], None] = lambda status: None,
        memory: RigMemory | None = None,
    ) -> None:
        self.wiring = wiring
        self.memory = memory or RigMemory()
        self._last_look = self._last_partial_look = -math.inf
        (self._tracer,) = (driver for driver in drivers if isinstance(driver, Tracer))
        self.drivers = [self._tracer, *(driver for driver in drivers if driver is not self._tracer)]
        self.clock, self._on_status = self._tracer.clock, on_status
        for unit in drivers:
            if isinstance(unit, SwitchUnit):
                unit.use_inputs(wiring.unit_inputs[unit.name])
        sensors = {driver.name: driver for driver in drivers if isinstance(driver, Sensor)}
        inputs = [each for string in wiring.strings.values() for each in string.inputs.values()]
        for name, sensor in sensors.items():
            sensor.use_signals({each.signal for each in inputs if each.instrument == name})
        switches = {driver.name: driver for driver in drivers if isinstance(driver, Switch)}
        self.sensors = Sensors(sensors, wiring.switches, self.clock)
        self._contactors = Contactors(
            switches, wiring, self.memory, self.clock, self._report_status
        )
        self._last_status: RigStatus | None = None
        self._state = RigState.UNKNOWN
        self._in_control = False

    @property
    def state(self) -> RigState:
        """The last confirmed state. Reading it asks no instrument."""
        return self._state

    @property
    def status(self) -> RigStatus:
        """The last confirmed state and contactor positions. Reading it asks no instrument."""
        return RigStatus(self._state, dict(self._contactors.positions))

    @property
    def last_look(self) -> float:
        """When the positions were last read, by the clock's `monotonic`.

        In a sweep, the reading of that string's own counts, so that a short one is not interrupted.
        """
        if self._state is RigState.SWEEPING:
            return max(self._last_look, self._last_partial_look)
        return self._last_look

    @property
    def is_in_control(self) -> bool:
        """Whether work is under way, inside `control`."""
        return self._in_control

    @property
    def disturbances(self) -> int:
        """How often something else has moved a contactor."""
        return self._contactors.disturbances

    @property
    def identities(self) -> dict[str, str | None]:
        """What each instrument says it is, by name; None if it has not been connected yet."""
        return {driver.name: driver.identity for driver in self.drivers}

    @contextmanager
    def control(self) -> Iterator[None]:
        """Check the tracer's ratings, and allow switching for the length of a `with` block.

        The block starts from the safe state, since the last controller may have been killed. It
        ends in the safe state, however it is left. Raises LatchedError if the bench is latched at
        its start or at its end.
        """
        self.make_safe()
        self.require_unlatched()
        with self._safe_after_error():
            for string in self.wiring.strings:
                self.rating_for(string)
            self._in_control = True
            try:
                yield
            finally:
                self._in_control = False
        self.make_safe()
        self.require_unlatched()

    def make_safe(self, reconnect: bool = True) -> None:
        """Bring the bench to the safe state. Raises StateUnknownError unless it is confirmed.

        With `reconnect` false nothing closes, so a string that is off the inverter stays off.
        """
        safe_state = SafeState(self._tracer, self._contactors, self.wiring, self.memory, reconnect)
        try:
            self._reach(safe_state)
        except KeyboardInterrupt:
            # A script's Ctrl-C must not leave the work half done.
            self._reach(safe_state)
            raise

    def look(self) -> None:
        """Read every position and the tracer's input, and act on any new lock-out or release.

        Anything amiss leads to the safe state. Inside `control` its error is then raised, except
        that a LinkError only leaves the state unknown, until a look succeeds.
        """
        self._last_look = self.clock.monotonic()
        if self._state is RigState.SWEEPING:
            self._contactors.read_positions(self.wiring.contacts)
        elif self._state is RigState.UNKNOWN and not self._in_control:
            self.make_safe()
        else:
            self._look_while_idle()

    def reset(self) -> Latch | None:
        """Clear the latch, and put the strings back on the inverter. Return the latch, if any.

        Raises StateUnknownError, and stays latched, unless the state is confirmed before and after.
        If a contactor does not pull in, as with the emergency stop still pressed, it latches anew.
        """
        self.make_safe()
        if (latch := self.memory.latch) is None:
            return None
        # It stays stored until the contactors have followed.
        self.memory.latch = None
        try:
            self.make_safe()
        except BaseException:
            self.memory.latch = self.memory.latch or latch
            self.make_safe()
            raise
        if self.memory.latch is None:
            self.memory.clear_latch(latch)
        return latch

    def require_unlatched(self) -> None:
        """Raise LatchedError if the bench is latched."""
        if latch := self.memory.latch:
            raise LatchedError(
                f"the bench is latched: {latch.problem}. See that nobody is working on it, then "
                "run ivbench reset"
            )

    def require_released(self, string: str) -> None:
        """Raise LockedOutError if this string is locked out."""
        if lockout := self.memory.lockouts.get(string):
            raise LockedOutError(f"{lockout}. When that work is done, run ivbench release {string}")

    def conditions(self, string: str) -> Conditions:
        """Measure every quantity that this string has a source for."""
        inputs = self.wiring.strings[string].inputs
        readings = self.sensors.read(inputs.values())
        by_quantity = {name: readings[wired] for name, wired in inputs.items()}
        return Conditions.of(by_quantity, self.clock.monotonic())

    def irradiance(self, string: str | None = None) -> float | None:
        """Measure a string's irradiance in W/m², or else that of the first one with a sensor.

        It is None if no sensor is wired, or if it has failed.
        """
        lit = (name for name, own in self.wiring.strings.items() if "irradiance" in own.inputs)
        string = string or next(lit, None)
        return self.conditions(string).irradiance if string else None

    def read_inputs(self, channels: Sequence[int]) -> Mapping[int, float | None]:
        """Measure the monitor's input channels, in V or °C. No contactor moves."""
        return self.sensors.read_channels(self.wiring.monitor_unit, channels)

    def rating_for(self, string: str) -> Envelope:
        """Return the tracer's rating that covers this string, or raise InterlockError."""
        try:
            return self._tracer.rating_for(self.wiring.strings[string].worst_case)
        except InterlockError as error:
            raise InterlockError(f"{string} cannot be swept: {error}") from None

    def faults_on(self, string: str) -> list[str]:
        """Return the names of this string's faults whose relays are confirmed pulled in."""
        relays = self.wiring.strings[string].faults
        return [name for name, relay in relays.items() if self._contactors.positions[relay]]

    @contextmanager
    def on_tracer(
        self,
        string: str,
        dwell: float,
        max_seconds: float,
        levels: Sequence[float] = (),
        before_switching: Callable[[], None] = lambda: None,
        limits: SweepLimits = ORDINARY_CURVE,
    ) -> Iterator[tuple[Tracer, float | None]]:
        """Connect one string to the tracer for the length of a `with` block.

        Yields `(tracer, list_seconds)`. The tracer is prepared, with its input off. `list_seconds`
        is the duration of the preloaded list sweep, or None if there is none.

        Args:
            string: The string's name.
            dwell: Seconds at each voltage.
            max_seconds: The longest that the tracer's input should stay on.
            levels: Voltages to preload, if the tracer can run a list sweep.
            before_switching: Called last before the string leaves the inverter.
            limits: The voltages and the current limit that the user asked for.
        """
        self._require_idle()
        self.require_released(string)
        wiring = self.wiring.strings[string]
        with self._safe_after_error():
            self._set_state(RigState.SWEEPING)
            self._turn_tracer_off()
            setup = SweepSetup(wiring.worst_case, dwell, max_seconds, levels, limits)
            list_seconds = self._prepare_tracer(setup)
            self._confirm_contactors(wiring)
            before_switching()
            self._tracer.confirm_setup()
            self._disconnect_inverter(wiring)
            self.require_released(string)
            if wiring.tracer:
                self._contactors.move(wiring.tracer, True, check=self._tracer.require_off)
            yield self._tracer, list_seconds
            self._disconnect_tracer(wiring)
            self._return_to_idle(wiring)
            self._tracer.confirm_setup()

    def inject(self, string: str, fault: str) -> None:
        """Pull in a fault relay. The string stays off the inverter until its faults are cleared."""
        self._require_idle()
        self.require_released(string)
        wiring = self.wiring.strings[string]
        with self._safe_after_error():
            self._confirm_contactors(wiring)
            self._disconnect_inverter(wiring)
            self._contactors.move(wiring.faults[fault], True)
            self._return_to_idle(wiring)

    def clear(self, string: str, faults: Sequence[str] | None = None) -> None:
        """Release the named fault relays of a string, or all of them if `faults` is None."""
        self._require_idle()
        wiring = self.wiring.strings[string]
        with self._safe_after_error():
            self._confirm_contactors(wiring)
            for fault in wiring.faults if faults is None else faults:
                self._contactors.move(wiring.faults[fault], False)
            self._return_to_idle(wiring)

    def prove_watchdog(self) -> bool | None:
        """Test whether the tracer turns itself off when left alone; None if it has no watchdog.

        No current flows: every string is off the tracer, or its voltage is set above Voc.
        """
        self._require_idle()
        for string in self.wiring.strings.values():
            if string.tracer is None:
                self.require_released(string.name)
        with self._safe_after_error():
            turned_off = self._tracer.prove_watchdog()
            self._turn_tracer_off()
        return turned_off

    def _require_idle(self) -> None:
        """Refuse a move outside `control`, from an unknown state, when latched, or in a sweep."""
        if not self._in_control or self._state is RigState.UNKNOWN:
            raise InterlockError("the bench has not been confirmed safe and its ratings checked")
        self.require_unlatched()
        if self._state is RigState.SWEEPING:
            raise InterlockError("a string is on the tracer; nothing else may move until it is off")

    def _look_while_idle(self) -> None:
        try:
            self._confirm_idle()
        except BenchError as error:
            if self._in_control and isinstance(error, LinkError):
                self._set_state(RigState.UNKNOWN)
                raise
            logger.info("a look at the bench found: %s", error)
            self.make_safe()
            if self._in_control:
                raise

    def _confirm_idle(self) -> None:
        """Require that nothing has moved, follow the lock-outs, and confirm the tracer off.

        The contactors come first, since the emergency stop may also have silenced the tracer.
        """
        self._contactors.read_positions(self.wiring.contacts)
        self._require_free_bus()
        if self.memory.latch and not self._contactors.are_open(self.wiring.contacts):
            self.require_unlatched()
        for wiring in self.wiring.strings.values():
            if self.faults_on(wiring.name):
                self.require_released(wiring.name)
            self._update_inverter(wiring)
        tracer = self._tracer
        if not isinstance(tracer, SteppedTracer) or self._state is RigState.UNKNOWN:
            self._turn_tracer_off()
        elif tracer.is_on():
            self.memory.warn(f"something else turned {tracer.name} on, and it is turned off")
            self._turn_tracer_off()
        self._set_idle_state()

    def _turn_tracer_off(self) -> None:
        self._tracer.make_dead(self.wiring.zero_current_limit)

    def _prepare_tracer(self, setup: SweepSetup) -> float | None:
        """Set the tracer up. Return the duration of its list sweep, if one could be loaded."""
        tracer, limits = self._tracer, setup.limits
        # Only a source-meter can be driven past what the string itself gives.
        if tracer.role == "source_meter" and limits != ORDINARY_CURVE:
            ratings = tracer.ratings()
            if limits.current_within(ratings, setup.string) is None:
                raise InterlockError(limits.refusal(tracer.name, ratings, setup.string))
        tracer.prepare(setup)
        if setup.levels and isinstance(self._tracer, ListTracer):
            return self._tracer.load_list(setup)
        return None

    def _confirm_contactors(self, wiring: StringWiring) -> None:
        """Require that no contactor has moved, and that no string is on the tracer bus."""
        self._last_partial_look = self.clock.monotonic()
        self._contactors.read_positions(self.wiring.contacts_checked_for(wiring))
        self._require_free_bus()

    def _require_free_bus(self) -> None:
        """Require that every tracer contact is open, and every drive that is not listed."""
        if problem := self._contactors.unlisted_problem:
            raise InterlockError(problem)
        for contact in self.wiring.tracer_contacts:
            if not self._contactors.are_open([contact]):
                raise InterlockError(f"the {contact.name} contactor is not confirmed open")

    def _disconnect_inverter(self, wiring: StringWiring) -> None:
        if wiring.inverter:
            self._contactors.move(wiring.inverter, False)

    def _disconnect_tracer(self, wiring: StringWiring) -> None:
        """Confirm that the circuit is still the one that was swept, and take the tracer off it."""
        relays = list(wiring.faults.values())
        if wiring.tracer:
            self._contactors.confirm_in_place(wiring.tracer)
            self._turn_tracer_off()
            self._contactors.move(wiring.tracer, False, relays, self._tracer.require_off)
        else:
            self._turn_tracer_off()
            self._contactors.read_positions(relays)

    def _return_to_idle(self, wiring: StringWiring) -> None:
        self._update_inverter(wiring)
        self._set_idle_state()

    def _update_inverter(self, wiring: StringWiring) -> None:
        """Put a string on the inverter if nothing holds it off, and otherwise take it off."""
        is_held_off = self.memory.latch or wiring.name in self.memory.lockouts
        if wiring.inverter:
            may_produce = self._contactors.are_open(wiring.test_contacts) and not is_held_off
            self._contactors.move(wiring.inverter, may_produce)

    def _set_idle_state(self) -> None:
        self._record()
        if self.memory.latch:
            self._set_state(RigState.LATCHED)
        elif any(self.faults_on(string) for string in self.wiring.strings):
            self._set_state(RigState.FAULT_INJECTED)
        else:
            self._set_state(RigState.SAFE)

    def _record(self) -> None:
        self._contactors.record()
        self.memory.note_applied()

    @contextmanager
    def _safe_after_error(self) -> Iterator[None]:
        """Go to the safe state if the block raises, unless that has just been tried in vain."""
        try:
            yield
        except StateUnknownError:
            raise
        except BaseException:
            self.make_safe()
            raise

    def _reach(self, safe_state: SafeState) -> None:
        self._last_look = self.clock.monotonic()
        try:
            safe_state.reach()
        except BaseException:
            self._record()
            self._set_state(RigState.UNKNOWN)
            raise
        self._set_idle_state()

    def _set_state(self, state: RigState) -> None:
        previous, self._state = self._state, state
        if state is not previous:
            logger.info("rig state: %s -> %s", previous, state)
        self._report_status()

    def _report_status(self) -> None:
        if (status := self.status) != self._last_status:
            self._last_status = status
            self._on_status(status)
