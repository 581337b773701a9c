"""The reading buffers of Keithley's touchscreen instruments: the 2450 family and the DAQ6510."""

import struct
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import Device, command
from sim_instruments.scpi.syntax import ScpiError

_DEFAULT = '"defbuffer1"'
_DEFAULT_CAPACITY, _MEMORY = 100_000, 1_000_000
_IN_BINARY = ("READ", "REL", "SOUR")

FORMAT_SETTINGS = {
    "FORMat[:DATA]": settings.choice("format", "ASCii", "REAL", "SREal"),
    "FORMat:BORDer": settings.choice("byte_order", "SWAPped", "NORMal"),
}


class BufferedDevice(Device):
    """A reading maps elements such as READ and SOUR to their values."""

    no_error = '0,"No error;0;0 0"'
    elements: ClassVar[tuple[str, ...]]

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.language = "SCPI"
        self.buffers: dict[str, deque[Mapping[str, float]]] = {
            name: deque(maxlen=_DEFAULT_CAPACITY) for name in ("defbuffer1", "defbuffer2")
        }

    def buffer(self, name: str = _DEFAULT) -> deque[Mapping[str, float]]:
        if syntax.quoted(name) not in self.buffers:
            raise ScpiError(-224)
        return self.buffers[syntax.quoted(name)]

    def formatted(self, readings: list[Mapping[str, float]], elements: tuple[str, ...]) -> str:
        wanted = [syntax.keyword(element, *self.elements) for element in elements] or ["READ"]
        values = [(element, reading[element]) for reading in readings for element in wanted]
        if self.settings["format"] == "ASC":
            return ",".join(
                f"{v:.0f}" if element == "CHAN" else f"{v:.6E}" for element, v in values
            )
        if not set(wanted) <= set(_IN_BINARY):
            raise ScpiError(1133, "Parameter error, expected valid name parameters")
        order = "<" if self.settings["byte_order"] == "SWAP" else ">"
        layout = f"{order}{len(values)}{'d' if self.settings['format'] == 'REAL' else 'f'}"
        # The block states no length, and its bytes may include a line feed.
        return "#0" + struct.pack(layout, *(value for _, value in values)).decode("latin-1")

    @command("*LANG?")
    def _language(self) -> str:
        return self.language

    @command("STATus:PRESet")
    def _preset_status(self) -> None:
        """No register that this resets is simulated."""

    @command("SYSTem:ERRor:COUNt?")
    def _error_count(self) -> str:
        return str(len(self.errors))

    @command("TRACe:MAKE")
    def _make(self, name: str, size: str, style: str = "STANdard") -> None:
        capacity = int(syntax.number(size, 1, _MEMORY))
        if capacity + sum(buffer.maxlen or 0 for buffer in self.buffers.values()) > _MEMORY:
            raise ScpiError(-225)
        self.buffers[syntax.quoted(name)] = deque(maxlen=capacity)

    @command("TRACe:CLEar")
    def _clear(self, name: str = _DEFAULT) -> None:
        self.buffer(name).clear()

    @command("TRACe:ACTual?")
    def _count(self, name: str = _DEFAULT) -> str:
        return str(len(self.buffer(name)))

    @command("TRACe:DATA?")
    def _data(self, first: str, last: str, name: str = _DEFAULT, *elements: str) -> str:
        readings = list(self.buffer(name))
        start = int(syntax.number(first, 1, len(readings)))
        end = int(syntax.number(last, start, len(readings)))
        return self.formatted(readings[start - 1 : end], elements)
