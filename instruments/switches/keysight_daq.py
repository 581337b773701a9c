"""Keysight DAQ970A with multiplexer and actuator cards."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial

from instruments import replies
from instruments.switch_unit import SwitchUnit


class KeysightDaq970a(SwitchUnit):
    description = "a Keysight DAQ970A"
    identity_pattern = r"(Keysight|Agilent)[^,]*,\s*DAQ97[03]A"

    def take_control(self) -> None:
        # Never *RST: it may open the relays that hold contactors carrying current.
        self.command("*CLS", "SYST:REM")

    def configure(self, voltages: Collection[int], thermocouples: Mapping[int, str]) -> None:
        if voltages:
            listed = _channel_list(voltages)
            self.command(f"CONF:VOLT:DC AUTO,DEF,{listed}", f"SENS:VOLT:DC:NPLC 1,{listed}")
        for channel, kind in thermocouples.items():
            listed = _channel_list([channel])
            self.command(
                f"CONF:TEMP TC,{kind},{listed}",
                f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{listed}",
                f"SENS:TEMP:TRAN:TC:CHECK ON,{listed}",
                f"UNIT:TEMP C,{listed}",
            )

    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        # Readings come in ascending channel order, whatever the order of the list.
        ascending = sorted(set(channels))
        self.command(f"ROUT:SCAN {_channel_list(ascending)}")
        values = self.query("READ?", partial(replies.numbers, count=len(ascending)))
        return dict(zip(ascending, map(replies.reading, values), strict=True))

    def drive(self, channel: int, closed: bool) -> None:
        self.command(f"ROUT:{'CLOS' if closed else 'OPEN'} {_channel_list([channel])}")

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        ascending = sorted(channels)
        return self.query(
            f"ROUT:CLOS? {_channel_list(ascending)}",
            lambda reply: dict(zip(ascending, map(replies.on_off, reply.split(",")), strict=True)),
        )


def _channel_list(channels: Iterable[int]) -> str:
    return f"(@{','.join(f'{channel:d}' for channel in sorted(channels))})"
