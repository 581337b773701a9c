"""Moves contactors, and believes only what their auxiliary contacts confirm."""

from collections.abc import Callable, Mapping, Sequence

from instruments.errors import ContactError
from instruments.rig.sensors import Sensors
from instruments.rig.wiring import Contact
from instruments.switches.switch_unit import SwitchUnit


class Contactors:
    """A position is True (pulled in), False (released) or None (not known)."""

    def __init__(
        self,
        unit: SwitchUnit | None,
        sensors: Sensors,
        contacts: Sequence[Contact],
        on_change: Callable[[], None],
    ) -> None:
        self._unit, self._sensors, self._on_change = unit, sensors, on_change
        self._positions: dict[Contact, bool | None] = dict.fromkeys(contacts)

    @property
    def positions(self) -> Mapping[Contact, bool | None]:
        return self._positions

    def are_open(self, contacts: Sequence[Contact]) -> bool:
        return all(self._positions[contact] is False for contact in contacts)

    def survey(self, contacts: Sequence[Contact], settle_time: float = 0.0) -> None:
        """A contact whose drive and auxiliary disagree has no known position."""
        if not (contacts and self._unit):
            return
        self._positions.update(dict.fromkeys(contacts))
        try:
            clock = self._unit.link.clock
            settled = clock.monotonic() + settle_time
            commanded = self._unit.commanded([contact.drive for contact in contacts])
            clock.sleep(max(settled - clock.monotonic(), 0.0))
            seen = self._sensors.auxiliary_contacts([c.aux for c in contacts if c.aux is not None])
            for contact in contacts:
                position = commanded[contact.drive]
                if contact.aux is None or seen[contact.aux] == position:
                    self._positions[contact] = position
        finally:
            self._on_change()

    def move(self, contact: Contact, closed: bool) -> None:
        if self._positions[contact] == closed:
            return
        assert self._unit, "a bench with contacts has a switch unit"
        self._positions[contact] = None
        self._unit.drive(contact.drive, closed)
        self.survey([contact], contact.settle_time)
        if self._positions[contact] != closed:
            failure = (
                "did not pull in; it may be stuck, or its coil or auxiliary supply may be off"
                if closed
                else "did not release; it may be welded"
            )
            raise ContactError(f"the {contact.name} contactor (drive {contact.drive}) {failure}")
