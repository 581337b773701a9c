"""Keithley DAQ6510, with multiplexer, switch and matrix cards."""

from collections.abc import Collection
from functools import partial

from instruments.link import replies
from instruments.switches.switch_unit import (
    TIMEOUT_PER_CHANNEL,
    Inputs,
    Rtd,
    SwitchUnit,
    channel_list,
)

# The bit of ROUT:STAT? that means closed.
_CLOSED_BIT = 1
# Queries are joined to save round trips, in messages of this many. Chosen by judgement.
_QUERIES_PER_MESSAGE = 20


class KeithleyDaq6510(SwitchUnit):
    """A Keithley DAQ6510. Its crosspoints are numbered as on the 7709 matrix card."""

    description = "a Keithley DAQ6510"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL DAQ6510"
    seconds_a_channel = 0.023
    seconds_a_sensor = 0.0
    slots = 2
    matrix_shape = (6, 8)
    drives_per_card = 20
    # As on the 7700 multiplexer.
    rtd_sense_step = 10
    current_places = (21, 22)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 8 * (row - 1) + column

    def take_control(self) -> None:
        self._read_power_on_event()
        self.command("*CLS")

    def configure(self, inputs: Inputs) -> None:
        if voltages := [*inputs.voltages, *inputs.levels]:
            self.command(f"SENS:FUNC 'VOLT:DC',{channel_list(voltages)}")
        for channel, thermocouple_type in inputs.thermocouples.items():
            target = channel_list([channel])
            self.command(
                f"SENS:FUNC 'TEMP',{target}",
                f"SENS:TEMP:TRAN TC,{target}",
                f"SENS:TEMP:TC:TYPE {thermocouple_type},{target}",
                f"SENS:TEMP:ODET ON,{target}",
                # The default junction is a simulated one at 23 °C.
                f"SENS:TEMP:TC:RJUN:RSEL INT,{target}",
            )
        for channel, rtd in inputs.rtds.items():
            self._configure_rtd(channel_list([channel]), rtd)
        if inputs.currents:
            self.command(f"SENS:FUNC 'CURR:DC',{channel_list(inputs.currents)}")

    def _configure_rtd(self, target: str, rtd: Rtd) -> None:
        transducer, wires = ("FRTD", "FOUR") if rtd.wires == 4 else ("RTD", "TWO")
        element = [f"SENS:TEMP:RTD:{wires} PT100,{target}"]
        if rtd.ohm != 100:
            # The unit has no name for a Pt1000.
            element = [
                f"SENS:TEMP:RTD:{wires} USER,{target}",
                f"SENS:TEMP:RTD:ZERO {rtd.ohm},{target}",
            ]
        self.command(
            f"SENS:FUNC 'TEMP',{target}",
            f"SENS:TEMP:TRAN {transducer},{target}",
            *element,
            f"SENS:TEMP:UNIT CELS,{target}",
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

        def parse(reply: str) -> dict[int, float | None]:
            values = replies.numbers(reply, 2 * len(ascending))
            readings, reported_channels = values[::2], values[1::2]
            if reported_channels != ascending:
                raise ValueError(f"expected readings of {ascending}, got {reply[:80]!r}")
            return dict(zip(ascending, map(replies.reading, readings), strict=True))

        query = f'TRAC:DATA? 1,{len(ascending)},"defbuffer1",READ,CHAN'
        return self.query(query, parse, TIMEOUT_PER_CHANNEL * len(ascending))

    def drive(self, channel: int, closed: bool) -> None:
        # Plain ROUT:CLOS would also move the meter's backplane relays.
        self.command(f"ROUT:MULT:{'CLOS' if closed else 'OPEN'} {channel_list([channel])}")

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        ascending, closed = sorted(channels), {}
        for start in range(0, len(ascending), _QUERIES_PER_MESSAGE):
            part = ascending[start : start + _QUERIES_PER_MESSAGE]
            message = ";:".join(f"ROUT:STAT? {channel_list([channel])}" for channel in part)
            states = self.query(message, partial(replies.numbers, count=len(part), separator=";"))
            for channel, state in zip(part, states, strict=True):
                closed[channel] = bool(int(state) & _CLOSED_BIT)
        return closed
