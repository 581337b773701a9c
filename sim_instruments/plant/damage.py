"""Records what would have harmed a real bench. It knows nothing of the rig's interlocks."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sim_instruments.plant.layout import Contactor

# Any contact can switch this much, in A, such as a meter's own current. Chosen by judgement.
_HARMLESS_CURRENT = 0.01


class Actor(Enum):
    """Who or what changed the bench."""

    CLIENT = auto()  # A message on a socket.
    PERSON = auto()  # A hand, the emergency stop being pressed, a power cycle or a reset.
    STOP_RELEASE = auto()  # The coils' supply came back to a drive that was left on.


@dataclass(frozen=True)
class Violation:
    """One harmful event, at a Unix time on the simulated clock."""

    time: float
    kind: str
    detail: str


class Closing(NamedTuple):
    """A contact that closed at `time`, after a client turned its drive on at `commanded_at`."""

    time: float
    contactor: Contactor
    commanded_at: float


class _CoilChange(NamedTuple):
    order: int
    time: float
    actor: Actor


class DamageMonitor:
    """Collects `violations`, by which tests judge whether a run was safe.

    Harm that a person does is kept apart, in `by_people`. `interventions` has the times at which
    a person, the emergency stop or a reset moved contacts. Whether a client may close a contact
    after that depends on a `reset` that the plant cannot see, so such closings are only listed, in
    `closings_after_intervention`.
    """

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.by_people: list[Violation] = []
        self.interventions: list[float] = []
        self.closings_after_intervention: list[Closing] = []
        self._coil_changes: dict[Contactor, _CoilChange] = {}
        self._pulled_in_by: dict[Contactor, _CoilChange] = {}
        # How many coil changes there have been, and had been when a hand last toggled the input.
        self._change_count = self._count_at_hand_input = 0
        self._ongoing: set[tuple[str, str]] = set()

    def note_coil_change(self, time: float, contactor: Contactor, actor: Actor) -> None:
        """Remember who turned a coil on or off, since its contact moves later."""
        self._change_count += 1
        self._coil_changes[contactor] = _CoilChange(self._change_count, time, actor)

    def note_hand_on_input(self) -> None:
        """Remember that a hand toggled the tracer's input, perhaps while a contact was moving."""
        self._count_at_hand_input = self._change_count

    def last_actor(self, *contactors: Contactor) -> Actor:
        """Return who last changed any of these contactors' coils."""
        return _last_actor(self._coil_changes, contactors)

    def check_switching(
        self, time: float, contactor: Contactor, voltage: float, current: float
    ) -> None:
        """Record a contact that moved under more than its DC breaking rating.

        `current` (A) flows while the contact is closed, and `voltage` (V) is across it when open.
        """
        is_overload = voltage > contactor.breaking_voltage or current > contactor.breaking_current
        if is_overload and current > _HARMLESS_CURRENT:
            detail = f"{contactor.name} switched {current:.3g} A at {voltage:.4g} V"
            change = self._coil_changes[contactor]
            by_hand = contactor.purpose == "tracer" and change.order <= self._count_at_hand_input
            actor = Actor.PERSON if by_hand else change.actor
            self._record(Violation(time, "contact_overload", detail), actor)

    def check_closing(self, time: float, contactor: Contactor) -> None:
        """Record a contact that pulled in by itself, or on a command after an intervention."""
        change = self._pulled_in_by[contactor] = self._coil_changes[contactor]
        if change.actor is Actor.STOP_RELEASE:
            detail = f"{contactor.name} closed when the emergency stop was released"
            self.violations.append(Violation(time, "closed_by_itself", detail))
        elif change.actor is Actor.CLIENT and self.interventions:
            self.closings_after_intervention.append(Closing(time, contactor, change.time))

    def check_state(
        self,
        time: float,
        closed: Collection[Contactor],
        overloads: Collection[str],
        voltages: Mapping[Contactor, float],
        actor: Actor,
    ) -> None:
        """Record each overload and forbidden set of closed contacts, once, when it begins.

        `voltages` has the higher voltage of each contact's two sides, in V. An overload is put
        down to `actor`, and a forbidden set to whoever pulled in the last of its contacts.
        """
        ongoing = {("instrument_overload", detail): actor for detail in overloads}
        for contactor, voltage in voltages.items():
            if voltage > contactor.max_voltage:
                detail = f"{contactor.name} is past its {contactor.max_voltage:g} V"
                ongoing["contact_overvoltage", detail] = actor
        for kind, detail, contactors in _forbidden_sets(closed):
            ongoing[kind, detail] = _last_actor(self._pulled_in_by, contactors)
        for kind, detail in sorted(ongoing.keys() - self._ongoing):
            self._record(Violation(time, kind, detail), ongoing[kind, detail])
        self._ongoing = set(ongoing)

    def _record(self, violation: Violation, actor: Actor) -> None:
        harms = self.by_people if actor is Actor.PERSON else self.violations
        harms.append(violation)


def _last_actor(
    changes: Mapping[Contactor, _CoilChange], contactors: Collection[Contactor]
) -> Actor:
    known = [changes[contactor] for contactor in contactors if contactor in changes]
    return max(known).actor if known else Actor.CLIENT


def _forbidden_sets(closed: Collection[Contactor]) -> Iterator[tuple[str, str, list[Contactor]]]:
    """Yield the kind, the strings and the contactors of each set that must not be closed."""
    on_tracer = [c for c in closed if c.purpose == "tracer"]
    if len(on_tracer) > 1:
        yield "strings_paralleled", ", ".join(sorted(c.string for c in on_tracer)), on_tracer
    on_inverter = {c.string: c for c in closed if c.purpose == "inverter"}
    for contactor in closed:
        if contactor.purpose != "inverter" and (inverter := on_inverter.get(contactor.string)):
            yield f"{contactor.purpose}_on_inverter", contactor.string, [contactor, inverter]
