"""A running simulated bench: the plant, and its instruments listening on loopback."""

import logging
from collections.abc import Mapping
from functools import partial

from analysis.physics.faults import Fault
from sim_instruments.devices.mainframe import Mainframe
from sim_instruments.devices.tracer import TracerDevice
from sim_instruments.mishaps import TRACER_KINDS, Mishap
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.port import Port
from sim_instruments.scpi.server import Server

logger = logging.getLogger(__name__)

# A real-time clock runs on while the bench is built, so a mishap that is overdue by less than this
# many seconds still happens. Chosen by judgement.
_START_UP_SECONDS = 1.0


class SimulatedBench:
    """A plant with its instruments, each served on a loopback socket until `close`."""

    def __init__(
        self, plant: Plant, models: Mapping[str, type[Device]], clock_start: float
    ) -> None:
        """Start serving. `models` has each instrument's simulator, by the instrument's name.

        A mishap's `at_hour` counts from the Unix time `clock_start`.
        """
        self.plant, self._clock_start = plant, clock_start
        self.ports = {name: Port(model(plant), self._begin) for name, model in models.items()}
        self.server = Server(self.ports, plant.lock)

    @property
    def devices(self) -> dict[str, Device]:
        """Each instrument by its name. A power cycle replaces an instrument with a new object."""
        return {name: port.device for name, port in self.ports.items()}

    def add_mishap(self, mishap: Mishap) -> None:
        """Add a mishap, which begins at its message or its hour.

        If that hour has passed, whatever is left of the mishap is in force at once.
        """
        with self.server.lock:
            if mishap.at_hour is None:
                self.ports[self._instrument_of(mishap)].mishaps.append(mishap)
                return
            delay = self._clock_start + 3600 * mishap.at_hour - self.plant.time
            if delay > -_START_UP_SECONDS:
                self.plant.call_later(max(delay, 0.0), partial(self._begin, mishap))
            elif remainder := mishap.remainder(-delay):
                self._begin(remainder)
                self.plant.settle()

    def apply_now(self, mishap: Mishap) -> None:
        """Begin a mishap at once, after the messages that have been sent so far."""
        with self.server.lock:
            self.server.catch_up()
            self._begin(mishap)

    def placed_on(self, string: str) -> list[Fault]:
        """Return the faults that were placed by hand on a string."""
        return list(self.plant.placed_faults[string])

    def place(self, string: str, fault: Fault) -> None:
        """Give a string a fault as an operator would by hand, such as with a shade cloth."""
        with self.server.lock:
            self.plant.placed_faults[string].append(fault)

    def remove(self, string: str, fault: Fault) -> None:
        """Take away a fault that `place` added."""
        with self.server.lock:
            self.plant.placed_faults[string].remove(fault)

    def close(self) -> None:
        """Execute the messages already sent, stop serving, and bring the plant up to date."""
        self.server.catch_up()
        self.server.close()
        self.plant.advance()

    def _instrument_of(self, mishap: Mishap) -> str:
        if mishap.instrument:
            return mishap.instrument
        role = TracerDevice if mishap.kind in TRACER_KINDS else Mainframe
        names = [name for name, device in self.devices.items() if isinstance(device, role)]
        return (names or list(self.ports))[0]

    def _begin(self, mishap: Mishap) -> None:
        """Act out a mishap, or pass it to the part of the bench that does."""
        name = self._instrument_of(mishap)
        logger.info("%s: the mishap %s begins", name, mishap.kind)
        port = self.ports[name]
        with self.plant.by_person():
            if mishap.kind == "power_cycle":
                port.cycle_power(mishap.seconds)
            elif mishap.kind == "reset":
                port.device.reset()
            elif mishap.kind in TRACER_KINDS and isinstance(port.device, TracerDevice):
                port.device.apply_mishap(mishap)
            else:
                port.begin_link_mishap(mishap)
                self._begin_in_plant(mishap)

    def _begin_in_plant(self, mishap: Mishap) -> None:
        plant, kind, channel = self.plant, mishap.kind, mishap.channel
        if kind == "open_thermocouple":
            plant.thermocouples.discard(channel)
        elif kind == "welded_contact":
            plant.welded.add(channel)
        elif kind == "stuck_contact":
            plant.stuck.add(channel)
        elif kind == "emergency_stop":
            plant.press_emergency_stop(mishap.duration)
        elif kind == "hand_move":
            plant.move_by_hand(channel)
        elif kind in ("zero_sensor", "frozen_sensor"):
            plant.sensor_faults.add(channel, kind == "frozen_sensor", plant.time + mishap.duration)
