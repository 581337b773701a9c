"""Keysight 34970A, DAQ970A and 34980A, with multiplexer, actuator and matrix cards."""

from collections.abc import Collection
from functools import partial

from instruments.link import replies
from instruments.switches.switch_unit import SECONDS_A_CHANNEL, Inputs, SwitchUnit, channel_list

_MAKERS = r"(Keysight|Agilent|HEWLETT-PACKARD)[^,]*,\s*"


class KeysightDaq970a(SwitchUnit):
    description = "a Keysight DAQ970A"
    identity_pattern = _MAKERS + "DAQ97[03]A"
    slots = 3
    matrix_shape = (4, 8)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 10 * row + column

    def take_control(self) -> None:
        # Never *RST: it may open the relays that hold contactors carrying current.
        # Some interfaces need SYST:REM and others refuse it, so its error is cleared.
        self.write("SYST:REM")
        self.command("*CLS")

    def configure(self, inputs: Inputs) -> None:
        for channels, nplc in ((inputs.voltages, 1), (inputs.levels, 0.02)):
            if channels:
                listed = channel_list(channels)
                self.command(
                    f"CONF:VOLT:DC AUTO,DEF,{listed}", f"SENS:VOLT:DC:NPLC {nplc},{listed}"
                )
        for channel, kind in inputs.thermocouples.items():
            listed = channel_list([channel])
            self.command(
                f"CONF:TEMP TC,{kind},{listed}",
                # The 34980A would otherwise assume a junction at 0 °C.
                f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{listed}",
                f"SENS:TEMP:TRAN:TC:CHECK ON,{listed}",
                f"UNIT:TEMP C,{listed}",
            )

    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        # Readings come in ascending channel order, whatever the order of the list.
        ascending = sorted(set(channels))
        self.command(f"ROUT:SCAN {channel_list(ascending)}")
        parse = partial(replies.numbers, count=len(ascending))
        values = self.query("READ?", parse, SECONDS_A_CHANNEL * len(ascending))
        return dict(zip(ascending, map(replies.reading, values), strict=True))

    def drive(self, channel: int, closed: bool) -> None:
        self.command(f"ROUT:{'CLOS' if closed else 'OPEN'} {channel_list([channel])}")

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        ascending = sorted(channels)
        return self.query(
            f"ROUT:CLOS? {channel_list(ascending)}",
            lambda reply: dict(zip(ascending, map(replies.on_off, reply.split(",")), strict=True)),
        )


class Keysight34970a(KeysightDaq970a):
    description = "a Keysight 34970A or 34972A"
    identity_pattern = _MAKERS + "3497[02]A"
    seconds_a_scan, seconds_a_channel = 0.025, 0.034


class Keysight34980a(KeysightDaq970a):
    description = "a Keysight 34980A"
    identity_pattern = _MAKERS + "34980A"
    slots = 8
    slot_step = 1000
    matrix_shape = (8, 16)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 100 * row + column

    def take_control(self) -> None:
        self.command("*CLS")
