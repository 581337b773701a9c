"""A running simulated bench: the plant, and its instruments listening on loopback."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from analysis.physics.faults import Fault
from sim_instruments.devices.tracer import TracerDevice
from sim_instruments.instrument import Instrument
from sim_instruments.link.port import Line, Port
from sim_instruments.link.server import Server
from sim_instruments.mishaps import TRACER_KINDS, Mishap
from sim_instruments.modbus.device import ModbusDevice
from sim_instruments.modbus.line import ModbusLine, ModbusLink, ModbusPort
from sim_instruments.plant.layout import FIRST_HOLDING_CHANNEL
from sim_instruments.plant.plant import Plant
from sim_instruments.plant.terminals import Terminals
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.port import ScpiPort

logger = logging.getLogger(__name__)

# A real-time clock runs on while the bench is built, so a mishap that is overdue by less than this
# many seconds still happens. Chosen by judgement.
_START_UP_SECONDS = 1.0
_DRIVE_KINDS = ("welded_contact", "stuck_contact", "hand_move")
_INPUT_KINDS = ("open_thermocouple", "zero_sensor", "frozen_sensor")


class SimulatedBench:
    """A plant with its instruments, which are served until `close`."""

    def __init__(
        self,
        plant: Plant,
        devices: Mapping[str, Instrument],
        clock_start: float,
        links: Mapping[str, ModbusLink],
    ) -> None:
        """Start serving `devices`. `links` says how the Modbus ones are reached, also by name.

        A mishap's `at_hour` counts from the Unix time `clock_start`.
        """
        self.plant, self._clock_start = plant, clock_start
        self.ports: dict[str, Port[Any]] = {}
        lines: dict[str, Line] = {}
        on_line: dict[str, dict[str, ModbusPort]] = defaultdict(dict)
        for name, device in devices.items():
            device.terminals = Terminals(plant, name)
            if isinstance(device, ModbusDevice):
                port = self.ports[name] = ModbusPort(device, self._begin, link=links[name])
                on_line[port.link.line][name] = port
            else:
                assert isinstance(device, Device)
                lines[name] = self.ports[name] = ScpiPort(device, self._begin)
        for ports in on_line.values():
            lines |= dict.fromkeys(ports, ModbusLine(list(ports.values())))
        serial = [name for name, link in links.items() if link.is_serial]
        self.server = Server({name: lines[name] for name in devices}, plant.lock, serial)

    @property
    def devices(self) -> dict[str, Any]:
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
        if mishap.kind in TRACER_KINDS or not self.plant.layout.panels:
            devices = self.devices
            return next(name for name in devices if isinstance(devices[name], TracerDevice))
        return self._owner_of_channel(mishap)

    def _owner_of_channel(self, mishap: Mishap) -> str:
        """Return the instrument that the mishap names if it has channels, or else has this one."""
        panels = self.plant.layout.panels
        if mishap.instrument and mishap.instrument in panels:
            return mishap.instrument
        for name in panels:
            terminals = self.ports[name].device.terminals
            inputs = {*terminals.sensors, *terminals.auxiliaries, *terminals.taps}
            if mishap.channel in (terminals.drives if mishap.kind in _DRIVE_KINDS else inputs):
                return name
        return next(iter(panels))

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
            elif mishap.kind == "emergency_stop":
                self.plant.press_emergency_stop(mishap.duration)
            elif mishap.kind in _DRIVE_KINDS:
                self._begin_at_drive(mishap)
            elif mishap.kind in _INPUT_KINDS:
                self._begin_at_inputs(mishap)
            else:
                port.begin_link_mishap(mishap)

    def _begin_at_drive(self, mishap: Mishap) -> None:
        channel = self.plant.channel(self._owner_of_channel(mishap), mishap.channel or 0)
        if mishap.kind == "welded_contact":
            self.plant.welded.add(channel)
        elif mishap.kind == "stuck_contact":
            self.plant.stuck.add(channel)
        else:
            self.plant.move_by_hand(channel)

    def _begin_at_inputs(self, mishap: Mishap) -> None:
        plant, name = self.plant, self._owner_of_channel(mishap)
        terminals = self.ports[name].device.terminals
        if mishap.channel is None:
            numbers = [*terminals.sensors, *terminals.auxiliaries, *terminals.taps]
        else:
            numbers = [mishap.channel, FIRST_HOLDING_CHANNEL + mishap.channel]
        for channel in (plant.channel(name, number) for number in numbers):
            if mishap.kind == "open_thermocouple":
                plant.open_inputs.add(channel)
            else:
                is_frozen = mishap.kind == "frozen_sensor"
                plant.sensor_faults.add(channel, is_frozen, plant.time + mishap.duration)
