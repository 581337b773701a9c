"""The sensor: an instrument that measures the conditions of a sweep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from instruments.instrument import Instrument

RegisterType = Literal["uint16", "int16", "uint32", "int32", "float32", "float64"]


@dataclass(frozen=True)
class Register:
    """A number in a Modbus device. `address` counts from 0. "big" has the high word first."""

    table: Literal["input", "holding"]
    address: int
    type: RegisterType = "uint16"
    word_order: Literal["big", "little"] = "big"

    def __str__(self) -> str:
        return f"{self.table} register {self.address}"


# One thing that a sensor can be asked for: a named output, a channel, or a register.
Signal = str | int | Register


class Sensor(Instrument):
    """The role of a sensor. Most need only `outputs` and `measure`.

    If it fails, the sweep goes on and its trace is flagged.

    Attributes:
        outputs: The names of what `measure` returns. One that is named as a quantity, such as
            "irradiance", needs no `output` key in bench.toml.
        signal_type: How bench.toml picks a signal: by name (str), channel (int) or `Register`.
        response_time: The seconds that its irradiance takes to cover 95 % of a step.
        seconds_a_reading: The typical time of one reading, for dry runs.
    """

    role = "sensor"
    outputs: ClassVar[tuple[str, ...]] = ()
    signal_type: ClassVar[type] = str
    response_time: ClassVar[float] = 0.0
    seconds_a_reading: ClassVar[float] = 0.0

    def use_signals(self, signals: Collection[Signal]) -> None:
        """Note, before the first session, every signal that bench.toml will ask for."""

    def measure(self) -> Mapping[str, float | None]:
        """Return each output by name, in its quantity's unit; None if it has no valid reading."""
        raise NotImplementedError(f"{type(self).__name__} has no method measure")

    def read_signals(self, signals: Collection[Signal]) -> Mapping[Signal, float | None]:
        """Return the present value of each signal; None if it has no valid reading."""
        self.connect()
        outputs = self.measure()
        return {signal: outputs.get(str(signal)) for signal in signals}
