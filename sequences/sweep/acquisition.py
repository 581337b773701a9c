"""The two ways to take points: stepping a load, and running an instrument's own list."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.curves import sampling
from instruments.clock import Clock
from instruments.errors import InstrumentError, InterlockError
from instruments.loads.load import Load
from instruments.tracer import ListTracer
from sequences.events import Emit, PointMeasured
from sequences.stop import StopRequest
from sequences.sweep.readings import Point, Readings

# As fractions of the string's worst-case Voc.
_REVERSE_VOLTAGE, _OFF_LEVEL = 0.02, 0.002
# Often enough to feed a watchdog and notice a dead link; then fast, to free the string soon.
_SLOW_POLL, _FAST_POLL = 0.25, 0.005


@dataclass(frozen=True)
class Acquisition:
    readings: Readings
    clock: Clock
    emit: Emit
    stop: StopRequest

    def open_circuit_voltage(self, load: Load) -> float:
        v_oc, current = load.measure()
        self._record(Point(self.clock.now(), None, v_oc, current))
        string = self.readings.string
        highest = string.worst_case.voltage
        if not -_REVERSE_VOLTAGE * highest <= v_oc <= highest:
            raise InterlockError(
                f"{string.name} stands at {v_oc:g} V, outside the 0 to {highest:.0f} V that "
                "bench.toml allows for; check its polarity, module type and module count"
            )
        return max(v_oc, 0.0)

    def step(self, load: Load, v_oc: float) -> None:
        """Even steps first, then the rest round the power peaks. The way back visits the same
        voltages, so that the two directions differ in nothing else."""
        settings = self.readings.settings
        # At Voc the input comes on with no current.
        load.turn_on(v_oc)
        levels = settings.first_leg(v_oc, sampling.coarse_points(settings.points))
        currents = [self._visit(load, level) for level in levels]
        while len(levels) < settings.points:
            levels.append(sampling.next_voltage(levels, currents))
            currents.append(self._visit(load, levels[-1]))
        if settings.direction == "both":
            for level in sorted(levels):
                self._visit(load, level)
        load.raise_alarms()

    def _visit(self, load: Load, level: float) -> float:
        self.stop.check()
        load.set_voltage(level)
        self.clock.sleep(self.readings.settings.settle_time)
        voltage, current = load.measure()
        # If the load let go between its two readings, they are not one point of the curve.
        if voltage > level + _OFF_LEVEL * self.readings.string.worst_case.voltage:
            voltage, current = load.measure()
        self._record(Point(self.clock.now(), level, voltage, current))
        return current

    def run_list(self, tracer: ListTracer, seconds: float, longest: float) -> tuple[float, float]:
        """Returns the times at which the list began and ended."""
        self.readings.method = "list"
        began, start = self.clock.now(), self.clock.monotonic()
        tracer.start_list()
        while True:
            remaining = start + seconds - self.clock.monotonic()
            self.clock.sleep(min(max(remaining, _FAST_POLL), _SLOW_POLL), self.stop.is_requested)
            self.stop.check()
            if not tracer.list_is_running():
                return began, self.clock.now()
            if self.clock.monotonic() - start > longest:
                tracer.raise_alarms()
                raise InstrumentError(
                    f"{tracer.link.name} did not end its sweep in {longest:.0f} s"
                )

    def read_list(
        self, tracer: ListTracer, levels: Sequence[float], span: tuple[float, float]
    ) -> None:
        """After a trip the list may hold the last sweep's readings, so alarms come first."""
        tracer.raise_alarms()
        began, ended = span
        for number, (level, point) in enumerate(zip(levels, tracer.read_list(), strict=False), 1):
            self._record(Point(began + (ended - began) * number / len(levels), level, *point))

    def _record(self, point: Point) -> None:
        self.readings.points.append(point)
        self.emit(PointMeasured(point.voltage, point.current))
