"""A simulated EA ELR load, after EA's "Programming Guide ModBus & SCPI"."""

from typing import ClassVar

from sim_instruments.devices.ea_list import MAX_POINTS, EaList, ListIndex, Point
from sim_instruments.devices.load import LoadDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.errors import ErrorCode, ScpiError
from sim_instruments.scpi.settings import Setting

_RATED = {"V": 1000.0, "A": 40.0, "W": 15000.0}
_DECIMALS = {"V": 1, "A": 2, "W": 0}
# In s. The guide gives neither; chosen by judgement.
_SAMPLE_PERIOD, _COOLING_TIME = 0.01, 60.0
# In s: how often the watchdog looks, and how near its end counts as expired. Chosen by judgement.
_WATCHDOG_POLL, _WATCHDOG_TOLERANCE = 1.0, 1e-3
# It reports CC or CP from this fraction of the limit. Chosen by judgement.
_AT_LIMIT = 0.999

# The rest are from the guide. Bits of the questionable register, and of the operation register:
_REMOTE, _INPUT_ON = 1024, 2048
_WATCHDOG_FIRED, _CV, _CC, _CP = 128, 256, 512, 1024
_MAX_COMMANDS_PER_LINE, _BUFFER_BYTES = 5, 256
_MIN_IDLE_SECONDS = 5.0  # The least idle timeout is also the default.


def _format_value(value: float, unit: str) -> str:
    """Format a value as the load does: with its unit, and as many decimals as the display."""
    return f"{value:.{_DECIMALS[unit]}f}{unit}"


def _level_setting(
    name: str, unit: str, max_fraction: float, default_fraction: float = 0.0
) -> Setting:
    """Declare a level whose maximum and default are fractions of the rating."""
    return Setting(
        name,
        default_fraction * _RATED[unit],
        lambda text: syntax.number(text, 0, max_fraction * _RATED[unit], unit=unit),
        lambda value: _format_value(value, unit),
    )


class EaElr(LoadDevice):
    """An EA ELR 11000-40, with a link watchdog and a voltage list.

    It takes settings only in remote mode, and closes an idle socket.
    """

    identity = "EA Elektro-Automatik GmbH&Co.KG, ELR 11000-40, 0000000001, V3.05 V1.0.4, simulated"
    rated_voltage, rated_current, rated_power = _RATED.values()
    min_voltage_at_full_current = 6.0  # V. An estimate: smaller EA loads state 2 to 6.5 V.
    alarm_bits: ClassVar = {
        "overvoltage": 1,
        "overcurrent": 2,
        "overpower": 4,
        "overtemperature": 8,
    }
    undefined_header = ErrorCode.COMMAND_ERROR
    error_queue_length = 5
    no_error_reply = '0,"No error"'
    reply_time = 0.002  # The guide says typically within 5 ms.
    setting_table: ClassVar = {
        "[SOURce]:VOLTage": _level_setting("voltage", "V", 1.02),
        "[SOURce]:CURRent": _level_setting("current", "A", 1.02),
        "[SOURce]:POWer": _level_setting("power", "W", 1.02),
        "[SOURce]:VOLTage:PROTection[:LEVel]": _level_setting("voltage_protection", "V", 1.1, 1.1),
        "[SOURce]:CURRent:PROTection[:LEVel]": _level_setting("current_protection", "A", 1.1, 1.1),
        "[SOURce]:POWer:PROTection[:LEVel]": _level_setting("power_protection", "W", 1.1, 1.1),
        "SYSTem:ALARm:ACTion:OTEMperature": settings.choice("after_cooling", "AUTO", "OFF"),
        "POWer:STAGe:AFTer:REMote": settings.choice("after_remote", "AUTO", "OFF"),
        "SYSTem:COMMunicate:MONitoring:TIMeout": settings.number("watchdog_time", 1, 36000, 5),
        "SYSTem:COMMunicate:MONitoring:ACTion": settings.boolean("watchdog", words=("OFF", "ON")),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.idle_timeout = _MIN_IDLE_SECONDS
        self.remote = self._watchdog_fired = False
        self._list = EaList(plant, self._measure_list_point, self._end_list)
        self._sample, self._sample_tick = (0.0, 0.0), -1
        self._last_message_at, self._watchdog_is_armed = plant.time, False

    def setpoints(self) -> tuple[float, float, float]:
        voltage = self.settings["voltage"] if self._list.level is None else self._list.level
        return voltage, self.settings["current"], self.settings["power"]

    def trip_levels(self) -> tuple[float, float, float]:
        return (
            self.settings["voltage_protection"],
            self.settings["current_protection"],
            self.settings["power_protection"],
        )

    def trip(self, cause: str) -> None:
        if cause == "overtemperature" and self.is_on:
            self.plant.call_later(_COOLING_TIME, self._on_cooled)
        super().trip(cause)
        self._list.stop()

    def _on_cooled(self) -> None:
        if self.settings["after_cooling"] == "AUTO":
            self.is_on = True

    def respond(self, message: str) -> str | None:
        if len(message) > _BUFFER_BYTES or message.count(";") >= _MAX_COMMANDS_PER_LINE:
            self.queue_error(ScpiError(ErrorCode.TOO_MUCH_DATA))
            return None
        reply = super().respond(message)
        self._last_message_at = self.plant.time
        if not self._watchdog_is_armed:
            self._check_watchdog()
        return reply

    def _check_watchdog(self) -> None:
        """Leave remote mode if the watchdog has expired, or else look again later."""
        self._watchdog_is_armed = self.settings["watchdog"] and self.remote
        seconds_left = self._last_message_at + self.settings["watchdog_time"] - self.plant.time
        if self._watchdog_is_armed and seconds_left > _WATCHDOG_TOLERANCE:
            # Look again soon, because the timeout may be shortened meanwhile.
            self.plant.call_later(min(seconds_left, _WATCHDOG_POLL), self._check_watchdog)
        elif self._watchdog_is_armed:
            self._watchdog_is_armed, self._watchdog_fired = False, True
            self._leave_remote()

    def _leave_remote(self) -> None:
        self.remote = False
        if self.settings["after_remote"] == "OFF":
            self._end_list()

    def before_message(self) -> None:
        # MEAS gives the latest periodic sample, and starts no new one.
        tick = int(self.plant.time / _SAMPLE_PERIOD)
        if tick != self._sample_tick and self._list.level is None:
            self.check_protection()
            self._sample, self._sample_tick = self.sample(), tick

    def reset(self) -> None:
        self.remote = True
        self._end_list()

    def press_input_key(self) -> None:
        self._list.stop()
        super().press_input_key()

    def change_setting(self, setting: Setting, text: str) -> None:
        self._require_remote()
        super().change_setting(setting, text)

    def _require_remote(self) -> None:
        if not self.remote:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)

    def _measure_list_point(self) -> Point:
        self.check_protection()
        self._sample = self.sample()
        return self._sample

    def _end_list(self) -> None:
        self._list.stop()
        self.is_on = False

    @command("SYSTem:LOCK")
    def _set_remote(self, state: str) -> None:
        if syntax.boolean(state):
            self.remote, self._watchdog_fired = True, False
        else:
            self._leave_remote()

    @command("SYSTem:LOCK:OWNer?")
    def _remote_owner(self) -> str:
        return "REMOTE" if self.remote else "NONE"

    @command("SYSTem:COMMunicate:LAN:TIMeout")
    def _set_idle_timeout(self, seconds: str) -> None:
        self._require_remote()
        timeout = syntax.number(seconds, 0, 65535)
        if 0 < timeout < _MIN_IDLE_SECONDS:
            raise ScpiError(ErrorCode.DATA_OUT_OF_RANGE)
        self.idle_timeout = timeout or None

    @command("SYSTem:NOMinal:VOLTage?")
    def _rated_voltage(self) -> str:
        return _format_value(self.rated_voltage, "V")

    @command("SYSTem:NOMinal:CURRent?")
    def _rated_current(self) -> str:
        return _format_value(self.rated_current, "A")

    @command("SYSTem:NOMinal:POWer?")
    def _rated_power(self) -> str:
        return _format_value(self.rated_power, "W")

    @command("INPut[:STATe]")
    def _set_input(self, state: str) -> None:
        self._require_remote()
        if self._list.level is not None:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        self.is_on = syntax.boolean(state)

    @command("INPut[:STATe]?")
    def _input_state(self) -> str:
        return "ON" if self.is_on else "OFF"

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def _measure_voltage(self) -> str:
        return _format_value(self._sample[0], "V")

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _measure_current(self) -> str:
        return _format_value(self._sample[1], "A")

    @command("MEASure[:SCALar]:POWer[:DC]?")
    def _measure_power(self) -> str:
        return _format_value(self._sample[0] * self._sample[1], "W")

    @command("MEASure[:SCALar]:ARRay?")
    def _measure_all(self) -> str:
        return _format_point(self._sample)

    @command("STATus:QUEStionable:CONDition?")
    def _questionable_status(self) -> str:
        status = self.alarms
        if self.remote:
            status |= _REMOTE
        if self.is_on:
            status |= _INPUT_ON
        return str(status)

    @command("STATus:OPERation:CONDition?")
    def _operation_status(self) -> str:
        status = _WATCHDOG_FIRED if self._watchdog_fired else 0
        if not self.is_on:
            return str(status)
        voltage, current = self.plant.tracer_point()
        if current >= _AT_LIMIT * self.settings["current"]:
            return str(status | _CC)
        if voltage * current >= _AT_LIMIT * self.settings["power"]:
            return str(status | _CP)
        return str(status | _CV)

    def next_error(self) -> str:
        """Remove and return the oldest error. As on the real load, this clears the alarms too."""
        self.alarms = 0
        return super().next_error()

    @command("SYSTem:ERRor:ALL?")
    def _all_errors(self) -> str:
        return ", ".join(self.next_error() for _ in range(max(len(self.errors), 1)))

    @command("FUNCtion:GENerator:MPP:INDex")
    def _set_list_index(self, index: str) -> None:
        self._require_remote()
        self._list.index = int(syntax.number(index, 0, max(ListIndex)))

    @command("FUNCtion:GENerator:MPP:LEVel")
    def _set_list_point(self, point: str) -> None:
        self._require_remote()
        self._list.point = int(syntax.number(point, 1, MAX_POINTS))

    @command("FUNCtion:GENerator:MPP:DATa")
    def _set_list_data(self, value: str) -> None:
        self._require_remote()
        self._list.set_data(value, self.rated_voltage)

    @command("FUNCtion:GENerator:MPP:DATa?")
    def _list_result(self) -> str:
        return _format_point(self._list.result())

    @command("FUNCtion:GENerator:MPP:STATe")
    def _set_list_state(self, state: str) -> None:
        self._require_remote()
        if syntax.keyword(state, "RUN", "STOP") == "RUN":
            self._list.run()
            self.is_on = True
        elif self._list.level is not None:
            self._end_list()

    @command("FUNCtion:GENerator:MPP:STATe?")
    def _list_state(self) -> str:
        return "STOP" if self._list.level is None else "RUN"


def _format_point(point: Point) -> str:
    voltage, current = point
    values = ((voltage, "V"), (current, "A"), (voltage * current, "W"))
    return ", ".join(_format_value(value, unit) for value, unit in values)
