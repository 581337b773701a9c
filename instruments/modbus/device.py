"""The base class of every Modbus driver."""

from typing import ClassVar

from instruments.errors import WrongInstrumentError
from instruments.instrument import Connection, Instrument
from instruments.modbus.link import ModbusLink, RefusedError
from instruments.modbus.settings import SerialFormat


class ModbusDevice(Instrument):
    """One Modbus unit, which is identified on first use and again after a link failure.

    Attributes:
        factory_format: How its serial port is set when it leaves the factory.
    """

    protocol = "modbus"
    factory_format: ClassVar[SerialFormat] = SerialFormat()

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.link = ModbusLink(connection, self.factory_format, self.role == "switch")
        self._failures_when_identified: int | None = None

    def identify(self) -> str:
        """Prove that the unit answers, and say what it is. Raises `wrong_device` if it is not."""
        raise NotImplementedError

    def wrong_device(self, evidence: str) -> WrongInstrumentError:
        """Return the error for a unit that is not this model. `evidence` completes "but ..."."""
        return WrongInstrumentError(
            f"{self.link.where} should be {self.description}, but {evidence}; correct its model, "
            "resource or unit in bench.toml"
        )

    @property
    def is_connected(self) -> bool:
        return self._failures_when_identified == self.link.failures

    def connect(self) -> None:
        if self.is_connected:
            return
        try:
            self.identity = self.identify()
        except RefusedError as error:
            if error.reply.is_about_request:
                raise self.wrong_device(f"it {error.refusal}") from None
            raise
        self._failures_when_identified = self.link.failures
        self.sessions += 1

    def disconnect(self) -> None:
        # Others may share the line, and it must remember which replies can still come.
        self._failures_when_identified = None

    def close(self) -> None:
        self.disconnect()
        self.link.close()
