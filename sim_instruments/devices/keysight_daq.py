"""Simulated Keysight DAQ970A, 34970A and 34980A switch and measure units."""

from dataclasses import replace

from sim_instruments.devices.mainframe import InputSettings, Mainframe
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.errors import ErrorCode, ScpiError

# Wide enough for a Pt100 and a Pt1000. Chosen by judgement.
_RTD_OHM_RANGE = (49, 2100)


class _Keysight(Mainframe):
    """The commands that the Keysight units share. A scan opens every relay of its cards."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._readings: str | None = None
        self._shows_channels = False

    def reset(self) -> None:
        super().reset()
        self._readings, self._shows_channels = None, False

    @command("*OPC?")
    def _operation_complete(self) -> str:
        return "+1"

    @command("ROUTe:CLOSe")
    def _close(self, channel_list: str) -> None:
        self.close_channels(self.channels(channel_list))

    @command("ROUTe:OPEN")
    def _open(self, channel_list: str) -> None:
        self.open_channels(self.channels(channel_list))

    @command("ROUTe:CLOSe?")
    def _is_closed(self, channel_list: str) -> str:
        return self.channel_states(channel_list)

    @command("CONFigure:VOLTage[:DC]")
    def _configure_voltage(self, first: str, second: str = "", third: str = "") -> None:
        # The channel list comes last, after an optional range and resolution.
        self._configure(third or second or first, self.default_input)

    @command("CONFigure:CURRent[:DC]")
    def _configure_current(self, first: str, second: str = "", third: str = "") -> None:
        self._configure(third or second or first, replace(self.default_input, is_current=True))

    @command("CONFigure:TEMPerature")
    def _configure_temperature(self, probe: str, kind: str, channel_list: str) -> None:
        wires = {"TC": None, "RTD": 2, "FRTD": 4}[syntax.keyword(probe, "TCouple", "RTD", "FRTD")]
        syntax.keyword(kind, *(["85"] if wires else "BEJKNRST"))
        setting = replace(self.default_input, is_thermocouple=not wires, rtd_wires=wires)
        self._configure(channel_list, setting)

    def _configure(self, channel_list: str, setting: InputSettings) -> None:
        self.require_function(channel_list, setting.is_current, setting.rtd_wires)
        # Each CONF replaces the scan list, resets its channels, and turns the extra fields off.
        self.scan_list, self._shows_channels = self.input_channels(channel_list), False
        for channel in self.scan_list:
            self.inputs[channel] = replace(setting)

    @command("[SENSe]:TEMPerature:TRANsducer:RTD:RESistance[:REFerence]")
    def _set_two_wire_ohm(self, ohm: str, channel_list: str) -> None:
        self._set_rtd_ohm(2, ohm, channel_list)

    @command("[SENSe]:TEMPerature:TRANsducer:FRTD:RESistance[:REFerence]")
    def _set_four_wire_ohm(self, ohm: str, channel_list: str) -> None:
        self._set_rtd_ohm(4, ohm, channel_list)

    def _set_rtd_ohm(self, wires: int, ohm: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.rtd_ohm = {**setting.rtd_ohm, wires: syntax.number(ohm, *_RTD_OHM_RANGE)}

    @command("[SENSe]:VOLTage[:DC]:NPLCycles")
    def _set_nplc(self, cycles: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.nplc = syntax.number(cycles, 0.02, 200)

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:RJUNction:TYPE")
    def _set_junction(self, kind: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            is_internal = syntax.keyword(kind, "INTernal", "FIXed") == "INT"
            setting.assumed_junction = None if is_internal else 0.0

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:CHECk")
    def _set_open_check(self, state: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.checks_for_open = syntax.boolean(state)

    @command("UNIT:TEMPerature")
    def _set_unit(self, unit: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.unit = syntax.keyword(unit, "C", "F", "K")

    @command("FORMat:READing:CHANnel")
    def _show_channels(self, state: str) -> None:
        self._shows_channels = syntax.boolean(state)

    @command("ROUTe:SCAN")
    def _set_scan_list(self, channel_list: str) -> None:
        self.scan_list = self.input_channels(channel_list)

    @command("INITiate[:IMMediate]")
    def _scan(self) -> None:
        if not self.scan_list:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        scanned_slots = set(map(self.slot_of, self.scan_list))
        self.open_channels(c for c in self.terminals.energised if self.slot_of(c) in scanned_slots)
        fields = []
        for channel in sorted(set(self.scan_list)):
            fields.append(f"{self.measure(channel):+.8E}")
            if self._shows_channels:
                fields.append(str(channel))
        self._readings = ",".join(fields)

    @command("FETCh?")
    def _fetch(self) -> str:
        if self._readings is None:
            raise ScpiError(ErrorCode.DATA_CORRUPT_OR_STALE)
        return self._readings

    @command("READ?")
    def _read(self) -> str:
        self._scan()
        return self._fetch()


class KeysightDaq970a(_Keysight):
    """A Keysight DAQ970A, with three slots."""

    identity = "Keysight Technologies,DAQ970A,MY00000001,A.02.04-simulated"
    slots = 3

    def is_crosspoint(self, card_channel: int) -> bool:
        row, column = divmod(card_channel, 10)
        return 1 <= row <= 4 and 1 <= column <= 8

    @command("SYSTem:REMote", "SYSTem:LOCal")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""


class Keysight34970a(KeysightDaq970a):
    """A Keysight 34970A: the DAQ970A's commands, with no LAN port."""

    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    behind_gateway = True


class Keysight34980a(_Keysight):
    """A Keysight 34980A, with eight slots. Its reference junction defaults to a fixed 0 °C."""

    identity = "Agilent Technologies,34980A,MY00000001,2.43-simulated"
    slots = 8
    slot_step = 1000
    channels_per_card = 40
    current_channels = range(41, 45)
    default_input = InputSettings(assumed_junction=0.0)

    def is_crosspoint(self, card_channel: int) -> bool:
        row, column = divmod(card_channel, 100)
        return 1 <= row <= 8 and 1 <= column <= 16

    @command("ROUTe:OPEN:ALL")
    def _open_all(self, slot: str = "") -> None:
        only_slot = syntax.number(slot, 1, self.slots) if slot else None
        self.open_channels(
            c for c in self.terminals.energised if only_slot in (None, self.slot_of(c))
        )
