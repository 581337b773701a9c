"""Moves contactors, confirms each by its auxiliary contact, and latches if one disobeys."""

import contextlib
import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from instruments.clock import Clock
from instruments.errors import BenchError, ContactError, PowerCutError
from instruments.rig.drives import DriveChannels
from instruments.rig.memory import Latch, RigMemory
from instruments.rig.wiring import Channel, Contact, Wiring
from instruments.switch import Switch

logger = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")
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
        switches: Mapping[str, Switch],
        wiring: Wiring,
        memory: RigMemory,
        clock: Clock,
        on_change: Callable[[], None],
    ) -> None:
        self.disturbances = 0
        self._switches, self._wiring, self._memory = switches, wiring, memory
        self._clock, self._on_change = clock, on_change
        # An earlier wiring may have left a drive closed on a switch that now lists none.
        left_closed = [drive.switch for drive, state in memory.drives.items() if state is not False]
        self._drives = {
            name: DriveChannels(switches[name], wiring, memory)
            for name in dict.fromkeys([*(c.switch for c in wiring.contacts), *left_closed])
        }
        # The error of each switch that is being left out; None outside `despite_failures`.
        self._failed: dict[str, BenchError] | None = None
        self._positions: dict[Contact, bool | None] = dict.fromkeys(wiring.contacts)
        self._sensed: dict[Contact, bool | None] = {}

    @property
    def positions(self) -> Mapping[Contact, bool | None]:
        """Each contactor's position: True (pulled in), False (released) or None (unknown)."""
        return self._positions

    @property
    def unlisted_problem(self) -> str | None:
        """What to tell the user, if a drive that the wiring does not list is closed."""
        channels = [
            self._wiring.describe(Channel(name, number))
            for name, drives in self._drives.items()
            for number in drives.closed_unlisted
        ]
        if not channels:
            return None
        table = "its switch's table" if len(self._switches) > 1 else "[safety]"
        return (
            f"drive {', '.join(channels)} is closed, but bench.toml does not list it, so "
            "the strings are kept off the inverter; list its contactor again, or open it at the "
            f"switch, or if it drives no contactor add it to other_drives in {table}"
        )

    def are_open(self, contacts: Sequence[Contact]) -> bool:
        """Return whether all these contactors were confirmed released when last read."""
        return all(self._positions[contact] is False for contact in contacts)

    def has_dropped_out(self, contact: Contact) -> bool:
        """Return whether a contactor was open when last read, whatever its drive says."""
        return self._sensed.get(contact) is False

    @contextlib.contextmanager
    def despite_failures(self) -> Iterator[Mapping[str, BenchError]]:
        """Go on with the other switches if one fails in this block. Yield the errors, by switch.

        The contactors of a switch that has failed are unknown, and moving one raises its error.
        """
        self._failed = {}
        try:
            yield self._failed
        finally:
            self._failed = None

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
        drives = self._drives[contact.switch]
        # A drive can be released although its auxiliary contact cannot be read.
        needed = contact.switches if closed else {contact.switch}
        self._raise_failure_of(needed)
        if not self._memory.latch:
            self._record_moving(self._wiring.string_of(contact).contacts)
        with self._reading([contact, *also_read]):
            self._read_drives(with_unlisted=closed)
            self._raise_failure_of(needed)
            if closed:
                check()
            drives.set(contact.drive, closed)
            settled_at = self._clock.monotonic() + contact.settle_time
            logger.info("%s contactor: drive %s", contact.name, "closed" if closed else "opened")
            try:
                self._read_drives(with_unlisted=closed)
            except (ContactError, PowerCutError):
                if closed:
                    # The contactor needs some milliseconds, so this can still keep it open.
                    with contextlib.suppress(BenchError):
                        drives.set(contact.drive, False)
                raise
            check()
            self._read_auxiliaries(also_read)
            self._clock.sleep(max(settled_at - self._clock.monotonic(), 0.0))
            self._read_auxiliaries([contact])
        if self._positions[contact] != closed:
            self._raise_failure_of(contact.switches)
            problem = self._did_not_follow(contact, closed)
            self._latch(problem)
            raise ContactError(problem)

    def record(self) -> None:
        """Store where the drives are, for the next controller to compare with."""
        drives = {c: state for own in self._drives.values() for c, state in own.to_record().items()}
        if self._drives and drives != self._memory.drives:
            self._memory.save_drives(drives)

    def _record_moving(self, contacts: Sequence[Contact]) -> None:
        """Store that these may be found anywhere, so that a kill is not taken for a person."""
        drives = {**self._memory.drives, **dict.fromkeys(c.drive_channel for c in contacts)}
        if drives != self._memory.drives:
            self._memory.save_drives(drives, before_moving=True)

    def _ask(self, switch: str, question: Callable[[], _Answer]) -> _Answer | None:
        """Ask a switch something. Inside `despite_failures`, one that fails answers None."""
        if self._failed and switch in self._failed:
            return None
        try:
            return question()
        except PowerCutError:
            raise
        except BenchError as error:
            if self._failed is None:
                raise
            self._failed[switch] = error
            for contact in self._positions:
                if switch in contact.switches:
                    self._positions[contact] = self._sensed[contact] = None
            return None

    def _raise_failure_of(self, switches: Collection[str]) -> None:
        for switch, error in (self._failed or {}).items():
            if switch in switches:
                raise error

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
        for name, drives in self._drives.items():
            try:
                moved = self._ask(name, partial(drives.read, with_unlisted))
            except PowerCutError:
                self._note_disturbance()
                if not self._memory.latch:
                    self._memory.note_power_cut()
                raise
            if moved:
                self._note_disturbance()
                self._latch(self._describe_moved_drives(name, moved))

    def _read_auxiliaries(self, contacts: Sequence[Contact]) -> None:
        astray = self._sense(contacts)
        if astray and not self._memory.latch:
            # One may still be moving, after a lost link or a kill. One reading may be noise.
            unsure = [c for c in astray if self._sensed[c] is None or not self._is_settled(c)]
            if unsure:
                self._clock.sleep(max(contact.settle_time for contact in unsure))
            self._read_drives(with_unlisted=False)
            astray = [c for c in astray if c not in unsure] + self._sense(unsure)
        if uncommanded := [contact for contact in astray if self._is_settled(contact)]:
            self._note_disturbance(forget_positions=False)
            self._latch(self._describe_moved_contacts(uncommanded))
        elif astray:
            self._latch(self._did_not_follow(astray[0], self._is_driven(astray[0])))

    def _sense(self, contacts: Sequence[Contact]) -> list[Contact]:
        """Read the auxiliary contacts. Return the contactors that do not agree with their drive."""
        levels: dict[str, Mapping[int, bool | None]] = {}
        for name, switch in self._switches.items():
            if inputs := [c.aux for c in contacts if c.aux is not None and c.aux_switch == name]:
                levels[name] = self._ask(name, partial(switch.read_contacts, inputs)) or {}
        astray = []
        for contact in contacts:
            if self._failed and contact.switches & self._failed.keys():
                continue
            self._sensed[contact] = is_driven = self._is_driven(contact)
            if contact.aux is not None:
                self._sensed[contact] = levels[contact.aux_switch][contact.aux]
            if self._sensed[contact] == is_driven:
                self._positions[contact] = is_driven
                self._drives[contact.switch].settle(contact.drive)
            else:
                astray.append(contact)
        return astray

    def _is_driven(self, contact: Contact) -> bool:
        return self._drives[contact.switch].closed[contact.drive]

    def _is_settled(self, contact: Contact) -> bool:
        return self._drives[contact.switch].is_settled(contact.drive)

    def _note_disturbance(self, forget_positions: bool = True) -> None:
        self.disturbances += 1
        if forget_positions:
            self._positions.update(dict.fromkeys(self._positions))

    def _latch(self, problem: str) -> None:
        """Latch the bench and raise, unless it is latched already."""
        if self._memory.latch is None:
            logger.info("latching the bench: %s", problem)
            # Whoever moved it may have reset a switch unit too.
            for switch in self._switches.values():
                switch.forget_setup()
            self._memory.set_latch(Latch(datetime.fromtimestamp(self._clock.now(), UTC), problem))
            raise ContactError(problem)

    def _describe_moved_drives(self, switch: str, channels: Sequence[int]) -> str:
        closed = self._drives[switch].closed
        names = {c.drive: c.name for c in self._positions if c.switch == switch}
        words = {
            c: f"{names.get(c, 'drive')} ({self._wiring.describe(Channel(switch, c))})"
            for c in channels
        }
        moves = [
            f"{verb} {', '.join(moved)}"
            for verb, state in (("opened", False), ("closed", True))
            if (moved := [words[c] for c in channels if closed[c] == state])
        ]
        cause = "a front panel or another program"
        if names.keys() & channels and not any(closed.values()):
            cause = f"a power cut or a reset of {switch}, {cause}"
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

    def _did_not_follow(self, contact: Contact, closed: bool) -> str:
        failure = "did not release; it may be welded"
        if closed:
            failure = (
                "did not pull in; the emergency stop may be pressed, it may be stuck, or its coil "
                "or auxiliary supply may be off"
            )
        drive = self._wiring.describe(contact.drive_channel)
        return f"the {contact.name} contactor (drive {drive}) {failure}"
