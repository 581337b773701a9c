"""The simulated contactors: their drives, their coils' supply, and the people who move them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

from sim_instruments.clock import TimeSource
from sim_instruments.plant.damage import Actor, DamageMonitor
from sim_instruments.plant.layout import CHANNELS_PER_INSTRUMENT, Contactor, Layout
from sim_instruments.plant.timeline import Timeline


class Switchgear(Timeline, ABC):
    """Decides when each contact moves, and who moved it. `Plant` adds the strings behind them.

    A coil pulls in while its drive is on and the emergency stop is not pressed.
    """

    def __init__(self, layout: Layout, clock: TimeSource, off_inverter: Collection[str]) -> None:
        super().__init__(clock)
        self.layout, self.damage = layout, DamageMonitor()
        self._by_drive = {contactor.drive: contactor for contactor in layout.contactors}
        self.closed = {
            c for c in layout.contactors if c.purpose == "inverter" and c.string not in off_inverter
        }
        # Drive channels: those that are on, and those whose contact cannot open or cannot close.
        self.energised = {contactor.drive for contactor in self.closed}
        self.welded: set[int] = set()
        self.stuck: set[int] = set()
        # When the emergency stop will be released, or None if it is not pressed.
        self._stop_ends_at: float | None = None
        self._actor = Actor.CLIENT

    @abstractmethod
    def check_for_damage(self, actor: Actor = Actor.CLIENT) -> None:
        """Look for harm in a state that `actor` has just changed."""

    @abstractmethod
    def _toggle(self, contactor: Contactor) -> None:
        """Add a contact to `closed`, or take it out."""

    def channel(self, instrument: str, number: int) -> int:
        """Return the plant's number for a channel of the named instrument."""
        return self.layout.panels[instrument].first_channel + number

    # People

    @contextmanager
    def by_person(self) -> Iterator[None]:
        """Put the changes that the block makes down to a person, and not to a client."""
        with self.lock:
            self.advance()
            previous, self._actor = self._actor, Actor.PERSON
            try:
                yield
            finally:
                self._actor = previous
            self.check_for_damage(Actor.PERSON)

    def press_emergency_stop(self, seconds: float = math.inf) -> None:
        """Cut the supply of every coil for this long. Drives and auxiliary contacts keep theirs."""
        with self.by_person():
            self.damage.interventions.append(self.time)
            if self._stop_ends_at is None:
                self._change_driven_coils(Actor.PERSON)
            self._stop_ends_at = max(self.time + seconds, self._stop_ends_at or -math.inf)
            if seconds < math.inf:
                self.call_later(seconds, self._release_stop_if_due)

    def release_emergency_stop(self) -> None:
        """Give the coils their supply back, so that each one whose drive is on pulls in."""
        with self.lock:
            self.advance()
            if self._stop_ends_at is not None:
                self._stop_ends_at = None
                self._change_driven_coils(Actor.STOP_RELEASE)

    def _release_stop_if_due(self) -> None:
        if self._stop_ends_at is not None and self._stop_ends_at <= self.time:
            self.release_emergency_stop()

    def move_by_hand(self, channel: int) -> None:
        """Toggle a drive channel from its switch's front panel."""
        with self.by_person():
            self.damage.interventions.append(self.time)
            self.set_drive(channel, channel not in self.energised)

    # Contactors

    def set_drive(self, channel: int, energised: bool) -> None:
        """Turn a drive channel on or off. Its contactor follows after its operate time."""
        if energised == (channel in self.energised):
            return
        self.energised ^= {channel}
        if (contactor := self._by_drive.get(channel)) and self._stop_ends_at is None:
            self._change_coil(contactor, self._actor)

    def release_drives(self, among: range = range(CHANNELS_PER_INSTRUMENT)) -> None:
        """Turn one switch's drive channels off, as when it is reset or loses its power."""
        if channels := sorted(channel for channel in self.energised if channel in among):
            self.damage.interventions.append(self.time)
        for channel in channels:
            self.set_drive(channel, False)

    def settle(self) -> None:
        """Put each contact where its coil holds it, as if that had changed before the start."""
        self.closed = {c for c in self.layout.contactors if self._ends_closed(c)}

    def _change_driven_coils(self, actor: Actor) -> None:
        for contactor in self.layout.contactors:
            if contactor.drive in self.energised:
                self._change_coil(contactor, actor)

    def _change_coil(self, contactor: Contactor, actor: Actor) -> None:
        self.damage.note_coil_change(self.time, contactor, actor)
        self.call_later(contactor.operate_time, partial(self._follow_coil, contactor))

    def _ends_closed(self, contactor: Contactor) -> bool:
        is_powered = contactor.drive in self.energised and self._stop_ends_at is None
        is_jammed = contactor.drive in (self.stuck if is_powered else self.welded)
        return contactor in self.closed if is_jammed else is_powered

    def _follow_coil(self, contactor: Contactor) -> None:
        if self._ends_closed(contactor) != (contactor in self.closed):
            self._toggle(contactor)
