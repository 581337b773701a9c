"""The reading buffers of Keithley's touchscreen instruments: the 2450 family and the DAQ6510."""

import struct
from collections import deque
from collections.abc import Mapping
from typing import ClassVar

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import Device, command
from sim_instruments.scpi.errors import ErrorCode, ScpiError

DEFAULT_BUFFER = '"defbuffer1"'
# In readings. The total is chosen by judgement, so that a driver that leaks buffers runs out.
_DEFAULT_CAPACITY, _TOTAL_CAPACITY = 100_000, 1_000_000
_BINARY_ELEMENTS = ("READ", "REL", "SOUR")

FORMAT_SETTINGS = {
    "FORMat[:DATA]": settings.choice("format", "ASCii", "REAL", "SREal"),
    "FORMat:BORDer": settings.choice("byte_order", "SWAPped", "NORMal"),
}


def _default_buffers() -> dict[str, deque[Mapping[str, float]]]:
    return {name: deque(maxlen=_DEFAULT_CAPACITY) for name in ("defbuffer1", "defbuffer2")}


class BufferedDevice(Device):
    """An instrument with named reading buffers.

    A reading maps `elements`, such as READ and SOUR, to their values.
    """

    no_error_reply = '0,"No error;0;0 0"'
    elements: ClassVar[tuple[str, ...]]

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.language = "SCPI"
        self.buffers = _default_buffers()

    def reset(self) -> None:
        super().reset()
        self.buffers = _default_buffers()

    def buffer(self, name: str = DEFAULT_BUFFER) -> deque[Mapping[str, float]]:
        """Return the buffer with this quoted name."""
        if syntax.unquote(name) not in self.buffers:
            raise ScpiError(ErrorCode.ILLEGAL_PARAMETER_VALUE)
        return self.buffers[syntax.unquote(name)]

    def format_readings(
        self, readings: list[Mapping[str, float]], elements: tuple[str, ...]
    ) -> str:
        """Format the chosen elements of each reading, as text or binary by `FORM:DATA`."""
        wanted = [syntax.keyword(element, *self.elements) for element in elements] or ["READ"]
        values = [(element, reading[element]) for reading in readings for element in wanted]
        if self.settings["format"] == "ASC":
            return ",".join(
                f"{v:.0f}" if element == "CHAN" else f"{v:.6E}" for element, v in values
            )
        if not set(wanted) <= set(_BINARY_ELEMENTS):
            raise ScpiError(1133, "Parameter error, expected valid name parameters")
        return self._binary_block([value for _, value in values])

    def _binary_block(self, values: list[float]) -> str:
        order = "<" if self.settings["byte_order"] == "SWAP" else ">"
        type_code = "d" if self.settings["format"] == "REAL" else "f"
        # The block states no length, and its bytes may include a line feed.
        return "#0" + struct.pack(f"{order}{len(values)}{type_code}", *values).decode("latin-1")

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
    def _make_buffer(self, name: str, size: str, style: str = "STANdard") -> None:
        capacity = int(syntax.number(size, 1, _TOTAL_CAPACITY))
        if capacity + sum(buffer.maxlen or 0 for buffer in self.buffers.values()) > _TOTAL_CAPACITY:
            raise ScpiError(ErrorCode.OUT_OF_MEMORY)
        self.buffers[syntax.unquote(name)] = deque(maxlen=capacity)

    @command("TRACe:CLEar")
    def _clear_buffer(self, name: str = DEFAULT_BUFFER) -> None:
        self.buffer(name).clear()

    @command("TRACe:ACTual?")
    def _reading_count(self, name: str = DEFAULT_BUFFER) -> str:
        return str(len(self.buffer(name)))

    @command("TRACe:DATA?")
    def _read_buffer(
        self, first: str, last: str, name: str = DEFAULT_BUFFER, *elements: str
    ) -> str:
        readings = list(self.buffer(name))
        start = int(syntax.number(first, 1, len(readings)))
        end = int(syntax.number(last, start, len(readings)))
        return self.format_readings(readings[start - 1 : end], elements)
