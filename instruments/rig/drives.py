"""Reads and sets the channels that power the contactors' coils, and notices who else does."""

import logging
from collections.abc import Iterable, Sequence

from instruments.errors import InstrumentError, LinkError, PowerCutError
from instruments.rig.memory import RigMemory
from instruments.rig.wiring import Channel, Wiring
from instruments.switch import Switch

logger = logging.getLogger(__name__)


class DriveChannels:
    """One switch's drive channels: those that the wiring lists, and the rest of their cards.

    Attributes:
        closed: Whether each channel was closed when last read.
    """

    def __init__(self, unit: Switch, wiring: Wiring, memory: RigMemory) -> None:
        self.closed: dict[int, bool] = {}
        self._unit, self._wiring, self._memory = unit, wiring, memory
        self._listed = self._own(contact.drive_channel for contact in wiring.contacts)
        self._unlisted: list[int] | None = None
        # A channel that the rig is moving, or has never read, has no expected state.
        self._expected = {c: state for c, state in self._stored().items() if state is not None}
        self._has_lost_power = False
        unit.notes_power_cuts = wiring.resumes_after_power_cut

    @property
    def closed_unlisted(self) -> list[int]:
        """The channels that were closed when last read, and that the wiring does not list."""
        return [channel for channel in self._unlisted or () if self.closed.get(channel)]

    def read(self, with_unlisted: bool) -> list[int]:
        """Read the channels, and return those that something else has moved.

        Raises PowerCutError if a power cut released them all, and the wiring allows for that.
        """
        channels = self._listed
        if with_unlisted:
            channels = channels + self._unlisted_channels()
            # Asked now too, so that a power cut that moved nothing is no excuse later.
            self._ask_for_power_cut()
        closed = self._unit.commanded(channels) if channels else {}
        moved = [c for c in channels if self._expected.get(c, closed[c]) != closed[c]]
        is_power_cut = bool(moved) and not any(closed.values()) and self._ask_for_power_cut()
        self._has_lost_power = False
        self.closed.update(closed)
        for channel in moved:
            del self._expected[channel]
        if is_power_cut:
            raise PowerCutError(f"{self._unit.name} lost power, which opened its contactors")
        if with_unlisted:
            self._expected.update({c: closed[c] for c in self._unlisted or ()})
        return moved

    def is_settled(self, channel: int) -> bool:
        """Return whether this channel's contactor was confirmed since the channel last moved."""
        return channel in self._expected

    def settle(self, channel: int) -> None:
        """Note that the channel's contactor has followed it. Any change is now someone else's."""
        self._expected[channel] = self.closed[channel]

    def set(self, channel: int, closed: bool) -> None:
        """Close or open a channel."""
        self._expected.pop(channel, None)
        self._unit.drive(channel, closed)

    def to_record(self) -> dict[Channel, bool | None]:
        """Return where the next controller should find the channels."""
        drives = self._stored()
        if self._unlisted is not None:
            drives = {c: self._expected.get(c) for c in self._listed + self._unlisted}
        return {Channel(self._unit.name, number): state for number, state in drives.items()}

    def _stored(self) -> dict[int, bool | None]:
        drives = self._memory.drives.items()
        return {c.number: state for c, state in drives if c.switch == self._unit.name}

    def _own(self, channels: Iterable[Channel]) -> list[int]:
        return [channel.number for channel in channels if channel.switch == self._unit.name]

    def _ask_for_power_cut(self) -> bool:
        if self._unit.has_lost_power():
            self._has_lost_power = True
        return self._has_lost_power

    def _unlisted_channels(self) -> list[int]:
        """Return the cards' other channels, and any that an earlier wiring may have left closed."""
        if self._unlisted is None:
            known = {*self._listed, *self._own(self._wiring.other_drives)}
            earlier = [c for c, state in self._stored().items() if state is not False]
            unlisted: list[int] = []
            for group in (*map(self._own, self._wiring.drive_cards), earlier):
                channels = sorted(set(group) - known - set(unlisted))
                if channels and self._can_read(channels):
                    unlisted += channels
            self._unlisted = unlisted
        return self._unlisted

    def _can_read(self, channels: Sequence[int]) -> bool:
        """Return whether the unit has these channels. It gives no reply if it lacks one."""
        for _ in range(2):
            try:
                self._unit.commanded(channels)
            except (LinkError, InstrumentError) as error:
                logger.info("the unlisted channels could not be read: %s", error)
                # These raise if the link itself has failed.
                self._unit.connect()
                if self._listed:
                    self._unit.commanded(self._listed)
            else:
                return True
        self._memory.warn(
            f"{self._unit.name} does not answer for its channels {channels[0]} to "
            f"{channels[-1]}, so one that is closed would go unseen; add those that its cards "
            f"lack to other_drives in [instruments.{self._unit.name}]"
        )
        return False
