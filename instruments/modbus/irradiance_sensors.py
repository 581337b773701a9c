"""Reference cells and pyranometers whose register maps are built in. docs/modbus.md lists them."""

import contextlib
import math
import struct
from collections.abc import Mapping

from instruments.errors import InstrumentError
from instruments.instrument import Connection
from instruments.modbus.link import RefusedError
from instruments.modbus.messages import Function, Request
from instruments.modbus.registers import RegisterReader
from instruments.modbus.settings import SerialFormat
from instruments.sensor import Register

_EVEN_19200 = SerialFormat(19200, "even")


class ImtSiRs485(RegisterReader):
    """An IMT Si-RS485TC reference cell. Its temperatures need firmware 1.53 or later."""

    description = "an IMT Si-RS485 reference cell"
    outputs = ("irradiance", "cell_temp", "external_temp")
    response_time = 1.0

    _IRRADIANCE = Register("input", 0)
    _CELL_TEMP, _EXTERNAL_TEMP = Register("input", 7, "int16"), Register("input", 8, "int16")
    # An absent probe reads 0. That counts as 0 °C only if the probe read within this many K of it,
    # within this many seconds. Chosen by judgement.
    _NEAR_ZERO_KELVIN, _NEAR_ZERO_SECONDS = 1.0, 900.0

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._last_near_zero: dict[Register, float] = {}

    def identify(self) -> str:
        self.read_registers([self._IRRADIANCE])
        return f"IMT Si-RS485 as unit {self.link.unit}, which has no register to confirm its model"

    def measure(self) -> Mapping[str, float | None]:
        tenths = self.read_registers([self._IRRADIANCE, self._CELL_TEMP, self._EXTERNAL_TEMP])
        return {
            "irradiance": _divided(tenths[self._IRRADIANCE], 10),
            "cell_temp": self._temperature(self._CELL_TEMP, tenths),
            "external_temp": self._temperature(self._EXTERNAL_TEMP, tenths),
        }

    def _temperature(
        self, probe: Register, tenths: Mapping[Register, float | None]
    ) -> float | None:
        temperature, now = _divided(tenths[probe], 10), self.clock.monotonic()
        if temperature == 0:
            age = now - self._last_near_zero.get(probe, -math.inf)
            return 0.0 if age <= self._NEAR_ZERO_SECONDS else None
        is_near_zero = temperature is not None and abs(temperature) <= self._NEAR_ZERO_KELVIN
        self._last_near_zero[probe] = now if is_near_zero else -math.inf
        return temperature


class KippZonenSmp(RegisterReader):
    """A Kipp & Zonen SMP pyranometer."""

    description = "a Kipp & Zonen SMP pyranometer"
    outputs = ("irradiance", "body_temp")
    factory_format = _EVEN_19200
    # The SMP3's, which is the slowest of the series.
    response_time = 12.0

    _MODELS: Mapping[int, str] = {601: "SMP3", 603: "SMP11", 633: "SMP12"}
    _DEVICE_TYPES = range(600, 700)
    _NORMAL_MODE = 1
    _DECIMALS = range(-1, 3)
    # This status flag is set at every power-on, and stays set until a coil is written.
    _POWER_ON_FLAG = 0b1000

    def identify(self) -> str:
        (device_type,) = self.link.read(Request(Function.INPUT_REGISTER, 0))
        if device_type not in self._DEVICE_TYPES:
            raise self.wrong_device(f"its device type is {device_type}")
        return f"Kipp & Zonen {self._MODELS.get(device_type, f'device type {device_type}')}"

    def measure(self) -> Mapping[str, float | None]:
        # One request, since the scale can change with the reading.
        words = self.link.read(Request(Function.INPUT_REGISTER, 2, 8))
        fields = struct.unpack(">2H2h4xh2x", struct.pack(">8H", *words))
        mode, flags, decimals, irradiance, body_tenths = fields
        if mode != self._NORMAL_MODE or decimals not in self._DECIMALS:
            raise InstrumentError(
                f"{self.link.where} is not measuring: its mode is {mode} and its scale factor "
                f"{decimals}; switch it off and on"
            )
        is_valid = not flags & ~self._POWER_ON_FLAG
        return {
            "irradiance": irradiance / 10**decimals if is_valid else None,
            "body_temp": body_tenths / 10,
        }


class HuksefluxSr05(RegisterReader):
    """A Hukseflux SR05 pyranometer, or its PV variant, whose registers start at 0x1000."""

    description = "a Hukseflux SR05 pyranometer"
    outputs = ("irradiance", "body_temp")
    factory_format = _EVEN_19200
    response_time = 18.0
    max_registers = 5

    _BASES = (0, 0x1000)
    _FACTORY_DIVISOR = 100
    _base = 0

    def identify(self) -> str:
        for base in self._BASES:
            self._base = base
            with contextlib.suppress(RefusedError):
                if model := self._model():
                    (serial,) = self._words(40, 1)
                    return f"Hukseflux {model}, serial number {serial}"
        raise self.wrong_device("its registers do not name that model")

    def measure(self) -> Mapping[str, float | None]:
        irradiance = Register("holding", self._base + 2, "int32")
        body_temp = Register("holding", self._base + 6, "int16")
        divisor = Register("holding", self._base + 8)
        values = self.read_registers([irradiance, body_temp, divisor])
        return {
            "irradiance": _divided(values[irradiance], values[divisor] or self._FACTORY_DIVISOR),
            "body_temp": _divided(values[body_temp], 100),
        }

    def _model(self) -> str | None:
        words = self._words(32, 4) + self._words(36, 4)
        # The manual does not say which of a register's two characters comes first.
        for order in "><":
            text = struct.pack(f"{order}8H", *words).decode("latin-1")
            if "SR05" in text:
                return "".join(filter(str.isprintable, text)).strip()
        return None

    def _words(self, address: int, count: int) -> list[int]:
        return self.link.read(Request(Function.HOLDING_REGISTER, self._base + address, count))


class EkoMs80s(RegisterReader):
    """An EKO MS-80S pyranometer. The MS-60S has the same map and model code."""

    description = "an EKO MS-80S pyranometer"
    outputs = ("irradiance",)
    factory_format = _EVEN_19200
    response_time = 1.0

    _MODEL_CODE = 0x0110
    _IRRADIANCE = Register("holding", 2, "float32")

    def identify(self) -> str:
        (code,) = self.link.read(Request(Function.HOLDING_REGISTER, 0))
        if code != self._MODEL_CODE:
            raise self.wrong_device(f"its model code is {code:#06x}, so its map may be another")
        return "EKO MS-80S or MS-60S"

    def measure(self) -> Mapping[str, float | None]:
        return {"irradiance": self.read_registers([self._IRRADIANCE])[self._IRRADIANCE]}


def _divided(value: float | None, divisor: float) -> float | None:
    return None if value is None else value / divisor
