"""Runs a user's own sensor class so that nothing it does can stop or stall the bench."""

import contextlib
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from instruments.errors import BenchError, LinkError
from instruments.instrument import Connection
from instruments.link.worker import Worker
from instruments.sensor import Sensor, Signal

_Result = TypeVar("_Result")
# Seconds beyond its `timeout` that a call is waited for. Chosen by judgement.
_GRACE_SECONDS = 0.5


class GuardedSensor(Sensor):
    """Makes and calls a sensor of the class `model` on a thread of its own, with a deadline.

    Any failure becomes a BenchError. The next call then starts again, with a new object.
    """

    def __init__(self, model: type[Sensor], connection: Connection) -> None:
        super().__init__(connection)
        self._model, self._connection = model, connection
        self._worker: Worker | None = None
        self._sensor: Sensor | None = None
        self._signals: Collection[Signal] = ()

    def use_signals(self, signals: Collection[Signal]) -> None:
        self._signals = signals

    def connect(self) -> None:
        self._call(lambda sensor: sensor.connect())

    def read_signals(self, signals: Collection[Signal]) -> Mapping[Signal, float | None]:
        def read(sensor: Sensor) -> dict[Signal, float | None]:
            values = sensor.read_signals(signals)
            return {signal: None if v is None else float(v) for signal, v in values.items()}

        return self._call(read)

    def disconnect(self) -> None:
        if worker := self._worker:
            self._worker = None
            worker.stop(_GRACE_SECONDS)

    def _call(self, action: Callable[[Sensor], _Result]) -> _Result:
        # One thread is kept even if it hangs, so that two never use the sensor's port at once.
        self._worker = self._worker or Worker(self.name, None, lambda: None, self._close_sensor)
        try:
            deadline = self.address.timeout + _GRACE_SECONDS
            return self._worker.call(lambda: self._on_worker(action), deadline)
        except BenchError:
            raise
        except Exception as error:
            raise LinkError(f"{self.name} failed with {type(error).__name__}: {error}") from error

    def _on_worker(self, action: Callable[[Sensor], _Result]) -> _Result:
        try:
            if self._sensor is None:
                self._sensor = self._model.from_connection(self._connection)
                self._sensor.use_signals(self._signals)
            result = action(self._sensor)
        except BaseException as error:
            self._close_sensor()
            if not isinstance(error, Exception):  # As from sys.exit, which would end the thread.
                raise LinkError(f"{self.name} failed with {error!r}") from None
            raise
        self.identity = str(self._sensor.identity or self._model.description)
        return result

    def _close_sensor(self) -> None:
        sensor, self._sensor = self._sensor, None
        if sensor:
            with contextlib.suppress(Exception):
                sensor.close()
