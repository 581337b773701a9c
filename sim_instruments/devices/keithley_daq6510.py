"""A simulated Keithley DAQ6510 switch and measure unit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from sim_instruments.devices.keithley_buffer import FORMAT_SETTINGS, BufferedDevice
from sim_instruments.devices.mainframe import InputSettings, Mainframe
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command

_SIMULATED_JUNCTION = 23.0  # °C, the unit's default reference junction.
_RTD_WIRES = {"TC": None, "RTD": 2, "FRTD": 4}
# Wide enough for a Pt100 and a Pt1000. Chosen by judgement.
_RTD_OHM_RANGE = (1, 10_000)


@dataclass
class _Function:
    """A channel's function. Its temperature settings are kept while it measures something else.

    `user_ohm` counts only for the numbers of wires whose RTD type is USER, in `user_types`.
    """

    name: str = "VOLT"
    transducer: str = "TC"
    user_types: set[int] = field(default_factory=set)
    user_ohm: float = 100.0

    def apply_to(self, setting: InputSettings) -> None:
        is_temperature, wires = self.name == "TEMP", _RTD_WIRES[self.transducer]
        setting.is_current = self.name == "CURR"
        setting.is_thermocouple = is_temperature and not wires
        setting.rtd_wires = wires if is_temperature else None
        setting.rtd_ohm = {n: self.user_ohm if n in self.user_types else 100.0 for n in (2, 4)}


class KeithleyDaq6510(Mainframe, BufferedDevice):
    """A Keithley DAQ6510. By default a scan first opens every relay, coil drives included."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,00000001,1.7.12b"
    slots = 2
    channels_per_card = 40
    channel_switch_time = 0.003  # s. Chosen by judgement.
    default_input = InputSettings(assumed_junction=_SIMULATED_JUNCTION)
    elements = ("READing", "CHANnel")
    setting_table: ClassVar = {
        **FORMAT_SETTINGS,
        "[SENSe1]:VOLTage[:DC]:NPLCycles": settings.number("nplc", 0.0005, 15, 1),
        "[SENSe1]:VOLTage[:DC]:RANGe[:UPPer]": settings.number("range", 0, 1000, 1000),
        "[SENSe1]:VOLTage[:DC]:RANGe:AUTO": settings.boolean("autorange", True),
        "ROUTe:SCAN:MODE": settings.choice("scan_opens", "ALL", "USED", "ABR"),
        "ROUTe:SCAN:COUNt:SCAN": settings.number("scans", 1, 1000, 1),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._meter_channel: int | None = None
        self._functions: dict[int, _Function] = defaultdict(_Function)

    def reset(self) -> None:
        super().reset()
        self._meter_channel = None
        self._functions.clear()

    def is_crosspoint(self, card_channel: int) -> bool:
        return 1 <= card_channel <= 6 * 8  # A 7709 card.

    def _take_reading(self, channel: int) -> dict[str, float]:
        return {"READ": self.measure(channel), "CHAN": channel}

    @command("*WAI")
    def _wait(self) -> None:
        """A scan has ended by the time that the next message is read."""

    @command("*OPC?")
    def _operation_complete(self) -> str:
        return "1"

    @command("[SENSe1]:FUNCtion[:ON]")
    def _set_function(self, name: str, channel_list: str = "") -> None:
        chosen = syntax.keyword(syntax.function_name(name), "VOLTage", "TEMPerature", "CURRent")
        channel_list = channel_list or f"(@{self._meter_channel or ''})"
        self.require_function(channel_list, chosen == "CURR", None)
        for function in self._changing_functions(channel_list):
            function.name = chosen

    def _changing_functions(self, channel_list: str) -> Iterator[_Function]:
        """Yield each listed channel's function, and apply it once the caller has changed it."""
        channels = self.input_channels(channel_list)
        for channel, setting in zip(channels, self.input_settings(channel_list), strict=True):
            yield self._functions[channel]
            self._functions[channel].apply_to(setting)

    @command("[SENSe1]:TEMPerature:TRANsducer")
    def _set_transducer(self, kind: str, channel_list: str) -> None:
        transducer = syntax.keyword(kind, "TCouple", "RTD", "FRTD")
        self.require_function(channel_list, False, _RTD_WIRES[transducer])
        for function in self._changing_functions(channel_list):
            function.transducer = transducer

    @command("[SENSe1]:TEMPerature:RTD:TWO")
    def _set_two_wire_type(self, kind: str, channel_list: str) -> None:
        self._set_rtd_type(2, kind, channel_list)

    @command("[SENSe1]:TEMPerature:RTD:FOUR")
    def _set_four_wire_type(self, kind: str, channel_list: str) -> None:
        self._set_rtd_type(4, kind, channel_list)

    def _set_rtd_type(self, wires: int, kind: str, channel_list: str) -> None:
        is_user = syntax.keyword(kind, "PT100", "USER") == "USER"
        for function in self._changing_functions(channel_list):
            function.user_types.discard(wires)
            if is_user:
                function.user_types.add(wires)

    @command("[SENSe1]:TEMPerature:RTD:ZERO")
    def _set_user_ohm(self, ohm: str, channel_list: str) -> None:
        for function in self._changing_functions(channel_list):
            function.user_ohm = syntax.number(ohm, *_RTD_OHM_RANGE)

    @command("[SENSe1]:TEMPerature:UNIT")
    def _set_unit(self, unit: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.unit = syntax.keyword(unit, "CELSius", "FAHRenheit", "KELVin")[0]

    @command("[SENSe1]:TEMPerature:TCouple:TYPE")
    def _set_type(self, kind: str, channel_list: str) -> None:
        syntax.keyword(kind, *"BEJKNRST")
        self.input_channels(channel_list)  # Checked, but not stored.

    @command("[SENSe1]:TEMPerature:ODETector")
    def _set_open_check(self, state: str, channel_list: str) -> None:
        for setting in self.input_settings(channel_list):
            setting.checks_for_open = syntax.boolean(state)

    @command("[SENSe1]:TEMPerature:TCouple:RJUNction:RSELect")
    def _set_junction(self, kind: str, channel_list: str) -> None:
        is_internal = syntax.keyword(kind, "INTernal", "SIMulated") == "INT"
        for setting in self.input_settings(channel_list):
            setting.assumed_junction = None if is_internal else _SIMULATED_JUNCTION

    @command("ROUTe[:CHANnel]:CLOSe")
    def _close_onto_meter(self, channel_list: str) -> None:
        for channel in self.channels(channel_list):
            if self.slot_of(channel) not in self.drive_slots:
                if self._meter_channel:
                    self.open_channels([self._meter_channel])
                self._meter_channel = channel
            self.close_channels([channel])

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe")
    def _close(self, channel_list: str) -> None:
        self.close_channels(self.channels(channel_list))

    @command("ROUTe[:CHANnel]:MULTiple:OPEN", "ROUTe[:CHANnel]:OPEN")
    def _open(self, channel_list: str) -> None:
        self.open_channels(self.channels(channel_list))

    @command("ROUTe[:CHANnel]:OPEN:ALL")
    def _open_all(self) -> None:
        self.open_channels(self.terminals.energised)

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe?")
    def _closed_channels(self) -> str:
        return f"(@{','.join(map(str, sorted(self.terminals.energised)))})"

    @command("ROUTe[:CHANnel]:STATe?")
    def _state(self, channel_list: str) -> str:
        return self.channel_states(channel_list)

    @command("READ?")
    def _read(self) -> str:
        # With no channel closed onto it, the meter's input is open, as channel 0 is.
        channel = self._meter_channel if self._meter_channel in self.terminals.energised else None
        self.buffer().append(row := self._take_reading(channel or 0))
        return self.format_readings([row], ())

    @command("ROUTe:SCAN[:CREate]")
    def _create_scan(self, channel_list: str) -> None:
        self.scan_list = self.input_channels(channel_list)

    @command("INITiate[:IMMediate]")
    def _scan(self) -> None:
        opens_all = self.settings["scan_opens"] == "ALL"
        self.open_channels(c for c in self.terminals.energised if opens_all or c in self.scan_list)
        for channel in self.scan_list * int(self.settings["scans"]):
            self.buffer().append(self._take_reading(channel))
