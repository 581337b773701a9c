"""Keithley DAQ6510, with multiplexer, switch and matrix cards."""

from collections.abc import Collection

from instruments.link import replies
from instruments.switches.switch_unit import SECONDS_A_CHANNEL, Inputs, SwitchUnit, channel_list


class KeithleyDaq6510(SwitchUnit):
    description = "a Keithley DAQ6510"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL DAQ6510"
    seconds_a_channel, seconds_a_sensor = 0.023, 0.0
    slots = 2
    matrix_shape = (6, 8)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 8 * (row - 1) + column

    def take_control(self) -> None:
        self.command("*CLS")

    def configure(self, inputs: Inputs) -> None:
        if voltages := [*inputs.voltages, *inputs.levels]:
            self.command(f"SENS:FUNC 'VOLT:DC',{channel_list(voltages)}")
        for channel, kind in inputs.thermocouples.items():
            listed = channel_list([channel])
            self.command(
                f"SENS:FUNC 'TEMP',{listed}",
                f"SENS:TEMP:TRAN TC,{listed}",
                f"SENS:TEMP:TC:TYPE {kind},{listed}",
                f"SENS:TEMP:ODET ON,{listed}",
                # The default junction is a simulated one at 23 °C.
                f"SENS:TEMP:TC:RJUN:RSEL INT,{listed}",
            )

    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        ascending = sorted(set(channels))
        # By default a scan first opens every channel in every slot, the coils' drives included.
        # Nothing starts until the unit has accepted the other mode.
        self.command(
            f"ROUT:SCAN:CRE {channel_list(ascending)}",
            "ROUT:SCAN:COUN:SCAN 1",
            "ROUT:SCAN:MODE USED",
            'TRAC:CLE "defbuffer1"',
        )
        self.write("INIT")
        self.write("*WAI")

        def by_channel(reply: str) -> dict[int, float | None]:
            values = replies.numbers(reply, 2 * len(ascending))
            if values[1::2] != ascending:
                raise ValueError(f"expected readings of {ascending}, got {reply[:80]!r}")
            return dict(zip(ascending, map(replies.reading, values[::2]), strict=True))

        query = f'TRAC:DATA? 1,{len(ascending)},"defbuffer1",READ,CHAN'
        return self.query(query, by_channel, SECONDS_A_CHANNEL * len(ascending))

    def drive(self, channel: int, closed: bool) -> None:
        # Plain ROUT:CLOS would also move the meter's backplane relays.
        self.command(f"ROUT:MULT:{'CLOS' if closed else 'OPEN'} {channel_list([channel])}")

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        return {
            channel: bool(self.query(f"ROUT:STAT? {channel_list([channel])}", replies.integer) & 1)
            for channel in channels
        }
