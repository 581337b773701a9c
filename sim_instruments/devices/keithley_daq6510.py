"""A Keithley DAQ6510 switch and measure unit."""

from typing import ClassVar

from sim_instruments.devices.keithley_buffer import FORMAT_SETTINGS, BufferedDevice
from sim_instruments.devices.mainframe import Input, Mainframe
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command

_SIMULATED_JUNCTION = 23.0


class KeithleyDaq6510(Mainframe, BufferedDevice):
    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,00000001,1.7.12b"
    slots = 2
    channels_a_card = 40
    channel_switch_time = 0.003
    default_input = Input(assumed_junction=_SIMULATED_JUNCTION)
    elements = ("READing", "CHANnel")
    setting_table: ClassVar = {
        **FORMAT_SETTINGS,
        "[SENSe1]:VOLTage[:DC]:NPLCycles": settings.number("nplc", 0.0005, 15, 1),
        "[SENSe1]:VOLTage[:DC]:RANGe[:UPPer]": settings.number("range", 0, 1000, 1000),
        "[SENSe1]:VOLTage[:DC]:RANGe:AUTO": settings.switch("autorange", True),
        "ROUTe:SCAN:MODE": settings.choice("scan_opens", "ALL", "USED", "ABR"),
        "ROUTe:SCAN:COUNt:SCAN": settings.number("scans", 1, 1000, 1),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._on_meter: int | None = None

    def is_crosspoint(self, place: int) -> bool:
        return 1 <= place <= 48

    def _row(self, channel: int) -> dict[str, float]:
        return {
            "READ": self.measure(channel, self.inputs.get(channel, self.default_input)),
            "CHAN": channel,
        }

    @command("*WAI")
    def _wait(self) -> None:
        """A scan has ended by the time that the next message is read."""

    @command("*OPC?")
    def _complete(self) -> str:
        return "1"

    @command("[SENSe1]:FUNCtion[:ON]")
    def _set_function(self, name: str, listed: str = "") -> None:
        function = syntax.keyword(
            syntax.quoted(name).upper().removesuffix(":DC"), "VOLTage", "TEMPerature"
        )
        closed = f"(@{self._on_meter or ''})"
        for setting in self.inputs_of(listed or closed):
            setting.is_thermocouple = function == "TEMP"

    @command("[SENSe1]:TEMPerature:TRANsducer")
    def _set_transducer(self, kind: str, listed: str) -> None:
        syntax.keyword(kind, "TCouple")
        self.inputs_of(listed)

    @command("[SENSe1]:TEMPerature:TCouple:TYPE")
    def _set_type(self, kind: str, listed: str) -> None:
        syntax.keyword(kind, *"BEJKNRST")
        self.inputs_of(listed)

    @command("[SENSe1]:TEMPerature:ODETector")
    def _set_open_check(self, state: str, listed: str) -> None:
        for setting in self.inputs_of(listed):
            setting.checks_for_open = syntax.boolean(state)

    @command("[SENSe1]:TEMPerature:TCouple:RJUNction:RSELect")
    def _set_junction(self, kind: str, listed: str) -> None:
        is_internal = syntax.keyword(kind, "INTernal", "SIMulated") == "INT"
        for setting in self.inputs_of(listed):
            setting.assumed_junction = None if is_internal else _SIMULATED_JUNCTION

    @command("ROUTe[:CHANnel]:CLOSe")
    def _close_onto_meter(self, listed: str) -> None:
        for channel in self.channels(listed):
            if self.slot_of(channel) not in self.drive_slots:
                self.open_channels([self._on_meter] if self._on_meter else [])
                self._on_meter = channel
            self.close_channels([channel])

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe")
    def _close(self, listed: str) -> None:
        self.close_channels(self.channels(listed))

    @command("ROUTe[:CHANnel]:MULTiple:OPEN", "ROUTe[:CHANnel]:OPEN")
    def _open(self, listed: str) -> None:
        self.open_channels(self.channels(listed))

    @command("ROUTe[:CHANnel]:OPEN:ALL")
    def _open_all(self) -> None:
        self.open_channels(self.plant.energised)

    @command("ROUTe[:CHANnel]:MULTiple:CLOSe?")
    def _closed_channels(self) -> str:
        return f"(@{','.join(map(str, sorted(self.plant.energised)))})"

    @command("ROUTe[:CHANnel]:STATe?")
    def _state(self, listed: str) -> str:
        return ",".join(str(int(c in self.plant.energised)) for c in self.channels(listed))

    @command("READ?")
    def _read(self) -> str:
        """With no channel closed onto it, the meter's input is open."""
        channel = self._on_meter if self._on_meter in self.plant.energised else None
        self.buffer().append(row := self._row(channel or 0))
        return self.formatted([row], ())

    @command("ROUTe:SCAN[:CREate]")
    def _create_scan(self, listed: str) -> None:
        self.scan_list = self.input_channels(listed)

    @command("INITiate[:IMMediate]")
    def _scan(self) -> None:
        everything = self.settings["scan_opens"] == "ALL"
        self.open_channels(c for c in self.plant.energised if everything or c in self.scan_list)
        for channel in self.scan_list * int(self.settings["scans"]):
            self.buffer().append(self._row(channel))
