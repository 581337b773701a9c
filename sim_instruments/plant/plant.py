"""The simulated PV plant that all instruments share: strings, contactors, sensors and time."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Protocol

import numpy as np

from analysis.monitoring.snapshots import TEMP
from analysis.physics.datasheet import STC_IRRADIANCE
from analysis.physics.faults import Fault
from sim_instruments.clock import TimeSource
from sim_instruments.plant.array import Array, Source
from sim_instruments.plant.damage import Actor
from sim_instruments.plant.inverter import OperatingPoints, operating_points
from sim_instruments.plant.layout import Contactor, Layout, Purpose
from sim_instruments.plant.sensor_faults import SensorFaults
from sim_instruments.plant.switchgear import Switchgear
from sim_instruments.plant.weather import SmoothNoise, Weather

# All of these are chosen by judgement. First, standard deviations as fractions of the true value.
_MODULE_MISMATCH = 0.005
_IRRADIANCE_NOISE, _IRRADIANCE_DRIFT = 0.001, 0.003
_TAP_GAIN_ERROR, _TAP_NOISE = 0.005, 0.003
_TEMP_NOISE_KELVIN, _AUX_NOISE_VOLTS = 0.15, 1e-5
# The shortest and longest periods of the reference cell's drift, in s.
_DRIFT_PERIODS = (86400, 20 * 86400)
# How long the inverter stays at one operating point.
_INVERTER_HOLD_SECONDS = 5.0
# How much cooler the back of a module is than its cells, at 1000 W/m². The drop is in proportion
# to the irradiance, as in the Sandia model (pvlib's `sapm_cell`), which gives 1 to 3 K.
_CELL_TO_BACK_KELVIN = 2.0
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

    The strings start on the inverter, except those in `off_inverter`.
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
        self.weather = weather
        self.tracer: TracerTerminals | None = None
        self.on_toggle: Callable[[Contactor], None] = lambda contactor: None

        # By string: faults placed by hand, and (start, end, fault) for those that come and go.
        self.placed_faults: dict[str, list[Fault]] = defaultdict(list)
        self.natural_faults: dict[str, list[tuple[float, float, Fault]]] = defaultdict(list)
        # The input channels that have a working thermocouple.
        self.thermocouples = set(layout.thermocouples)
        self.thermocouples |= {tap.channel for tap in layout.taps if tap.quantity == TEMP}
        self.sensor_faults = SensorFaults()

        # The plant is the same at every start, but its noise must not repeat.
        rng = np.random.default_rng([seed, 1])
        self._array = Array(layout.strings, _MODULE_MISMATCH, rng)
        self._sensor_drift = SmoothNoise(*_DRIFT_PERIODS, rng)
        self._taps = {tap.channel: (tap, rng.normal(1, _TAP_GAIN_ERROR)) for tap in layout.taps}
        self.noise = np.random.default_rng([seed, 2, int(abs(clock.now()))])

        self._by_aux = {contactor.aux: contactor for contactor in layout.contactors}
        self._lowest_rating = min((c.max_voltage for c in layout.contactors), default=math.inf)
        self._highest_v_oc = self._v_oc_bound(_COLDEST_CELL)
        # True while no harm can begin until a contact moves or the tracer is turned on.
        self._is_at_rest = False

        # Each of these is a value with the time that it is for.
        self._last_points: tuple[float, OperatingPoints] = (math.nan, {})
        self._last_conditions = (math.nan, (0.0, 0.0))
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
            source = self._array.source({contactor.string: []}, *self.conditions())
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
        if max(self._v_oc_bound(self.conditions()[1]), tracer_bus) <= self._lowest_rating:
            return {}  # This saves solving the strings.
        producing = sorted(self._strings_on("inverter"))
        solution = self.source_of(*producing).solution
        buses = {"tracer": tracer_bus, "inverter": solution.v_mp if solution else 0.0, "fault": 0.0}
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

    # Strings and the tracer bus

    def conditions(self) -> tuple[float, float]:
        """Return the true irradiance (W/m²) and cell temperature (°C)."""
        if self.time != self._last_conditions[0]:
            self._last_conditions = self.time, self.weather.at(self.time)
        return self._last_conditions[1]

    def source_of(self, *strings: str) -> Source:
        """Return the named strings in parallel, with their present faults and weather."""
        if not strings:
            return Source()
        return self._array.source(
            {name: self._faults(name) for name in strings}, *self.conditions()
        )

    def _faults(self, string: str) -> list[Fault]:
        natural = [f for start, end, f in self.natural_faults[string] if start <= self.time < end]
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
        """Return the voltage on an input of the switch unit, with its sensor's errors, in V."""
        return self.sensor_faults.reading(channel, "V", self.time, self._sensor_voltage(channel))

    def _sensor_voltage(self, channel: int) -> float:
        if channel == self.layout.reference_cell:
            drift = _IRRADIANCE_DRIFT * float(self._sensor_drift.at(self.time))
            gain = self.noise.normal(1 + drift, _IRRADIANCE_NOISE)
            return self.layout.volts_per_sun * self.conditions()[0] / STC_IRRADIANCE * gain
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
            points = operating_points(producing, self.source_of(*producing), idle)
            self._last_points = self.time, points
        return self._last_points[1]

    def input_temperature(self, channel: int) -> float | None:
        """Return a thermocouple's back-of-module reading in °C, or None if none is connected."""
        if channel not in self.thermocouples:
            return None
        irradiance, temp_cell = self.conditions()
        temp_back = temp_cell - _CELL_TO_BACK_KELVIN * irradiance / STC_IRRADIANCE
        reading = self.noise.normal(temp_back, _TEMP_NOISE_KELVIN)
        return self.sensor_faults.reading(channel, "°C", self.time, reading)
