"""The base class of loads that have a constant-voltage mode to select."""

from abc import ABC
from typing import ClassVar

from instruments.link import replies
from instruments.loads.load import Load


class ModeLoad(Load, ABC):
    """A load that leaves constant-voltage mode when it is reset, which is how a reset is noticed.

    `<mode_header> <voltage_mode>` selects the mode, and `<mode_header>?` reads it.
    """

    mode_header: ClassVar[str]
    voltage_mode: ClassVar[str]

    _prepared_mode = ""

    def select_voltage_mode(self) -> None:
        """Select the mode. Call it in `prepare`, before any setting that a reset would undo."""
        self._begin_setup()
        # The second try tells a reset just now from a load that ignores the command. That load is
        # swept, and its trace is flagged as not regulating.
        for _ in range(2):
            self.write(f"{self.mode_header} {self.voltage_mode}")
            self._prepared_mode = self._mode()
            if self._prepared_mode.startswith(self.voltage_mode):
                return

    def confirm_setup(self) -> None:
        self._require_same_session()
        self._require_settings(self._mode() == self._prepared_mode)

    def _mode(self) -> str:
        return self.query(f"{self.mode_header}?", replies.word)
