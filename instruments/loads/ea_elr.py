"""EA Elektro-Automatik EL 9000, ELR 9000 and ELR 10000 loads.

Commands, status bits and limits are from the EA Programming Guide ModBus & SCPI, revision 26.
"""

import math
import re
from collections.abc import Iterator
from functools import partial

from instruments.errors import InstrumentError, InstrumentResetError, ProtectionTripError
from instruments.link import replies
from instruments.loads.load import Load
from instruments.tracer import Envelope, ListTracer, SweepSetup, SweepTime

# The bits of STAT:QUES:COND?.
_ALARMS = {
    "overvoltage": 1,
    "overcurrent": 2,
    "overpower": 4,
    "overtemperature": 8,
    "power failure": 8192,
}
_IN_REMOTE = 1024
# Seconds of silence, beyond the dwell, after which the load turns off. Chosen by judgement.
_WATCHDOG_SECONDS = 5
# The protections trip at this multiple of the current and power limits. Chosen by judgement.
_TRIP_MARGIN = 1.05

# The steady power in W of the desktop models, from the EL 9000 DT manual, page 12. It may be below
# the nominal power that the unit reports.
_STEADY_POWER = {"9080-60": 900, "9200-36": 900, "9500-16": 600, "9750-10": 600}

_MPP = "FUNC:GEN:MPP:"
_MAX_LIST_POINTS = 100
_MIN_DWELL_MS = 5
# A list that stops before this fraction of its duration was cut short. The rest allows for the
# error of two crystal clocks, and is well under one point. Chosen by judgement.
_MIN_LIST_FRACTION = 0.999
# Typical seconds to start a list and see it end, for dry runs. Set from the simulator.
_LIST_OVERHEAD_SECONDS = 0.09
# The list's settings are reached through an index.
_MODE, _POINTS, _RESULTS, _DWELL, _FIRST, _LAST, _REPEATS = 0, 8, 9, 10, 11, 12, 13


class EaLoad(Load, ListTracer):
    """An EA load. It runs up to 100 points as a list (its MPP4 function), and can be stepped."""

    description = "an EA EL or ELR load"
    identity_pattern = r"(EA|Elektro-Automatik)[^,]*,\s*(EA-)?ELR?\s*\d"
    message_gap = 0.01  # As the guide advises.
    seconds_to_prepare = 0.33
    seconds_a_point = 0.012
    limits_current = True
    has_on_timer = False

    _list_points = 0
    _list_seconds = 0.0
    _earliest_list_end = 0.0
    _list_has_stopped = False

    @classmethod
    def sweep_time(cls, points: int, dwell: float, nplc: float, may_list: bool) -> SweepTime:
        if not may_list or points > _MAX_LIST_POINTS:
            return super().sweep_time(points, max(dwell, cls.message_gap), nplc, may_list)
        # Each point takes two messages to load and two to read.
        overhead = cls.seconds_to_prepare + points * (3 * cls.message_gap + cls.seconds_a_point)
        list_seconds = points * max(dwell, _MIN_DWELL_MS / 1000)
        return SweepTime(overhead, _LIST_OVERHEAD_SECONDS + list_seconds)

    def take_control(self) -> None:
        self._list_has_stopped = False
        self.drain_errors()
        # By default the unit drops an idle socket after 5 s.
        self.command("SYST:LOCK ON", "SYST:COMM:LAN:TIM 0")

    def hand_back(self) -> None:
        # The watchdog is saved in the unit. With the input in doubt, it stays armed.
        if not self.is_on():
            self._leave_list_mode()
            self.command("SYST:COMM:MON:ACT OFF", "SYST:LOCK OFF")

    def own_ratings(self) -> list[Envelope]:
        voltage = self.query("SYST:NOM:VOLT?", partial(replies.number, unit="V"))
        current = self.query("SYST:NOM:CURR?", partial(replies.number, unit="A"))
        power = self.query("SYST:NOM:POW?", partial(replies.number, unit="W"))
        return [Envelope(voltage, current, power)]

    def continuous_power(self, string: Envelope) -> float:
        rated = super().continuous_power(string)
        desktop = re.search(r"(\d{4}-\d+)\s*DT", self.identity or "")
        return min(rated, _STEADY_POWER.get(desktop[1], rated)) if desktop else rated

    def prepare(self, setup: SweepSetup) -> None:
        self._begin_setup()
        self._leave_list_mode()
        # There is no CV mode. It holds the voltage while its current and power limits are not met.
        limits = self.limits_for(setup.string)
        self.command(
            # Above Voc it draws nothing, should someone turn the input on while contacts move.
            f"VOLT {setup.string.voltage:.3f}",
            f"CURR {min(limits.current, setup.limits.current or math.inf):.3f}",
            f"POW {limits.power:.1f}",
            f"VOLT:PROT {limits.voltage:.1f}",
            f"CURR:PROT {_TRIP_MARGIN * limits.current:.3f}",
            f"POW:PROT {_TRIP_MARGIN * limits.power:.1f}",
            # By default the input comes back on by itself when an overheated unit has cooled.
            "SYST:ALAR:ACT:OTEM OFF",
        )
        self._arm_watchdog(_WATCHDOG_SECONDS + math.ceil(setup.dwell))

    def confirm_setup(self) -> None:
        # A power cycle ends remote control. *RST keeps the settings and only turns the input off,
        # which `list_is_running` and the stepped sweep notice.
        self._require_same_session()
        status = self.raise_trips("STAT:QUES:COND?", _ALARMS)
        self._require_settings(bool(status & _IN_REMOTE))

    def _arm_watchdog(self, seconds: int) -> None:
        self.command("POW:STAG:AFT:REM OFF", f"SYST:COMM:MON:TIM {seconds}", "SYST:COMM:MON:ACT ON")

    def prove_watchdog(self) -> bool:
        self._leave_list_mode()
        self._arm_watchdog(seconds=1)
        return self.goes_off_alone(seconds=2.0)

    def turn_on(self, voltage: float) -> None:
        if self._list_points:
            self._leave_list_mode()
        self.command(f"VOLT {voltage:.3f}")
        # From here to `raise_alarms` the error queue is left alone: reading it would erase a trip.
        self.write("INP ON")

    def turn_off(self) -> None:
        # A running list, perhaps a killed controller's, controls the input until it is stopped.
        if not self._list_has_stopped:
            self.write(f"{_MPP}STAT STOP")
        self.write("INP OFF")

    def is_on(self) -> bool:
        return self.query("INP?", replies.on_off)

    def set_voltage(self, voltage: float) -> None:
        self.write(f"VOLT {voltage:.3f}")

    def measure(self) -> tuple[float, float]:
        return self.query("MEAS:ARR?", _voltage_and_current)

    def raise_alarms(self) -> None:
        # Reading the error queue acknowledges alarms, so they are read first.
        status = self.raise_trips("STAT:QUES:COND?", _ALARMS)
        if not status & _IN_REMOTE:
            raise ProtectionTripError(f"{self.link.name} left remote control, by watchdog or panel")
        self.raise_queued_errors("a setting of the sweep")

    def load_list(self, setup: SweepSetup) -> float | None:
        if len(setup.levels) > _MAX_LIST_POINTS:
            return None
        try:
            self.command(*_indexed(_MODE, "MPP4"))
        except InstrumentError:
            return None  # Not every series has the function generator.
        self._list_points = len(setup.levels)
        dwell_ms = max(round(1000 * setup.dwell), _MIN_DWELL_MS)
        self.write(f"{_MPP}IND {_POINTS}")
        for number, level in enumerate(setup.levels, start=1):
            self.write(f"{_MPP}LEV {number}")
            self.write(f"{_MPP}DAT {level:.3f}")
        # The last point must be set before the first.
        self.command(
            *_indexed(_LAST, self._list_points),
            *_indexed(_FIRST, 1),
            *_indexed(_DWELL, dwell_ms),
            *_indexed(_REPEATS, 0),
        )
        self._list_seconds = self._list_points * dwell_ms / 1000
        return self._list_seconds

    def start_list(self) -> None:
        self._list_has_stopped = False
        # The link would wait this long after the clock was read, and hide a late interruption.
        self.link.clock.sleep(self.message_gap)
        min_seconds = _MIN_LIST_FRACTION * self._list_seconds
        self._earliest_list_end = self.link.clock.monotonic() + min_seconds
        self.write(f"{_MPP}STAT RUN")

    def list_is_running(self) -> bool:
        self._list_has_stopped = not self.query(f"{_MPP}STAT?", _is_running)
        # The points that it did not reach still hold an older sweep's readings.
        if self._list_has_stopped and self.link.clock.monotonic() < self._earliest_list_end:
            self.raise_alarms()
            raise InstrumentResetError(
                f"{self.link.name} stopped its list before the end, by a reset or its front panel; "
                "sweep again once nobody else is using it"
            )
        return not self._list_has_stopped

    def read_list(self) -> Iterator[tuple[float, float]]:
        self.write(f"{_MPP}IND {_RESULTS}")
        for number in range(1, self._list_points + 1):
            self.write(f"{_MPP}LEV {number}")
            yield self.query(f"{_MPP}DAT?", _voltage_and_current)

    def _leave_list_mode(self) -> None:
        self._list_points = 0
        # The watchdog may have ended remote control. A unit with no list refuses the rest.
        for message in ("SYST:LOCK ON", *_indexed(_MODE, "NONE")):
            self.write(message)
        self.drain_errors()


def _indexed(index: int, value: int | str) -> tuple[str, str]:
    """Return the two messages that set one setting of the list."""
    return f"{_MPP}IND {index}", f"{_MPP}DAT {value}"


def _is_running(reply: str) -> bool:
    if reply.upper() not in ("RUN", "STOP"):
        raise ValueError(f"expected RUN or STOP, got {reply!r}")
    return reply.upper() == "RUN"


def _voltage_and_current(reply: str) -> tuple[float, float]:
    """Parse `12.5V, 33.3A, 420W`. For a list's results the manual gives no separator or units."""
    voltage, current, power = re.split(r"\s*[,;]\s*|\s+(?=[-+.\d])", reply)
    replies.number(power, "W")  # Only to check that the reply is whole.
    return replies.number(voltage, "V"), replies.number(current, "A")
