"""The plant behind all the instruments. A string reaches the tracer only through contacts."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Protocol

import numpy as np

from analysis.monitoring.snapshots import TEMP
from analysis.physics.faults import Fault
from sim_instruments.clock import TimeSource
from sim_instruments.plant.array import Array, Source
from sim_instruments.plant.damage import DamageMonitor
from sim_instruments.plant.inverter import Readings, working_points
from sim_instruments.plant.layout import Contactor, Layout
from sim_instruments.plant.weather import Waves, Weather

_MODULE_SPREAD = 0.005
_IRRADIANCE_NOISE, _IRRADIANCE_DRIFT = 0.001, 0.003
_TEMP_NOISE = 0.15
_TAP_GAIN_ERROR, _TAP_NOISE = 0.005, 0.003
_INVERTER_SECONDS = 5.0
# The back of a module is cooler than its cells, in K at 1000 W/m².
_BACK_TO_CELL = 2.0


class Sink(Protocol):
    """The instrument on the tracer bus."""

    def operating_point(self, source: Source) -> tuple[float, float]:
        """Voltage, and current out of the source."""

    def overloads(self, voltage: float, current: float) -> list[str]: ...


class Plant:
    def __init__(self, layout: Layout, weather: Weather, clock: TimeSource, seed: int) -> None:
        self.layout, self.weather, self.clock = layout, weather, clock
        self.damage = DamageMonitor()
        self.sink: Sink | None = None
        self.placed_faults: dict[str, list[Fault]] = defaultdict(list)
        # By string: when each begins and ends.
        self.natural_faults: dict[str, list[tuple[float, float, Fault]]] = defaultdict(list)
        # By drive channel: contacts that will not open, and that will not close.
        self.welded: set[int] = set()
        self.stuck: set[int] = set()
        self.thermocouples = {
            *layout.thermocouples,
            *(t.channel for t in layout.taps if t.quantity == TEMP),
        }
        self.on_toggle: Callable[[Contactor], None] = lambda contactor: None
        built = np.random.default_rng([seed, 1])
        self._array = Array(layout.strings, _MODULE_SPREAD, built)
        self._sensor_drift = Waves(86400, 20 * 86400, built)
        # The plant is the same at every start, but its noise must not repeat.
        self.noise = np.random.default_rng([seed, 2, int(abs(clock.now()))])
        self._taps = {tap.channel: (tap, built.normal(1, _TAP_GAIN_ERROR)) for tap in layout.taps}
        self._working: tuple[float, Readings] = (float("nan"), {})
        self._by_drive = {contactor.drive: contactor for contactor in layout.contactors}
        self._by_aux = {contactor.aux: contactor for contactor in layout.contactors}
        self.closed = {c for c in layout.contactors if c.purpose == "inverter"}
        self.energised = {contactor.drive for contactor in self.closed}
        switched = {c.string for c in layout.contactors if c.purpose == "tracer"}
        self._hard_wired = set(layout.strings) - switched
        self.time = clock.now()
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._timer_order = count()
        self._last_weather = (float("nan"), (0.0, 0.0))
        self._last_sample = (self.time, 0.0)

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (self.time + seconds, next(self._timer_order), action))

    def advance(self) -> None:
        """Bring the plant up to the clock. What fell due on the way happens in order, each at
        its own time, so nothing needs to run between messages."""
        now = self.clock.now()
        while self._timers and self._timers[0][0] <= now:
            self.time, _, action = heapq.heappop(self._timers)
            action()
            self.inspect()
        self.time = now

    def spend(self, seconds: float) -> None:
        """An instrument is busy for this long, which includes the time taken to simulate it."""
        self.clock.sleep(max(self.time + seconds - self.clock.now(), 0.0))
        self.advance()

    def drive(self, channel: int, energised: bool) -> None:
        if energised == (channel in self.energised):
            return
        self.energised ^= {channel}
        if contactor := self._by_drive.get(channel):
            self.after(contactor.operate_time, partial(self._arrive, contactor))

    def _arrive(self, contactor: Contactor) -> None:
        pulled = contactor.drive in self.energised
        held = contactor.drive in (self.stuck if pulled else self.welded)
        if pulled != (contactor in self.closed) and not held:
            self._toggle(contactor)

    def inspect(self) -> None:
        overloads = self.sink.overloads(*self.tracer_point()) if self.sink else []
        self.damage.watch(self.time, self.closed, overloads)

    def tracer_source(self) -> Source:
        joined = {c.string for c in self.closed if c.purpose == "tracer"} | self._hard_wired
        return self.source_of(*sorted(joined))

    def tracer_point(self) -> tuple[float, float]:
        return self.sink.operating_point(self.tracer_source()) if self.sink else (0.0, 0.0)

    def tracer_sample(self) -> tuple[float, float]:
        """The operating point, less the current that charged the cells since the last sample."""
        voltage, current = self.tracer_point()
        (then, before), self._last_sample = self._last_sample, (self.time, voltage)
        if current and self.time > then:
            current -= self.layout.capacitance * (voltage - before) / (self.time - then)
        return voltage, current

    def source_of(self, *strings: str) -> Source:
        relayed = sorted((c for c in self.closed if c.fault), key=lambda c: c.drive)
        faults = {
            name: self.placed_faults[name]
            + [fault for start, end, fault in self.natural_faults[name] if start <= self.time < end]
            + [c.fault for c in relayed if c.fault and c.string == name]
            for name in strings
        }
        return self._array.source(faults, *self.conditions()) if faults else Source()

    def conditions(self) -> tuple[float, float]:
        """True irradiance and cell temperature."""
        if self.time != self._last_weather[0]:
            self._last_weather = self.time, self.weather.at(self.time)
        return self._last_weather[1]

    def input_voltage(self, channel: int) -> float:
        if channel == self.layout.reference_cell:
            drift = _IRRADIANCE_DRIFT * float(self._sensor_drift.at(self.time))
            gain = self.noise.normal(1 + drift, _IRRADIANCE_NOISE)
            return self.layout.volts_per_sun * self.conditions()[0] / 1000 * gain
        if channel in self._taps:
            tap, gain_error = self._taps[channel]
            true = self._working_points().get((tap.place, tap.quantity), 0.0)
            return true / tap.gain * self.noise.normal(gain_error, _TAP_NOISE)
        pulled_in = self._by_aux.get(channel) in self.closed
        return self.noise.normal(self.layout.wetting_voltage * pulled_in, 1e-5)

    def _working_points(self) -> Readings:
        """An inverter moves slowly, so one solution does for a whole scan."""
        if not 0 <= self.time - self._working[0] < _INVERTER_SECONDS:
            producing = sorted(c.string for c in self.closed if c.purpose == "inverter")
            idle = {
                name: self.source_of(name) for name in self.layout.strings if name not in producing
            }
            self._working = self.time, working_points(producing, self.source_of(*producing), idle)
        return self._working[1]

    def input_temperature(self, channel: int) -> float | None:
        """None where no thermocouple is connected."""
        if channel not in self.thermocouples:
            return None
        irradiance, temp_cell = self.conditions()
        return self.noise.normal(temp_cell - _BACK_TO_CELL * irradiance / 1000, _TEMP_NOISE)

    def _toggle(self, contactor: Contactor) -> None:
        if contactor.purpose == "tracer":
            before = self.tracer_point()[1]
            self.closed ^= {contactor}
            current = max(abs(before), abs(self.tracer_point()[1]))
            voltage = self.source_of(contactor.string).v_oc
        else:
            # The worst that these contacts can meet: the string's own Voc and Isc.
            source = self._array.source({contactor.string: []}, *self.conditions())
            voltage, current = source.v_oc, source.current_at(0.0)
            self.closed ^= {contactor}
        self._working = float("nan"), {}
        self.damage.switched(self.time, contactor, voltage, current)
        self.on_toggle(contactor)
