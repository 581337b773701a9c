"""A Keysight DAQ970A. Slots whose channels drive coils hold actuators; the rest, multiplexers."""

from dataclasses import dataclass

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import Device, command
from sim_instruments.scpi.syntax import ScpiError

_SLOTS, _CHANNELS_A_CARD = 3, 20
_OVERLOAD = 9.9e37
_LINE_PERIOD = 0.02
_CHANNEL_SWITCH_TIME = 1 / 60
_TERMINAL_TEMP = 23.0


@dataclass
class _Input:
    is_thermocouple: bool = False
    nplc: float = 1.0
    internal_junction: bool = True
    checks_for_open: bool = False
    unit: str = "C"


class KeysightDaq970a(Device):
    identity = "Keysight Technologies,DAQ970A,MY00000001,A.02.04-simulated"

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._actuator_slots = {contactor.drive // 100 for contactor in plant.layout.contactors}
        self._inputs: dict[int, _Input] = {}
        self._scan_list: list[int] = []
        self._readings: str | None = None

    def reset(self) -> None:
        self._inputs, self._scan_list, self._readings = {}, [], None
        self._open_channels(list(self.plant.energised))

    def _channels(self, listed: str) -> list[int]:
        channels = syntax.channel_list(listed)
        for slot, channel in (divmod(number, 100) for number in channels):
            if not (1 <= slot <= _SLOTS and 1 <= channel <= _CHANNELS_A_CARD):
                raise ScpiError(-222)
        return channels

    def _input_channels(self, listed: str) -> list[int]:
        channels = self._channels(listed)
        if any(channel // 100 in self._actuator_slots for channel in channels):
            raise ScpiError(-221)
        return channels

    def _settings(self, listed: str) -> list[_Input]:
        return [self._inputs.setdefault(c, _Input()) for c in self._input_channels(listed)]

    def _open_channels(self, channels: list[int]) -> None:
        for channel in channels:
            self.plant.drive(channel, False)

    @command("SYSTem:REMote", "SYSTem:LOCal")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""

    @command("*OPC?")
    def _complete(self) -> str:
        return "+1"

    @command("ROUTe:CLOSe")
    def _close(self, listed: str) -> None:
        for channel in self._channels(listed):
            self.plant.drive(channel, True)

    @command("ROUTe:OPEN")
    def _open(self, listed: str) -> None:
        self._open_channels(self._channels(listed))

    @command("ROUTe:CLOSe?")
    def _is_closed(self, listed: str) -> str:
        return ",".join(str(int(c in self.plant.energised)) for c in self._channels(listed))

    @command("CONFigure:VOLTage[:DC]")
    def _configure_voltage(self, first: str, second: str = "", third: str = "") -> None:
        self._configure(third or second or first, is_thermocouple=False)

    @command("CONFigure:TEMPerature")
    def _configure_temperature(self, probe: str, kind: str, listed: str) -> None:
        syntax.keyword(probe, "TCouple")
        syntax.keyword(kind, *"BEJKNRST")
        self._configure(listed, is_thermocouple=True)

    def _configure(self, listed: str, is_thermocouple: bool) -> None:
        # Each CONF replaces the scan list, and resets its channels.
        self._scan_list = self._input_channels(listed)
        self._inputs.update({channel: _Input(is_thermocouple) for channel in self._scan_list})

    @command("[SENSe]:VOLTage[:DC]:NPLCycles")
    def _set_nplc(self, cycles: str, listed: str) -> None:
        for setting in self._settings(listed):
            setting.nplc = syntax.number(cycles, 0.02, 200)

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:RJUNction:TYPE")
    def _set_junction(self, kind: str, listed: str) -> None:
        for setting in self._settings(listed):
            setting.internal_junction = syntax.keyword(kind, "INTernal", "FIXed") == "INT"

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:CHECk")
    def _set_open_check(self, state: str, listed: str) -> None:
        for setting in self._settings(listed):
            setting.checks_for_open = syntax.boolean(state)

    @command("UNIT:TEMPerature")
    def _set_unit(self, unit: str, listed: str) -> None:
        for setting in self._settings(listed):
            setting.unit = syntax.keyword(unit, "C", "F", "K")

    @command("ROUTe:SCAN")
    def _set_scan_list(self, listed: str) -> None:
        self._scan_list = self._input_channels(listed)

    @command("INITiate[:IMMediate]")
    def _scan(self) -> None:
        if not self._scan_list:
            raise ScpiError(-221)
        scanned_slots = {channel // 100 for channel in self._scan_list}
        self._open_channels([c for c in self.plant.energised if c // 100 in scanned_slots])
        values = [self._measure(channel) for channel in sorted(set(self._scan_list))]
        self._readings = ",".join(f"{value:+.8E}" for value in values)

    @command("FETCh?")
    def _fetch(self) -> str:
        if self._readings is None:
            raise ScpiError(-230)
        return self._readings

    @command("READ?")
    def _read(self) -> str:
        self._scan()
        return self._fetch()

    def _measure(self, channel: int) -> float:
        setting = self._inputs.get(channel, _Input())
        self.clock.sleep(_CHANNEL_SWITCH_TIME + setting.nplc * _LINE_PERIOD)
        self.plant.advance()
        if not setting.is_thermocouple:
            return self.plant.input_voltage(channel)
        celsius = self.plant.input_temperature(channel)
        if celsius is None and setting.checks_for_open:
            return _OVERLOAD
        # Unchecked, an open thermocouple reads as the terminal block: wrong, but plausible.
        celsius = _TERMINAL_TEMP if celsius is None else celsius
        celsius -= 0.0 if setting.internal_junction else _TERMINAL_TEMP
        return {"C": celsius, "F": 1.8 * celsius + 32, "K": celsius + 273.15}[setting.unit]
