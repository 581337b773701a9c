"""Keysight DAQ970A, 34970A and 34980A switch and measure units."""

from dataclasses import replace

from sim_instruments.devices.mainframe import Input, Mainframe
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.syntax import ScpiError


class _Keysight(Mainframe):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._readings: str | None = None
        self._shows_channels = False

    @command("*OPC?")
    def _complete(self) -> str:
        return "+1"

    @command("ROUTe:CLOSe")
    def _close(self, listed: str) -> None:
        self.close_channels(self.channels(listed))

    @command("ROUTe:OPEN")
    def _open(self, listed: str) -> None:
        self.open_channels(self.channels(listed))

    @command("ROUTe:CLOSe?")
    def _is_closed(self, listed: str) -> str:
        return ",".join(str(int(c in self.plant.energised)) for c in self.channels(listed))

    @command("CONFigure:VOLTage[:DC]")
    def _configure_voltage(self, first: str, second: str = "", third: str = "") -> None:
        self._configure(third or second or first, is_thermocouple=False)

    @command("CONFigure:TEMPerature")
    def _configure_temperature(self, probe: str, kind: str, listed: str) -> None:
        syntax.keyword(probe, "TCouple")
        syntax.keyword(kind, *"BEJKNRST")
        self._configure(listed, is_thermocouple=True)

    def _configure(self, listed: str, is_thermocouple: bool) -> None:
        # Each CONF replaces the scan list, resets its channels, and turns the extra fields off.
        self.scan_list, self._shows_channels = self.input_channels(listed), False
        for channel in self.scan_list:
            self.inputs[channel] = replace(self.default_input, is_thermocouple=is_thermocouple)

    @command("[SENSe]:VOLTage[:DC]:NPLCycles")
    def _set_nplc(self, cycles: str, listed: str) -> None:
        for setting in self.inputs_of(listed):
            setting.nplc = syntax.number(cycles, 0.02, 200)

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:RJUNction:TYPE")
    def _set_junction(self, kind: str, listed: str) -> None:
        for setting in self.inputs_of(listed):
            setting.assumed_junction = (
                None if syntax.keyword(kind, "INTernal", "FIXed") == "INT" else 0.0
            )

    @command("[SENSe]:TEMPerature:TRANsducer:TCouple:CHECk")
    def _set_open_check(self, state: str, listed: str) -> None:
        for setting in self.inputs_of(listed):
            setting.checks_for_open = syntax.boolean(state)

    @command("UNIT:TEMPerature")
    def _set_unit(self, unit: str, listed: str) -> None:
        for setting in self.inputs_of(listed):
            setting.unit = syntax.keyword(unit, "C", "F", "K")

    @command("FORMat:READing:CHANnel")
    def _show_channels(self, state: str) -> None:
        self._shows_channels = syntax.boolean(state)

    @command("ROUTe:SCAN")
    def _set_scan_list(self, listed: str) -> None:
        self.scan_list = self.input_channels(listed)

    @command("INITiate[:IMMediate]")
    def _scan(self) -> None:
        if not self.scan_list:
            raise ScpiError(-221)
        scanned_slots = set(map(self.slot_of, self.scan_list))
        self.open_channels(c for c in self.plant.energised if self.slot_of(c) in scanned_slots)
        self._readings = ",".join(
            f"{self.measure(channel, self.inputs.get(channel, self.default_input)):+.8E}"
            + f",{channel}" * self._shows_channels
            for channel in sorted(set(self.scan_list))
        )

    @command("FETCh?")
    def _fetch(self) -> str:
        if self._readings is None:
            raise ScpiError(-230)
        return self._readings

    @command("READ?")
    def _read(self) -> str:
        self._scan()
        return self._fetch()


class KeysightDaq970a(_Keysight):
    identity = "Keysight Technologies,DAQ970A,MY00000001,A.02.04-simulated"
    slots = 3

    def is_crosspoint(self, place: int) -> bool:
        return 1 <= place // 10 <= 4 and 1 <= place % 10 <= 8

    @command("SYSTem:REMote", "SYSTem:LOCal")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""


class Keysight34970a(KeysightDaq970a):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    behind_gateway = True


class Keysight34980a(_Keysight):
    identity = "Agilent Technologies,34980A,MY00000001,2.43-simulated"
    slots = 8
    slot_step = 1000
    channels_a_card = 40
    default_input = Input(assumed_junction=0.0)

    def is_crosspoint(self, place: int) -> bool:
        return 1 <= place // 100 <= 8 and 1 <= place % 100 <= 16

    @command("ROUTe:OPEN:ALL")
    def _open_all(self, slot: str = "") -> None:
        only = syntax.number(slot, 1, self.slots) if slot else None
        self.open_channels(c for c in self.plant.energised if only in (None, self.slot_of(c)))
