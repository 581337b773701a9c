"""An EA ELR load, after EA's "Programming Guide ModBus & SCPI"."""

from sim_instruments.devices.load import LoadStage
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import Device, command
from sim_instruments.scpi.syntax import ScpiError

# The guide gives no sample period, noise or lowest voltage for the ELR; these are plausible ones.
_SAMPLE_PERIOD = 0.01
_VOLTAGE_NOISE, _CURRENT_NOISE = 0.04, 0.002
_LOWEST_VOLTAGE = 6.0

_OVP, _OCP, _OPP, _REMOTE, _INPUT_ON = 1, 2, 4, 1024, 2048
_CV, _CC, _CP = 256, 512, 1024
_MOST_JOINED, _BUFFER_BYTES = 5, 256


class EaElr(Device):
    identity = (
        "EA Elektro-Automatik GmbH&Co.KG, ELR 11000-40, 0000000001, V3.05 V3.06 V1.0.4, simulated"
    )
    undefined_header = -100
    error_queue_length = 5
    no_error = '0,"No error"'

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.stage = plant.sink = LoadStage(1000.0, 40.0, 15000.0, _LOWEST_VOLTAGE)
        self.idle_timeout = 5.0
        self.alarms = 0
        self.remote = False
        self._rated = {"V": 1000.0, "A": 40.0, "W": 15000.0}
        self._protection = {unit: 1.1 * rated for unit, rated in self._rated.items()}
        self._sample = (0.0, 0.0)
        self._sample_tick = -1

    def respond(self, message: str) -> str | None:
        if len(message) > _BUFFER_BYTES or message.count(";") >= _MOST_JOINED:
            self.queue_error(ScpiError(-223))
            return None
        return super().respond(message)

    def before_message(self) -> None:
        tick = int(self.clock.now() / _SAMPLE_PERIOD)
        if tick == self._sample_tick:
            return
        self._sample_tick = tick
        voltage, current = self.plant.tracer_point()
        for bit, unit, value in (
            (_OVP, "V", voltage),
            (_OCP, "A", current),
            (_OPP, "W", voltage * current),
        ):
            if value > self._protection[unit]:
                self.alarms |= bit
                self.stage.is_on = False
        noise = self.plant.noise
        self._sample = (
            max(noise.normal(voltage, _VOLTAGE_NOISE), 0.0),
            max(noise.normal(current, _CURRENT_NOISE), 0.0),
        )

    def reset(self) -> None:
        self.remote, self.stage.is_on = True, False

    def _setting(self, text: str, unit: str, most: float = 1.02) -> float:
        self._require_remote()
        return syntax.number(text, 0, most * self._rated[unit], unit=unit)

    def _require_remote(self) -> None:
        if not self.remote:
            raise ScpiError(-221)

    @command("SYSTem:LOCK")
    def _lock(self, state: str) -> None:
        self.remote = syntax.boolean(state)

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

    @command("SYSTem:ALARm:ACTion:OTEMperature")
    def _after_overheating(self, action: str) -> None:
        self._require_remote()
        self.restarts_after_cooling = syntax.keyword(action, "AUTO", "OFF") == "AUTO"

    @command("SYSTem:NOMinal:VOLTage?")
    def _rated_voltage(self) -> str:
        return _shown(self._rated["V"], "V")

    @command("SYSTem:NOMinal:CURRent?")
    def _rated_current(self) -> str:
        return _shown(self._rated["A"], "A")

    @command("SYSTem:NOMinal:POWer?")
    def _rated_power(self) -> str:
        return _shown(self._rated["W"], "W")

    @command("[SOURce]:VOLTage")
    def _set_voltage(self, level: str) -> None:
        self.stage.voltage = self._setting(level, "V")

    @command("[SOURce]:CURRent")
    def _set_current(self, level: str) -> None:
        self.stage.current = self._setting(level, "A")

    @command("[SOURce]:POWer")
    def _set_power(self, level: str) -> None:
        self.stage.power = self._setting(level, "W")

    @command("[SOURce]:VOLTage?")
    def _voltage(self) -> str:
        return _shown(self.stage.voltage, "V")

    @command("[SOURce]:CURRent?")
    def _current(self) -> str:
        return _shown(self.stage.current, "A")

    @command("[SOURce]:POWer?")
    def _power(self) -> str:
        return _shown(self.stage.power, "W")

    @command("[SOURce]:VOLTage:PROTection[:LEVel]")
    def _protect_voltage(self, level: str) -> None:
        self._protection["V"] = self._setting(level, "V", 1.1)

    @command("[SOURce]:CURRent:PROTection[:LEVel]")
    def _protect_current(self, level: str) -> None:
        self._protection["A"] = self._setting(level, "A", 1.1)

    @command("[SOURce]:POWer:PROTection[:LEVel]")
    def _protect_power(self, level: str) -> None:
        self._protection["W"] = self._setting(level, "W", 1.1)

    @command("INPut[:STATe]")
    def _set_input(self, state: str) -> None:
        self._require_remote()
        self.stage.is_on = syntax.boolean(state)

    @command("INPut[:STATe]?")
    def _input(self) -> str:
        return "ON" if self.stage.is_on else "OFF"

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
        return f"{self._measure_voltage()}, {self._measure_current()}, {self._measure_power()}"

    @command("STATus:QUEStionable:CONDition?")
    def _questionable(self) -> str:
        return str(self.alarms | _REMOTE * self.remote | _INPUT_ON * self.stage.is_on)

    @command("STATus:OPERation:CONDition?")
    def _operation(self) -> str:
        voltage, current = self.plant.tracer_point()
        if not self.stage.is_on:
            return "0"
        if current >= 0.999 * self.stage.current:
            return str(_CC)
        return str(_CP if voltage * current >= 0.999 * self.stage.power else _CV)

    def next_error(self) -> str:
        self.alarms = 0
        return super().next_error()

    @command("SYSTem:ERRor:ALL?")
    def _all_errors(self) -> str:
        return ", ".join(self.next_error() for _ in range(max(len(self.errors), 1)))


def _shown(value: float, unit: str) -> str:
    """Replies carry their unit, and as many decimals as the display."""
    return f"{value:.{ {'V': 1, 'A': 2, 'W': 0}[unit] }f}{unit}"
