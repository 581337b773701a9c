"""The simulated PV plant that all instruments share: strings, contactors, sensors and time."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from typing import Protocol

import numpy as np

from analysis.physics.faults import Fault
from analysis.physics.sun import DAYS_PER_YEAR, SECONDS_PER_DAY
from analysis.quantities import REAR_IRRADIANCE
from sim_instruments.clock import TimeSource
from sim_instruments.plant.array import Array, Source
from sim_instruments.plant.damage import Actor
from sim_instruments.plant.inverter import OperatingPoints, operating_points, working_voltage
from sim_instruments.plant.layout import SITE, Contactor, Layout, Purpose
from sim_instruments.plant.sensing import Sensing
from sim_instruments.plant.sensor_faults import SensorFaults
from sim_instruments.plant.surroundings import Surroundings
from sim_instruments.plant.switchgear import Switchgear
from sim_instruments.plant.weather import Weather

# All of these are chosen by judgement. First, standard deviations as fractions of the true value.
_MODULE_MISMATCH = 0.005
_TAP_GAIN_ERROR, _TAP_NOISE = 0.005, 0.003
_AUX_NOISE_VOLTS = 1e-5
# How long the inverter stays at one operating point.
_INVERTER_HOLD_SECONDS = 5.0
# No light takes a string past this multiple of its datasheet's Voc at the same temperature.
_MAX_V_OC_RATIO = 1.1
_COLDEST_CELL = -60.0  # °C


class TracerTerminals(Protocol):
    """The load or source-meter on the tracer bus, as the plant sees it."""

    is_on: bool

    def operating_point(self, source: Source) -> tuple[float, float]:
        """Return the voltage (V), and the current (A) out of `source`."""

    def overloads(self, voltage: float, current: float) -> list[str]:
        """Describe each rating that this operating point exceeds."""


class Plant(Switchgear):
    """The true state of the bench. A string reaches the tracer only through closed contacts.

    The strings start on the inverter, except those in `off_inverter`. `weather` and
    `rear_fraction` may be changed while it runs. Channels have the numbers that `channel` gives.
    """

    def __init__(
        self,
        layout: Layout,
        weather: Weather,
        clock: TimeSource,
        seed: int,
        off_inverter: Collection[str] = (),
    ) -> None:
        super().__init__(layout, clock, off_inverter)
        self.rear_fraction = layout.rear_fraction
        # Each weather, from the time that it began. A slow sensor still feels the earlier ones.
        self._weathers = [(-math.inf, Surroundings(layout, weather))]
        self.tracer: TracerTerminals | None = None
        self.on_toggle: Callable[[Contactor], None] = lambda contactor: None

        # By string: faults placed by hand, and (start, end, fault) for those that come and go.
        self.placed_faults: dict[str, list[Fault]] = defaultdict(list)
        self.natural_faults: dict[str, list[tuple[float, float, Fault]]] = defaultdict(list)
        # By string: faults that return, each after the test of whether it is there at a time.
        self.recurring_faults: dict[str, list[tuple[Callable[[float], bool], Fault]]] = {
            name: [] for name in layout.strings
        }
        # From this time on, the modules lose this fraction of their first current each year.
        self.degradation = (0.0, 0.0)
        # The input channels whose sensor has come off.
        self.open_inputs: set[int] = set()
        self.sensor_faults = SensorFaults()

        # The plant is the same at every start, but its noise must not repeat.
        rng = np.random.default_rng([seed, 1])
        self._array = Array(layout.strings, _MODULE_MISMATCH, rng)
        self._sensing = Sensing(layout.sensors, rng, seed)
        self._taps = {tap.channel: (tap, rng.normal(1, _TAP_GAIN_ERROR)) for tap in layout.taps}
        self.noise = np.random.default_rng([seed, 2, int(abs(clock.now()))])

        self._by_aux = {contactor.aux: contactor for contactor in layout.contactors}
        self._lowest_rating = min((c.max_voltage for c in layout.contactors), default=math.inf)
        self._highest_v_oc = self._v_oc_bound(_COLDEST_CELL)
        # True while no harm can begin until a contact moves or the tracer is turned on.
        self._is_at_rest = False

        # Each of these is a value with the time that it is for.
        self._last_points: tuple[float, OperatingPoints] = (math.nan, {})
        self._last_voltage = (self.time, 0.0)

    # Damage

    def _toggle(self, contactor: Contactor) -> None:
        """Move a contact, and tell the damage monitor the voltage and current that it switched."""
        if contactor.purpose == "tracer":
            current_before = self.tracer_point()[1]
            self.closed ^= {contactor}
            current = max(abs(current_before), abs(self.tracer_point()[1]))
            voltage = self.source_of(contactor.string).v_oc
        else:
            # The worst that these contacts can meet: the string's own Voc and Isc.
            source = self._source({contactor.string: []})
            voltage, current = source.v_oc, source.current_at(0.0)
            self.closed ^= {contactor}
        self._last_points, self._is_at_rest = (math.nan, {}), False
        self.damage.check_switching(self.time, contactor, voltage, current)
        if contactor in self.closed:
            self.damage.check_closing(self.time, contactor)
        self.check_for_damage(self.damage.last_actor(contactor))
        self.on_toggle(contactor)

    def _strings_on(self, purpose: Purpose) -> set[str]:
        return {contactor.string for contactor in self.closed if contactor.purpose == purpose}

    def check_for_damage(self, actor: Actor = Actor.CLIENT) -> None:
        """Show the damage monitor the contacts and the tracer, which `actor` has just changed."""
        if self._is_at_rest and not (self.tracer and self.tracer.is_on):
            return
        voltage, current = self.tracer_point()
        overloads = self.tracer.overloads(voltage, current) if self.tracer else []
        has_margin = max(self._highest_v_oc, abs(voltage)) <= self._lowest_rating
        voltages = {} if has_margin else self._contact_voltages(abs(voltage))
        self.damage.check_state(self.time, self.closed, overloads, voltages, actor)
        is_connected = self._strings_on("tracer") or self.layout.hard_wired_strings
        self._is_at_rest = has_margin and not (is_connected or overloads)

    def _contact_voltages(self, tracer_bus: float) -> dict[Contactor, float]:
        """Return the higher voltage (V) of each contact's sides, or nothing if all are safe."""
        coldest = min(self.conditions(name)[1] for name in self.layout.strings)
        if max(self._v_oc_bound(coldest), tracer_bus) <= self._lowest_rating:
            return {}  # This saves solving the strings.
        producing = sorted(self._strings_on("inverter"))
        inverter_bus = working_voltage(self.source_of(*producing), self.layout.inverter_limit)
        buses = {"tracer": tracer_bus, "inverter": inverter_bus, "fault": 0.0}
        strings = dict.fromkeys(
            self._strings_on("tracer") | self.layout.hard_wired_strings, tracer_bus
        )
        strings |= dict.fromkeys(producing, buses["inverter"])
        for name in self.layout.strings.keys() - strings.keys():
            strings[name] = self.source_of(name).v_oc
        return {c: max(strings[c.string], buses[c.purpose]) for c in self.layout.contactors}

    def _v_oc_bound(self, temp_cell: float) -> float:
        """Return a voltage (V) that no string passes at this temperature (°C)."""
        designs = self.layout.strings.values()
        return _MAX_V_OC_RATIO * max((design.v_oc(temp_cell) for design in designs), default=0.0)

    # Weather

    @property
    def weather(self) -> Weather:
        """The weather on the site's plane. A string's steady values stand in for it."""
        return self._weathers[-1][1].weather

    @weather.setter
    def weather(self, weather: Weather) -> None:
        with self.lock:
            self.advance()
            self._weathers.append((self.time, Surroundings(self.layout, weather)))

    def conditions(self, string: str = SITE) -> tuple[float, float]:
        """Return the true irradiance (W/m²) on a string's front, and its cell temperature (°C)."""
        return self._weathers[-1][1].conditions(string, self.time)

    def true_value(self, quantity: str, string: str, time: float) -> float:
        """Return what a perfect sensor of a quantity reads at a string, now or earlier."""
        surroundings = next(each for start, each in reversed(self._weathers) if start <= time)
        return surroundings.value(quantity, string, time, self.rear_fraction)

    def effective_irradiance(self, string: str) -> float:
        """Return the light that a string converts, in W/m²: the front's, and part of the rear's."""
        design, front = self.layout.strings[string], self._weathers[-1][1].usable(string, self.time)
        if not design.module.bifaciality:
            return front  # This is asked at every message.
        rear = self.true_value(REAR_IRRADIANCE.name, string, self.time)
        return design.effective_irradiance(front, rear)

    # Strings and the tracer bus

    def source_of(self, *strings: str) -> Source:
        """Return the named strings in parallel, with their present faults and weather."""
        if not strings:
            return Source()
        return self._source({name: self._faults(name) for name in strings})

    def _source(self, faults: dict[str, list[Fault]]) -> Source:
        since, rate = self.degradation
        kept = max(1 - rate * max(self.time - since, 0) / (DAYS_PER_YEAR * SECONDS_PER_DAY), 0)
        irradiances = {name: kept * self.effective_irradiance(name) for name in faults}
        temperatures = {name: self.conditions(name)[1] for name in faults}
        return self._array.source(faults, irradiances, temperatures)

    def _faults(self, string: str) -> list[Fault]:
        natural = [f for start, end, f in self.natural_faults[string] if start <= self.time < end]
        natural += [f for is_there, f in self.recurring_faults[string] if is_there(self.time)]
        closed = sorted(self.closed, key=lambda contactor: contactor.drive)
        by_relay = [c.fault for c in closed if c.fault and c.string == string]
        return self.placed_faults[string] + natural + by_relay

    def tracer_point(self) -> tuple[float, float]:
        """Return the true, steady voltage (V) and current (A) at the tracer's terminals."""
        if self.tracer is None:
            return 0.0, 0.0
        connected = self._strings_on("tracer") | self.layout.hard_wired_strings
        return self.tracer.operating_point(self.source_of(*sorted(connected)))

    def tracer_sample(self) -> tuple[float, float]:
        """Return `tracer_point`, less the current C·dV/dt that charged the cells.

        The slope is taken since the previous call.
        """
        voltage, current = self.tracer_point()
        last_time, last_voltage = self._last_voltage
        self._last_voltage = self.time, voltage
        if current and self.time > last_time:
            current -= self.layout.capacitance * (voltage - last_voltage) / (self.time - last_time)
        return voltage, current

    # Sensors

    def input_voltage(self, channel: int) -> float:
        """Return the voltage on an input of a switch, with its sensor's errors, in V."""
        if (volts := self.input_signal(channel, "voltage")) is not None:
            return volts
        return self.sensor_faults.reading(channel, "V", self.time, self._wiring_voltage(channel))

    def input_temperature(self, channel: int) -> float | None:
        """Return a thermocouple's reading in °C, or None if none is connected."""
        return self.input_signal(channel, "thermocouple")

    def input_signal(self, channel: int, kind: str) -> float | None:
        """Return the signal of an input's sensor, or None if it has no sensor of this kind."""
        sensor = self.layout.sensors.get(channel)
        if sensor is None or sensor.kind != kind or channel in self.open_inputs:
            return None
        truth = partial(self.true_value, sensor.quantity, sensor.string)
        signal = self._sensing.signal(channel, self.time, truth, self.noise)
        return self.sensor_faults.reading(channel, kind, self.time, signal)

    def _wiring_voltage(self, channel: int) -> float:
        """Return the voltage of a tap or an auxiliary contact. Any other input has only noise."""
        if channel in self._taps:
            tap, gain_error = self._taps[channel]
            true_value = self._operating_points().get((tap.location, tap.quantity), 0.0)
            return true_value / tap.gain * self.noise.normal(gain_error, _TAP_NOISE)
        is_closed = self._by_aux.get(channel) in self.closed
        return self.noise.normal(self.layout.wetting_voltage if is_closed else 0, _AUX_NOISE_VOLTS)

    def _operating_points(self) -> OperatingPoints:
        # An inverter moves slowly, so one solution serves a whole scan.
        if not 0 <= self.time - self._last_points[0] < _INVERTER_HOLD_SECONDS:
            producing = sorted(self._strings_on("inverter"))
            idle = {
                name: self.source_of(name) for name in self.layout.strings if name not in producing
            }
            limit = self.layout.inverter_limit
            points = operating_points(producing, self.source_of(*producing), idle, limit)
            self._last_points = self.time, points
        return self._last_points[1]
