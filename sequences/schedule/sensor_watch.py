"""Checks every reading of a schedule against the strings, before it is stored.

The rig leaves out a reading that is bad by itself. This also leaves out one that the strings'
currents contradict, and says which strings have lost a sensor.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.monitoring import sensor_faults
from analysis.monitoring.sensor_faults import SENSOR_NAMES, SensorCheck, light_by_current
from analysis.physics.datasheet import StringDesign
from analysis.quantities import IRRADIANCE, QUANTITIES, REAR_IRRADIANCE
from instruments.rig.rig import Rig
from instruments.rig.sensors import Conditions, Reading, SensorProblem
from instruments.rig.wiring import SensorInput
from sequences import events

# For each fault that the rig does not see: the trace's flag, and what is wrong with the reading.
_FINDINGS = {
    sensor_faults.DARK: (flags.SENSOR_IMPLAUSIBLE, "while the strings give current"),
    sensor_faults.FROZEN: (flags.SENSOR_STALE, "and does not change"),
    sensor_faults.FLAT: (flags.SENSOR_STALE, "and does not follow the strings' current"),
}
# The current of such a sweep says nothing of the light.
_NO_WITNESS = flags.CUT_SHORT | {flags.DARK, flags.PARTIAL_SWEEP}


def needed_quantities(design: StringDesign) -> list[str]:
    """Return the quantities that a string's verdicts depend on, the most important first."""
    unused = None if design.module.bifaciality else REAR_IRRADIANCE.name
    return [name for name in SENSOR_NAMES if name != unused]


@dataclass
class _Sensor:
    """One input and the strings that it serves. `detail` says what was last wrong with it.

    `light_check` follows the irradiance that the same digital instrument gives, if it gives one.
    """

    quantity: str
    wired: SensorInput
    check: SensorCheck
    detail: str
    strings: list[str] = field(default_factory=list)
    light_check: SensorCheck | None = None

    def add(self, time: float, reading: Reading, lights: Mapping[str, float]) -> None:
        if reading.value is not None:
            has_hung = bool(self.light_check and self.light_check.problem == sensor_faults.FROZEN)
            self.check.add(time, reading.value, lights, must_change=has_hung)
        elif reading.problem is SensorProblem.STALE:
            self.check.add_stale(time)
        else:
            self.check.add_missing()
        if reading.value is None:
            self.detail = reading.detail
        elif finding := _FINDINGS.get(self.check.problem or ""):
            value = f"{reading.value:.4g} {self.wired.unit}"
            self.detail = f"{self.wired.source} reads {value}, {finding[1]}"


class SensorWatch:
    """Follows each sensor of a rig, on the bench's thread. It publishes `SensorFaultsChanged`."""

    def __init__(
        self, rig: Rig, designs: Mapping[str, StringDesign], publish: events.Publish
    ) -> None:
        self._rig, self._designs, self._publish = rig, designs, publish
        self._sensors: dict[tuple[str, SensorInput], _Sensor] = {}
        # By string and quantity. A constant is no sensor.
        self._by_string: dict[str, dict[str, _Sensor]] = {name: {} for name in designs}
        self._causes: dict[str, str] = {}
        self._warned_of: set[str] = set()
        for string, wiring in rig.wiring.strings.items():
            # The irradiance is checked first, since the others' checks depend on it.
            for quantity in sorted(wiring.inputs, key=lambda name: name != IRRADIANCE.name):
                if (wired := wiring.inputs[quantity]).instrument is not None:
                    self._add_sensor(string, quantity, wired)

    def _add_sensor(self, string: str, quantity: str, wired: SensorInput) -> None:
        # Only a switch unit's channel has a meter's noise in its last digits.
        is_digital = not isinstance(wired.signal, int)
        light = self._by_string[string].get(IRRADIANCE.name)
        check = SensorCheck(quantity, is_digital, wired.stale_after)
        new = _Sensor(quantity, wired, check, wired.source)
        if is_digital and light and light.wired.instrument == wired.instrument:
            new.light_check = light.check
        sensor = self._by_string[string][quantity] = self._sensors.setdefault(
            (quantity, wired), new
        )
        sensor.strings.append(string)

    def restore(self, open_causes: Mapping[str, Collection[str]]) -> None:
        """Take up the faults of an earlier run, given why each scheduled string is still blind.

        A sensor was mended if any of its strings has been judged since.
        """
        for sensor in self._sensors.values():
            prefix = f"{SENSOR_NAMES.get(sensor.quantity)}_"
            causes = [
                [cause for cause in open_causes[string] if cause.startswith(prefix)]
                for string in sensor.strings
                if string in open_causes
            ]
            if causes and all(causes):
                sensor.check.restore(causes[0][-1].removeprefix(prefix))
        self._announce()

    def doubts_irradiance(self, string: str) -> bool:
        """Return whether a string has a light sensor whose latest reading was left out."""
        sensor = self._by_string[string].get(IRRADIANCE.name)
        return bool(sensor and sensor.check.problem)

    def read_sensors(self, string: str) -> None:
        """Read and check a string's sensors, with no current to compare them with."""
        inputs = self._rig.wiring.strings[string].inputs.values()
        self.review_readings(self._rig.sensors.read(inputs), {})

    def review_trace(self, trace: Trace, series: Sequence[Conditions]) -> Trace:
        """Return a trace without the conditions that cannot be believed, and flagged for them.

        `series` has the readings that were taken for its sweep, in order.
        """
        lights, now = {}, self._rig.clock.now()
        if _NO_WITNESS.isdisjoint(trace.recorded_flags):
            design = self._designs[trace.string]
            from_rear = design.effective_irradiance(0, trace.conditions.get(REAR_IRRADIANCE.name))
            lights[f"{trace.string} swept"] = light_by_current(design, trace.current) - from_rear
        sensors = self._by_string[trace.string]
        for quantity, sensor in sensors.items():
            readings = [conditions.readings[quantity] for conditions in series[-2:]]
            if quantity == IRRADIANCE.name and len(readings) > 1:
                # Light has noise within seconds, so both readings count.
                sensor.add(now, readings.pop(0), {})
            sensor.add(now, next((r for r in readings if r.problem), readings[-1]), lights)
        self._announce()
        doubted = [s for name, s in sensors.items() if s.check.problem and name in trace.conditions]
        return _without(trace, doubted) if doubted else trace

    def review_readings(
        self,
        readings: Mapping[SensorInput, Reading],
        lights: Mapping[tuple[str, ...], float],
    ) -> dict[SensorInput, float | None]:
        """Return the value of each reading between sweeps, or None if it cannot be believed.

        `lights` has the W/m² that each current tap stands for, by the strings that feed it.
        """
        values = {wired: reading.value for wired, reading in readings.items()}
        for (_, wired), sensor in self._sensors.items():
            if wired in readings:
                own = {
                    " ".join(strings): light
                    for strings, light in lights.items()
                    if not set(strings).isdisjoint(sensor.strings)
                }
                sensor.add(self._rig.clock.now(), readings[wired], own)
                if sensor.check.problem:
                    values[wired] = None
        self._announce()
        return values

    def _announce(self) -> None:
        faults: dict[str, tuple[str, str]] = {}
        for string, sensors in self._by_string.items():
            needed = needed_quantities(self._designs[string])
            for name in needed:
                if (sensor := sensors.get(name)) and (fault := sensor.check.fault):
                    faults.setdefault(string, (f"{SENSOR_NAMES[name]}_{fault}", sensor.detail))
            for name, sensor in sensors.items():
                if sensor.check.fault and name not in needed:
                    self._warn_once(sensor)
        causes = {string: cause for string, (cause, _) in faults.items()}
        if causes != self._causes:
            self._causes = causes
            self._publish(events.SensorFaultsChanged(faults))

    def _warn_once(self, sensor: _Sensor) -> None:
        if sensor.quantity not in self._warned_of:
            self._warned_of.add(sensor.quantity)
            problem = f"traces have no {QUANTITIES[sensor.quantity].words}: {sensor.detail}"
            cause = f"{sensor.quantity}_missing"
            self._publish(events.ScheduleWarning(self._rig.clock.now(), cause, problem))


def _without(trace: Trace, sensors: Collection[_Sensor]) -> Trace:
    """Return a trace, with a new id, whose readings of these sensors are only in its provenance."""
    kept, recorded = trace.conditions, list(trace.recorded_flags)
    problems, rejected = dict(trace.provenance.get("sensor_problems", {})), {}
    for sensor in sensors:
        rejected[sensor.quantity] = kept.pop(sensor.quantity)
        problems[sensor.quantity] = sensor.detail
        recorded.append(_FINDINGS.get(sensor.check.problem or "", (flags.SENSOR_SILENT,))[0])
    if IRRADIANCE.name in rejected:
        # A dead sensor's noise is no drift of the light.
        recorded = [flag for flag in recorded if flag != flags.IRRADIANCE_DRIFT]
    sources = {name: source for name, source in trace.sources.items() if name in kept}
    notes = {"sources": sources, "sensor_problems": problems, "rejected_conditions": rejected}
    return replace(
        trace,
        id="",
        irradiance=kept.pop("irradiance", None),
        module_temp=kept.pop("module_temp", None),
        other_conditions=kept,
        recorded_flags=tuple(dict.fromkeys(recorded)),
        provenance={**trace.provenance, **notes},
    )
