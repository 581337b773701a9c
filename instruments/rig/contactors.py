"""Moves contactors, confirms each by its auxiliary contact, and latches if one disobeys."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime

from instruments.clock import Clock
from instruments.errors import BenchError, ContactError, PowerCutError
from instruments.rig.drives import DriveChannels
from instruments.rig.memory import Latch, RigMemory
from instruments.rig.sensors import Sensors
from instruments.rig.wiring import Contact, Wiring
from instruments.switches.switch_unit import SwitchUnit

logger = logging.getLogger(__name__)

# What each reading of an auxiliary contact means, when it does not agree with the drive.
_UNCOMMANDED = {
    False: "dropped out with the drive on",
    True: "closed with the drive off",
    None: "gave no clear position",
}


class Contactors:
    """All the contactors of a bench, and their positions when last read.

    A contactor that moves uncommanded, or does not follow its drive, latches the bench and raises
    ContactError. `on_change` is called after each attempt to read positions.

    Attributes:
        disturbances: How often something else has moved a contactor.
    """

    def __init__(
        self,
        unit: SwitchUnit | None,
        sensors: Sensors,
        wiring: Wiring,
        memory: RigMemory,
        clock: Clock,
        on_change: Callable[[], None],
    ) -> None:
        self.disturbances = 0
        self._sensors, self._wiring, self._memory = sensors, wiring, memory
        self._clock, self._on_change = clock, on_change
        self._drives = DriveChannels(unit, wiring, memory) if unit and wiring.contacts else None
        self._positions: dict[Contact, bool | None] = dict.fromkeys(wiring.contacts)
        self._sensed: dict[Contact, bool | None] = {}

    @property
    def positions(self) -> Mapping[Contact, bool | None]:
        """Each contactor's position: True (pulled in), False (released) or None (unknown)."""
        return self._positions

    @property
    def unlisted_problem(self) -> str | None:
        """What to tell the user, if a drive that the wiring does not list is closed."""
        if not (self._drives and (channels := self._drives.closed_unlisted)):
            return None
        return (
            f"drive {', '.join(map(str, channels))} is closed, but bench.toml does not list it, so "
            "the strings are kept off the inverter; list its contactor again, or open it at the "
            "switch unit, or if it drives no contactor add it to other_drives in [safety]"
        )

    def are_open(self, contacts: Sequence[Contact]) -> bool:
        """Return whether all these contactors were confirmed released when last read."""
        return all(self._positions[contact] is False for contact in contacts)

    def has_dropped_out(self, contact: Contact) -> bool:
        """Return whether a contactor was open when last read, whatever its drive says."""
        return self._sensed.get(contact) is False

    def read_positions(self, contacts: Sequence[Contact]) -> None:
        """Read every drive, and the positions of these contactors.

        A position is unknown if the drive and the auxiliary contact disagree, or if reading fails.
        A contactor with no auxiliary contact is taken to follow its drive.
        """
        if self._drives:
            with self._reading(contacts):
                self._read_drives(with_unlisted=True)
                self._read_auxiliaries(contacts)

    def confirm_in_place(self, contact: Contact) -> None:
        """Read a contactor's auxiliary contact alone, for a `move` that will read the drives."""
        with self._reading([contact]):
            self._read_auxiliaries([contact])

    def move(
        self,
        contact: Contact,
        closed: bool,
        also_read: Sequence[Contact] = (),
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """Pull a contactor in or release it. Raises ContactError unless the move is confirmed.

        Every drive is read just before the command and just after it. `check` is called after it,
        and for a closing before it too. The positions of `also_read` are read while it moves.
        """
        if self._positions[contact] == closed:
            return
        assert self._drives, "a bench with contacts has a switch unit"
        if not self._memory.latch:
            self._drives.record_moving([c.drive for c in self._wiring.string_of(contact).contacts])
        with self._reading([contact, *also_read]):
            self._read_drives(with_unlisted=closed)
            if closed:
                check()
            self._drives.set(contact.drive, closed)
            settled_at = self._clock.monotonic() + contact.settle_time
            logger.info("%s contactor: drive %s", contact.name, "closed" if closed else "opened")
            try:
                self._read_drives(with_unlisted=closed)
            except (ContactError, PowerCutError):
                if closed:
                    # The contactor needs some milliseconds, so this can still keep it open.
                    with contextlib.suppress(BenchError):
                        self._drives.set(contact.drive, False)
                raise
            check()
            self._read_auxiliaries(also_read)
            self._clock.sleep(max(settled_at - self._clock.monotonic(), 0.0))
            self._read_auxiliaries([contact])
        if self._positions[contact] != closed:
            problem = _did_not_follow(contact, closed)
            self._latch(problem)
            raise ContactError(problem)

    def record(self) -> None:
        """Store where the drives are, for the next controller to compare with."""
        if self._drives:
            self._drives.record()

    @contextlib.contextmanager
    def _reading(self, contacts: Sequence[Contact]) -> Iterator[None]:
        """Make these positions unknown until the block has read them."""
        for contact in contacts:
            self._positions[contact] = self._sensed[contact] = None
        try:
            yield
        finally:
            self._on_change()

    def _read_drives(self, with_unlisted: bool) -> None:
        assert self._drives
        try:
            moved = self._drives.read(with_unlisted)
        except PowerCutError:
            self._note_disturbance()
            if not self._memory.latch:
                self._memory.note_power_cut()
            raise
        if moved:
            self._note_disturbance()
            self._latch(self._describe_moved_drives(moved))

    def _read_auxiliaries(self, contacts: Sequence[Contact]) -> None:
        assert self._drives
        drives = self._drives
        astray = self._sense(contacts)
        if astray and not self._memory.latch:
            # One may still be moving, after a lost link or a kill. One reading may be noise.
            unsure = [
                c for c in astray if self._sensed[c] is None or not drives.is_settled(c.drive)
            ]
            if unsure:
                self._clock.sleep(max(contact.settle_time for contact in unsure))
            self._read_drives(with_unlisted=False)
            astray = [c for c in astray if c not in unsure] + self._sense(unsure)
        if uncommanded := [contact for contact in astray if drives.is_settled(contact.drive)]:
            self._note_disturbance(forget_positions=False)
            self._latch(self._describe_moved_contacts(uncommanded))
        elif astray:
            self._latch(_did_not_follow(astray[0], drives.closed[astray[0].drive]))

    def _sense(self, contacts: Sequence[Contact]) -> list[Contact]:
        """Read the auxiliary contacts. Return the contactors that do not agree with their drive."""
        assert self._drives
        levels = self._sensors.auxiliary_contacts([c.aux for c in contacts if c.aux is not None])
        astray = []
        for contact in contacts:
            is_driven = self._drives.closed[contact.drive]
            self._sensed[contact] = is_driven if contact.aux is None else levels[contact.aux]
            if self._sensed[contact] == is_driven:
                self._positions[contact] = is_driven
                self._drives.settle(contact.drive)
            else:
                astray.append(contact)
        return astray

    def _note_disturbance(self, forget_positions: bool = True) -> None:
        self.disturbances += 1
        if forget_positions:
            self._positions.update(dict.fromkeys(self._positions))

    def _latch(self, problem: str) -> None:
        """Latch the bench and raise, unless it is latched already."""
        if self._memory.latch is None:
            logger.info("latching the bench: %s", problem)
            # Whoever moved it may have reset the switch unit too.
            self._sensors.forget_setup()
            self._memory.set_latch(Latch(datetime.fromtimestamp(self._clock.now(), UTC), problem))
            raise ContactError(problem)

    def _describe_moved_drives(self, channels: Sequence[int]) -> str:
        assert self._drives
        closed = self._drives.closed
        names = {contact.drive: contact.name for contact in self._positions}
        moves = [
            f"{verb} {', '.join(moved)}"
            for verb, state in (("opened", False), ("closed", True))
            if (moved := [f"{names.get(c, 'drive')} ({c})" for c in channels if closed[c] == state])
        ]
        cause = "a front panel or another program"
        if names.keys() & channels and not any(closed.values()):
            cause = f"a power cut or *RST of the switch unit, {cause}"
        return f"something else {' and '.join(moves)}; the cause may be {cause}"

    def _describe_moved_contacts(self, contacts: Sequence[Contact]) -> str:
        moves = [
            f"{', '.join(names)} {words}"
            for sensed, words in _UNCOMMANDED.items()
            if (names := [contact.name for contact in contacts if self._sensed[contact] is sensed])
        ]
        if all(self._sensed[contact] is False for contact in contacts):
            cause = "the emergency stop, or a lost coil or auxiliary supply"
        else:
            cause = "a hand on the contactor, or a fault in its auxiliary contact"
        return f"{', and '.join(moves)}; the cause may be {cause}"


def _did_not_follow(contact: Contact, closed: bool) -> str:
    failure = "did not release; it may be welded"
    if closed:
        failure = (
            "did not pull in; the emergency stop may be pressed, it may be stuck, or its coil or "
            "auxiliary supply may be off"
        )
    return f"the {contact.name} contactor (drive {contact.drive}) {failure}"
