"""Keysight 34970A, DAQ970A and 34980A, with multiplexer, actuator and matrix cards."""

from collections.abc import Collection
from functools import partial
from typing import ClassVar

from instruments.link import replies
from instruments.switches.switch_unit import TIMEOUT_PER_CHANNEL, Inputs, SwitchUnit, channel_list

_MAKERS = r"(Keysight|Agilent|HEWLETT-PACKARD)[^,]*,\s*"
# Integration times, in power-line cycles. A whole cycle rejects mains hum; an on-or-off level can
# be read much faster.
_VOLTAGE_NPLC = 1
_LEVEL_NPLC = 0.02
# Keysight's name for platinum with the usual coefficient, 0.00385 /K.
_IEC_RTD_TYPE = 85


class KeysightDaq970a(SwitchUnit):
    """A Keysight DAQ970A or DAQ973A."""

    description = "a Keysight DAQ970A"
    identity_pattern = _MAKERS + "DAQ97[03]A"
    slots = 3
    matrix_shape = (4, 8)
    drives_per_card = 20
    # As on the 34901A and DAQM901A multiplexers.
    rtd_sense_step = 10
    current_places: ClassVar[tuple[int, ...]] = (21, 22)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 10 * row + column

    def take_control(self) -> None:
        # Never *RST: it may open the relays that hold contactors carrying current.
        # Some interfaces need SYST:REM and others refuse it, so its error is cleared.
        self.write("SYST:REM")
        self._read_power_on_event()
        self.command("*CLS")

    def configure(self, inputs: Inputs) -> None:
        for channels, nplc in ((inputs.voltages, _VOLTAGE_NPLC), (inputs.levels, _LEVEL_NPLC)):
            if channels:
                target = channel_list(channels)
                self.command(
                    f"CONF:VOLT:DC AUTO,DEF,{target}", f"SENS:VOLT:DC:NPLC {nplc},{target}"
                )
        for channel, thermocouple_type in inputs.thermocouples.items():
            target = channel_list([channel])
            self.command(
                f"CONF:TEMP TC,{thermocouple_type},{target}",
                # The 34980A would otherwise assume a junction at 0 °C.
                f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{target}",
                f"SENS:TEMP:TRAN:TC:CHECK ON,{target}",
                f"UNIT:TEMP C,{target}",
            )
        for channel, rtd in inputs.rtds.items():
            target, transducer = channel_list([channel]), "FRTD" if rtd.wires == 4 else "RTD"
            self.command(
                f"CONF:TEMP {transducer},{_IEC_RTD_TYPE},{target}",
                # This must follow CONF, which resets the channel to 100 Ω.
                f"SENS:TEMP:TRAN:{transducer}:RES {rtd.ohm},{target}",
                f"UNIT:TEMP C,{target}",
            )
        if inputs.currents:
            self.command(f"CONF:CURR:DC AUTO,DEF,{channel_list(inputs.currents)}")

    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        # Readings come in ascending channel order, whatever the order of the list.
        ascending = sorted(set(channels))
        self.command(f"ROUT:SCAN {channel_list(ascending)}")
        parse = partial(replies.numbers, count=len(ascending))
        values = self.query("READ?", parse, TIMEOUT_PER_CHANNEL * len(ascending))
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
    """A Keysight 34970A or 34972A: the DAQ970A's commands, with slower scans."""

    description = "a Keysight 34970A or 34972A"
    identity_pattern = _MAKERS + "3497[02]A"
    seconds_a_scan = 0.025
    seconds_a_channel = 0.034
    seconds_a_drive = 0.002


class Keysight34980a(KeysightDaq970a):
    """A Keysight 34980A: the DAQ970A's commands, with eight slots and four-digit channels."""

    description = "a Keysight 34980A"
    identity_pattern = _MAKERS + "34980A"
    slots = 8
    slot_step = 1000
    matrix_shape = (8, 16)
    # As on the 34921A multiplexer.
    rtd_sense_step = 20
    current_places = (41, 42, 43, 44)

    @classmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        return 100 * row + column

    def take_control(self) -> None:
        self._read_power_on_event()
        self.command("*CLS")
