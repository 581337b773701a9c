"""An EA ELR load, after EA's "Programming Guide ModBus & SCPI"."""

from typing import ClassVar

from sim_instruments.devices.ea_list import EaList, Point
from sim_instruments.devices.load import LoadDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.settings import Setting
from sim_instruments.scpi.syntax import ScpiError

_RATED = {"V": 1000.0, "A": 40.0, "W": 15000.0}
_DECIMALS = {"V": 1, "A": 2, "W": 0}
# The guide gives no sample period; this is a plausible one.
_SAMPLE_PERIOD = 0.01
_COOLING_TIME = 60.0
_REMOTE, _INPUT_ON = 1024, 2048
_WATCHDOG_FIRED, _CV, _CC, _CP = 128, 256, 512, 1024
_MOST_JOINED, _BUFFER_BYTES = 5, 256


def _shown(value: float, unit: str) -> str:
    """Replies carry their unit, and as many decimals as the display."""
    return f"{value:.{_DECIMALS[unit]}f}{unit}"


def _level(name: str, unit: str, most: float, default: float = 0.0) -> Setting:
    return Setting(
        name,
        default * _RATED[unit],
        lambda text: syntax.number(text, 0, most * _RATED[unit], unit=unit),
        lambda value: _shown(value, unit),
    )


class EaElr(LoadDevice):
    identity = "EA Elektro-Automatik GmbH&Co.KG, ELR 11000-40, 0000000001, V3.05 V1.0.4, simulated"
    rated_voltage, rated_current, rated_power = _RATED.values()
    lowest_voltage_at_full_current = 6.0
    alarm_bits: ClassVar = {
        "overvoltage": 1,
        "overcurrent": 2,
        "overpower": 4,
        "overtemperature": 8,
    }
    undefined_header = -100
    error_queue_length = 5
    no_error = '0,"No error"'
    reply_time = 0.002
    setting_table: ClassVar = {
        "[SOURce]:VOLTage": _level("voltage", "V", 1.02),
        "[SOURce]:CURRent": _level("current", "A", 1.02),
        "[SOURce]:POWer": _level("power", "W", 1.02),
        "[SOURce]:VOLTage:PROTection[:LEVel]": _level("most_voltage", "V", 1.1, 1.1),
        "[SOURce]:CURRent:PROTection[:LEVel]": _level("most_current", "A", 1.1, 1.1),
        "[SOURce]:POWer:PROTection[:LEVel]": _level("most_power", "W", 1.1, 1.1),
        "SYSTem:ALARm:ACTion:OTEMperature": settings.choice("after_cooling", "AUTO", "OFF"),
        "POWer:STAGe:AFTer:REMote": settings.choice("after_remote", "AUTO", "OFF"),
        "SYSTem:COMMunicate:MONitoring:TIMeout": settings.number("watchdog_time", 1, 36000, 5),
        "SYSTem:COMMunicate:MONitoring:ACTion": settings.switch("watchdog", words=("OFF", "ON")),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.idle_timeout = 5.0
        self.remote = self._watchdog_fired = False
        self._list = EaList(plant, self._take_list_point, self._end_list)
        self._sample, self._sample_tick = (0.0, 0.0), -1
        self._last_message, self._watchdog_is_set = plant.time, False

    def levels(self) -> tuple[float, float, float]:
        voltage = self.settings["voltage"] if self._list.level is None else self._list.level
        return voltage, self.settings["current"], self.settings["power"]

    def trip_levels(self) -> tuple[float, float, float]:
        return (
            self.settings["most_voltage"],
            self.settings["most_current"],
            self.settings["most_power"],
        )

    def trip(self, cause: str) -> None:
        if cause == "overtemperature" and self.is_on:
            self.plant.after(_COOLING_TIME, self._cooled)
        super().trip(cause)
        self._list.stop()

    def _cooled(self) -> None:
        self.is_on |= self.settings["after_cooling"] == "AUTO"

    def respond(self, message: str) -> str | None:
        if len(message) > _BUFFER_BYTES or message.count(";") >= _MOST_JOINED:
            self.queue_error(ScpiError(-223))
            return None
        reply = super().respond(message)
        self._last_message = self.plant.time
        if not self._watchdog_is_set:
            self._watch()
        return reply

    def _watch(self) -> None:
        self._watchdog_is_set = self.settings["watchdog"] and self.remote
        left = self._last_message + self.settings["watchdog_time"] - self.plant.time
        if self._watchdog_is_set and left > 1e-3:
            # Looking every second allows for the time being shortened meanwhile.
            self.plant.after(min(left, 1.0), self._watch)
        elif self._watchdog_is_set:
            self._watchdog_is_set, self._watchdog_fired = False, True
            self._leave_remote()

    def _leave_remote(self) -> None:
        self.remote = False
        if self.settings["after_remote"] == "OFF":
            self._end_list()

    def before_message(self) -> None:
        # MEAS gives the latest periodic sample, and starts no new one.
        tick = int(self.plant.time / _SAMPLE_PERIOD)
        if tick != self._sample_tick and self._list.level is None:
            self.protect()
            self._sample, self._sample_tick = self.sample(), tick

    def reset(self) -> None:
        self.remote = True
        self._end_list()

    def change(self, setting: Setting, text: str) -> None:
        self._require_remote()
        super().change(setting, text)

    def _require_remote(self) -> None:
        if not self.remote:
            raise ScpiError(-221)

    def _take_list_point(self) -> Point:
        self.protect()
        self._sample = self.sample()
        return self._sample

    def _end_list(self) -> None:
        self._list.stop()
        self.is_on = False

    @command("SYSTem:LOCK")
    def _lock(self, state: str) -> None:
        if syntax.boolean(state):
            self.remote, self._watchdog_fired = True, False
        else:
            self._leave_remote()

    @command("SYSTem:LOCK:OWNer?")
    def _owner(self) -> str:
        return "REMOTE" if self.remote else "NONE"

    @command("SYSTem:COMMunicate:LAN:TIMeout")
    def _set_idle_timeout(self, seconds: str) -> None:
        self._require_remote()
        timeout = syntax.number(seconds, 0, 65535)
        if 0 < timeout < 5:
            raise ScpiError(-222)
        self.idle_timeout = timeout or None

    @command("SYSTem:NOMinal:VOLTage?")
    def _rated_voltage(self) -> str:
        return _shown(self.rated_voltage, "V")

    @command("SYSTem:NOMinal:CURRent?")
    def _rated_current(self) -> str:
        return _shown(self.rated_current, "A")

    @command("SYSTem:NOMinal:POWer?")
    def _rated_power(self) -> str:
        return _shown(self.rated_power, "W")

    @command("INPut[:STATe]")
    def _set_input(self, state: str) -> None:
        self._require_remote()
        if self._list.level is not None:
            raise ScpiError(-221)
        self.is_on = syntax.boolean(state)

    @command("INPut[:STATe]?")
    def _input(self) -> str:
        return "ON" if self.is_on else "OFF"

    @command("MEASure[:SCALar]:VOLTage[:DC]?")
    def _measure_voltage(self) -> str:
        return _shown(self._sample[0], "V")

    @command("MEASure[:SCALar]:CURRent[:DC]?")
    def _measure_current(self) -> str:
        return _shown(self._sample[1], "A")

    @command("MEASure[:SCALar]:POWer[:DC]?")
    def _measure_power(self) -> str:
        return _shown(self._sample[0] * self._sample[1], "W")

    @command("MEASure[:SCALar]:ARRay?")
    def _measure_all(self) -> str:
        return _triple(self._sample)

    @command("STATus:QUEStionable:CONDition?")
    def _questionable(self) -> str:
        return str(self.alarms | _REMOTE * self.remote | _INPUT_ON * self.is_on)

    @command("STATus:OPERation:CONDition?")
    def _operation(self) -> str:
        voltage, current = self.plant.tracer_point()
        at_power = _CP if voltage * current >= 0.999 * self.settings["power"] else _CV
        regulation = _CC if current >= 0.999 * self.settings["current"] else at_power
        return str(regulation * self.is_on | _WATCHDOG_FIRED * self._watchdog_fired)

    def next_error(self) -> str:
        self.alarms = 0
        return super().next_error()

    @command("SYSTem:ERRor:ALL?")
    def _all_errors(self) -> str:
        return ", ".join(self.next_error() for _ in range(max(len(self.errors), 1)))

    @command("FUNCtion:GENerator:MPP:INDex")
    def _list_index(self, index: str) -> None:
        self._require_remote()
        self._list.index = int(syntax.number(index, 0, 13))

    @command("FUNCtion:GENerator:MPP:LEVel")
    def _list_point(self, point: str) -> None:
        self._require_remote()
        self._list.point = int(syntax.number(point, 1, 100))

    @command("FUNCtion:GENerator:MPP:DATa")
    def _list_data(self, value: str) -> None:
        self._require_remote()
        self._list.set(value, self.rated_voltage)

    @command("FUNCtion:GENerator:MPP:DATa?")
    def _list_result(self) -> str:
        return _triple(self._list.result())

    @command("FUNCtion:GENerator:MPP:STATe")
    def _list_run(self, state: str) -> None:
        self._require_remote()
        if syntax.keyword(state, "RUN", "STOP") == "RUN":
            self._list.run()
            self.is_on = True
        elif self._list.level is not None:
            self._end_list()

    @command("FUNCtion:GENerator:MPP:STATe?")
    def _list_state(self) -> str:
        return "STOP" if self._list.level is None else "RUN"


def _triple(point: Point) -> str:
    voltage, current = point
    return f"{_shown(voltage, 'V')}, {_shown(current, 'A')}, {_shown(voltage * current, 'W')}"
