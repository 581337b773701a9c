"""Keithley 2400-series source-meters."""

from collections.abc import Iterator
from typing import ClassVar

from instruments.link import replies
from instruments.source_meters.source_meter import SourceMeter, range_for
from instruments.tracer import Envelope, SweepSetup

# A list is sent in parts, to keep each message short. Chosen by judgement.
_LEVELS_PER_MESSAGE = 20
# A bit of the measurement event register, and the bit of the status byte that summarises it.
_BUFFER_FULL = 512
_MEASUREMENT_SUMMARY = 1
# A poll may wait for this multiple of the list's expected duration. Chosen by judgement.
_POLL_TIMEOUT_FACTOR = 3
# The part of its rated power that a unit sinks for hours. By the Series 2400 manual, a 2400 sinks
# 0.6 A of its 1.05 A at 20 V continuously, and a 2420 has 60 % duty in part of its range. The lower
# figure is taken for the whole series.
_CONTINUOUS_FRACTION = 0.6 * 20 / (1.05 * 21)


class Keithley2400(SourceMeter):
    """A Keithley 2400, 2410, 2420, 2425 or 2440, sweeping from its source list."""

    description = "a Keithley 2400-series source-meter"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL 24(0[01]|10|20|25|40)"
    seconds_a_point = 0.03
    off_state_header, limit_header = "OUTP:SMOD", "SENS:CURR:PROT"
    corners: ClassVar = {
        "2400": ((21, 1.05), (210, 0.105)),
        "2410": ((1100, 0.021),),
        "2420": ((21, 3.15), (63, 1.05)),
        "2425": ((21, 3.15), (105, 1.05)),
        "2440": ((42, 1.05),),
    }

    _list_points = 0
    _list_seconds = 0.0

    def take_control(self) -> None:
        self.write("*CLS")

    def turn_off(self) -> None:
        for message in ("ABOR", "OUTP:SMOD HIMP", "OUTP OFF"):
            self.write(message)

    def send_settings(self, setup: SweepSetup) -> None:
        self.command(
            "*CLS",
            # While storage is active, the buffer's other commands give error 800.
            "TRAC:FEED:CONT NEV",
            "SOUR:FUNC VOLT",
            f"SOUR:VOLT:RANG {range_for(setup.limits.voltage_for(setup.string)):g}",
            # Unless voltage is measured too, the programmed value is reported in its place.
            "SENS:RES:MODE MAN",
            "SENS:FUNC:ALL",
            f"SENS:CURR:PROT {self.current_limit(setup):.6g}",
            "SENS:CURR:RANG:AUTO 1",
            f"SENS:CURR:NPLC {self.options.nplc:g}",
            f"SYST:RSEN {self.options.four_wire:d}",
            "FORM:DATA ASCII",
            "FORM:ELEM VOLT,CURR",
        )

    def continuous_power(self, string: Envelope) -> float:
        own = (rating.power for rating in self.own_ratings() if rating.holds(string))
        rated = super().continuous_power(string)
        return min(rated, _CONTINUOUS_FRACTION * next(own, rated))

    def turn_on(self, voltage: float) -> None:
        # An earlier list would otherwise be run again by each reading.
        self.command("SOUR:VOLT:MODE FIX", "SOUR:DEL 0", "ARM:COUN 1", "TRIG:COUN 1")
        super().turn_on(voltage)

    def measure(self) -> tuple[float, float]:
        return self.read_point("READ?")

    def load_list(self, setup: SweepSetup) -> float:
        levels = [f"{level:.6g}" for level in setup.levels]
        for start in range(0, len(levels), _LEVELS_PER_MESSAGE):
            header = "SOUR:LIST:VOLT:APP" if start else "SOUR:LIST:VOLT"
            self.command(f"{header} {','.join(levels[start : start + _LEVELS_PER_MESSAGE])}")
        self._list_points = len(levels)
        self._list_seconds = self.list_seconds(setup)
        self.command(
            # The output comes on at this level.
            f"SOUR:VOLT {levels[0]}",
            "SOUR:VOLT:MODE LIST",
            f"SOUR:DEL {setup.dwell:g}",
            "SOUR:SWE:CAB NEV",
            "ARM:COUN 1",
            f"TRIG:COUN {self._list_points}",
            "TRAC:CLE",
            f"TRAC:POIN {self._list_points}",
            "TRAC:FEED SENS",
            "TRAC:FEED:CONT NEXT",
            # The status byte shows a full buffer only if this bit is enabled.
            f"STAT:MEAS:ENAB {_BUFFER_FULL}",
        )
        return self._list_seconds

    def start_list(self) -> None:
        self._sweep_has_started = True
        self.command("OUTP ON")
        self.write("INIT")

    def list_is_running(self) -> bool:
        # The unit may hold its answer until the sweep has ended.
        status = self.query("*STB?", replies.integer, _POLL_TIMEOUT_FACTOR * self._list_seconds)
        return not status & _MEASUREMENT_SUMMARY

    def read_list(self) -> Iterator[tuple[float, float]]:
        return self.read_points("TRAC:DATA?", self._list_points)
