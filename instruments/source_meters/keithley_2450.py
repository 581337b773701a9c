"""Keithley 2450, 2460, 2461 and 2470 source-meters, in their own SCPI command set."""

from collections.abc import Iterator
from typing import ClassVar

from instruments.errors import InterlockError, WrongInstrumentError
from instruments.link import replies
from instruments.source_meters.source_meter import SourceMeter, range_for
from instruments.tracer import SweepSetup

# From the reference manuals: the volts above which the safety interlock must be closed, and the
# shortest delay of a sweep other than 0, in seconds.
_INTERLOCK_VOLTS = 21.0
_MIN_DELAY = 50e-6
_BUSY_STATES = ("RUNNING", "WAITING", "BUILDING", "ABORTING")
_IDLE_STATES = ("IDLE", "EMPTY", "ABORTED", "FAILED")
_CORNERS_2460 = ((7, 7), (10, 5), (20, 4), (100, 1))


class Keithley2450(SourceMeter):
    """A Keithley 2450, running a linear sweep from its trigger model."""

    description = "a Keithley 2450"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL 2450"
    off_state_header, limit_header = "OUTP:VOLT:SMOD", "SOUR:VOLT:ILIM"
    corners: ClassVar = {
        "2450": ((21, 1.05), (210, 0.105)),
        "2460": _CORNERS_2460,
        "2461": _CORNERS_2460,
        "2470": ((21, 1.05), (1100, 0.01)),
    }

    def take_control(self) -> None:
        if (language := self.query("*LANG?", replies.word)) != "SCPI":
            raise WrongInstrumentError(
                f"{self.link.name} is set to the {language} command set; choose SCPI on its "
                "panel, and switch it off and on"
            )
        self.write("*CLS")

    def turn_off(self) -> None:
        # The off state is kept for each source function, and another user may have left either.
        for message in ("ABOR", "OUTP:VOLT:SMOD HIMP", "OUTP:CURR:SMOD HIMP", "OUTP OFF"):
            self.write(message)

    def send_settings(self, setup: SweepSetup) -> None:
        max_voltage = setup.limits.voltage_for(setup.string)
        needs_interlock = max_voltage > _INTERLOCK_VOLTS
        # Despite its name, this query gives 1 when the interlock is satisfied.
        if needs_interlock and not self.query("OUTP:INT:TRIP?", replies.on_off):
            raise InterlockError(f"{self.link.name} needs its safety interlock closed above 21 V")
        self.command(
            "*CLS",
            # The measure function must be set before the source function.
            'SENS:FUNC "CURR"',
            "SENS:CURR:RANG:AUTO ON",
            f"SENS:CURR:NPLC {self.options.nplc:g}",
            f"SENS:CURR:RSEN {'ON' if self.options.four_wire else 'OFF'}",
            "SOUR:FUNC VOLT",
            f"SOUR:VOLT:RANG {range_for(max_voltage):g}",
            f"SOUR:VOLT:ILIM {self.current_limit(setup):.6g}",
            "SOUR:VOLT:READ:BACK ON",
            "FORM:DATA ASCII",
        )

    def measure(self) -> tuple[float, float]:
        return self.read_point('READ? "defbuffer1",SOUR,READ')

    def load_list(self, setup: SweepSetup) -> float:
        levels = setup.levels
        is_dual_sweep = levels[0] == levels[-1]
        points = len(levels) // 2 if is_dual_sweep else len(levels)
        delay = max(setup.dwell, _MIN_DELAY) if setup.dwell else 0
        # failAbort is off: by default, reaching the current limit would end the sweep early.
        self.command(
            'TRAC:CLE "defbuffer1"',
            f"SOUR:SWE:VOLT:LIN {levels[0]:.6g},{levels[points - 1]:.6g},{points},{delay:g},1,FIX,"
            f'OFF,{"ON" if is_dual_sweep else "OFF"},"defbuffer1"',
        )
        return self.list_seconds(setup)

    def start_list(self) -> None:
        self._sweep_has_started = True
        self.command("INIT")

    def list_is_running(self) -> bool:
        # Not *WAI or *OPC?, which would hold back an abort sent behind them.
        return self.query("TRIG:STAT?", _is_busy)

    def read_list(self) -> Iterator[tuple[float, float]]:
        count = self.query("TRAC:ACT?", replies.integer)
        return self.read_points(f'TRAC:DATA? 1,{count},"defbuffer1",SOUR,READ', count)


class Keithley2460(Keithley2450):
    """A Keithley 2460 or 2461: the 2450's commands, with higher currents."""

    description = "a Keithley 2460 or 2461"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL 246[01]"


class Keithley2470(Keithley2450):
    """A Keithley 2470: the 2450's commands, with higher voltages."""

    description = "a Keithley 2470"
    identity_pattern = r"KEITHLEY[^,]*,\s*MODEL 2470"


def _is_busy(reply: str) -> bool:
    """Parse the trigger model's state, such as `RUNNING;RUNNING;4`."""
    state = reply.partition(";")[0].strip().upper()
    if state not in _BUSY_STATES + _IDLE_STATES:
        raise ValueError(f"expected the trigger model's state, got {reply!r}")
    return state in _BUSY_STATES
