"""The only way to move the bench. Its interlocks hold for every caller."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

from instruments.errors import InterlockError, StateUnknownError
from instruments.rig.contactors import Contactors
from instruments.rig.safe_state import seek_safe_state
from instruments.rig.sensors import Conditions, Sensors
from instruments.rig.wiring import Contact, StringWiring, Wiring
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Envelope, ListTracer, SweepSetup, Tracer


class RigState(StrEnum):
    UNKNOWN = "unknown"
    SAFE = "safe"
    SWEEPING = "sweeping"
    FAULT_INJECTED = "fault injected"


@dataclass(frozen=True)
class RigStatus:
    state: RigState
    positions: Mapping[Contact, bool | None]


class Rig:
    def __init__(
        self,
        tracer: Tracer,
        switch: SwitchUnit | None,
        wiring: Wiring,
        on_status: Callable[[RigStatus], None] = lambda status: None,
    ) -> None:
        self.wiring = wiring
        self.clock = tracer.link.clock
        self._tracer, self._on_status = tracer, on_status
        self.drivers = [driver for driver in (tracer, switch) if driver]
        self._sensors = Sensors(switch, wiring)
        self._contactors = Contactors(switch, self._sensors, wiring.contacts, self._report)
        self._state = RigState.UNKNOWN
        self._in_control = False

    @property
    def state(self) -> RigState:
        return self._state

    @property
    def status(self) -> RigStatus:
        return RigStatus(self._state, dict(self._contactors.positions))

    @property
    def identities(self) -> dict[str, str | None]:
        return {driver.link.name: driver.identity for driver in self.drivers}

    @contextmanager
    def control(self) -> Iterator[None]:
        """Nothing moves outside this block. It starts from the safe state, since the last
        controller may have been killed, and ends there however the block is left."""
        self.make_safe()
        with self._safe_after_error():
            for string in self.wiring.strings:
                self.rating_for(string)
            self._in_control = True
            try:
                yield
            finally:
                self._in_control = False
        self.make_safe()

    def make_safe(self) -> None:
        """Raises StateUnknownError unless every part of the safe state is confirmed."""
        try:
            self._seek_safe_state()
        except KeyboardInterrupt:
            # A script's Ctrl-C must not leave the work half done.
            self._seek_safe_state()
            raise

    def _seek_safe_state(self) -> None:
        try:
            seek_safe_state(self._tracer, self._contactors, self.wiring)
        except BaseException:
            self._enter(RigState.UNKNOWN)
            raise
        self._enter(RigState.SAFE)

    def conditions(self, string: str) -> Conditions:
        return self._sensors.conditions(self.wiring.strings[string])

    def read_inputs(self, channels: Sequence[int]) -> Mapping[int | None, float | None]:
        """In V or °C. It moves nothing."""
        return self._sensors.read(channels)

    def irradiance(self) -> float | None:
        return self.conditions(next(iter(self.wiring.strings))).irradiance

    @contextmanager
    def on_tracer(
        self,
        string: str,
        dwell: float,
        longest: float,
        levels: Sequence[float] = (),
        before_leaving: Callable[[], None] = lambda: None,
    ) -> Iterator[tuple[Tracer, float | None]]:
        """Lend the tracer, connected to this string alone and with its input off. With it come
        the seconds that its list will take, if one was loaded while the string still produced."""
        wired = self._idle(string)
        with self._safe_after_error():
            self._enter(RigState.SWEEPING)
            self._tracer.make_dead(self.wiring.trickle)
            list_seconds = self._prepare(SweepSetup(wired.worst_case, dwell, longest, levels))
            self._confirm_tracer_free(wired)
            before_leaving()
            self._leave_inverter(wired)
            if wired.tracer:
                self._contactors.move(wired.tracer, True)
            yield self._tracer, list_seconds
            self._tracer.make_dead(self.wiring.trickle)
            if wired.tracer:
                self._contactors.move(wired.tracer, False)
            self._rest(wired)

    def inject(self, string: str, fault: str) -> None:
        """The string stays off the inverter until all its faults are cleared."""
        wired = self._idle(string)
        with self._safe_after_error():
            self._contactors.survey(wired.contacts)
            self._leave_inverter(wired)
            self._contactors.move(wired.faults[fault], True)
            self._rest(wired)

    def clear(self, string: str, faults: Sequence[str] | None = None) -> None:
        """All of the string's faults, unless some are named."""
        wired = self._idle(string)
        with self._safe_after_error():
            self._contactors.survey(wired.contacts)
            for fault in wired.faults if faults is None else faults:
                self._contactors.move(wired.faults[fault], False)
            self._rest(wired)

    def prove_watchdog(self) -> bool | None:
        """With every string off the tracer, or set so that it draws nothing."""
        self._idle(next(iter(self.wiring.strings)))
        with self._safe_after_error():
            proved = self._tracer.prove_watchdog()
            self._tracer.make_dead(self.wiring.trickle)
        return proved

    def rating_for(self, string: str) -> Envelope:
        """The tracer's rating that holds this string. Raises InterlockError if none does."""
        try:
            return self._tracer.rating_for(self.wiring.strings[string].worst_case)
        except InterlockError as error:
            raise InterlockError(f"{string} cannot be swept: {error}") from None

    def faults_on(self, string: str) -> list[str]:
        relays = self.wiring.strings[string].faults
        return [name for name, relay in relays.items() if self._contactors.positions[relay]]

    def _idle(self, string: str) -> StringWiring:
        if not self._in_control or self._state is RigState.UNKNOWN:
            raise InterlockError("the bench has not been confirmed safe and its ratings checked")
        if self._state is RigState.SWEEPING:
            raise InterlockError("a string is on the tracer; nothing else may move until it is off")
        return self.wiring.strings[string]

    def _prepare(self, setup: SweepSetup) -> float | None:
        self._tracer.prepare(setup)
        if setup.levels and isinstance(self._tracer, ListTracer):
            return self._tracer.load_list(setup)
        return None

    def _confirm_tracer_free(self, wired: StringWiring) -> None:
        on_bus = [string.tracer for string in self.wiring.strings.values() if string.tracer]
        expected = {relay: self._contactors.positions[relay] for relay in wired.faults.values()}
        self._contactors.survey(list(dict.fromkeys(on_bus + wired.contacts)))
        for contact in on_bus:
            if self._contactors.positions[contact] is not False:
                raise InterlockError(f"the {contact.name} contactor is not confirmed open")
        # A fault that has come or gone by itself would give the trace the wrong label.
        for contact, position in expected.items():
            if position is None or self._contactors.positions[contact] != position:
                raise InterlockError(f"the {contact.name} contactor is not where it was sent")

    def _leave_inverter(self, wired: StringWiring) -> None:
        if wired.inverter:
            self._contactors.move(wired.inverter, False)

    def _rest(self, wired: StringWiring) -> None:
        """Back on the inverter, if the tracer and every fault relay are confirmed open."""
        if wired.inverter and self._contactors.are_open(wired.test_contacts):
            self._contactors.move(wired.inverter, True)
        faulted = any(self.faults_on(string) for string in self.wiring.strings)
        self._enter(RigState.FAULT_INJECTED if faulted else RigState.SAFE)

    @contextmanager
    def _safe_after_error(self) -> Iterator[None]:
        try:
            yield
        except StateUnknownError:
            raise
        except BaseException:
            self.make_safe()
            raise

    def _enter(self, state: RigState) -> None:
        self._state = state
        self._report()

    def _report(self) -> None:
        self._on_status(self.status)
