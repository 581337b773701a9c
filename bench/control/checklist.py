"""The commissioning checklist. It sweeps each string and works each relay, but stores nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import VOC_PER_LOG_SUN
from bench.config.rating_checks import resistor_heat
from bench.config.schema import BenchConfig
from instruments.errors import BenchError, StateUnknownError
from instruments.rig.rig import Rig
from sequences.events import Event, TraceTaken
from sequences.stop import StopRequest
from sequences.sweep.sweeper import Sweeper

_POINTS = 30
_VOC_TOLERANCE, _ISC_TOLERANCE = 0.07, 0.15
# With no thermocouple, the cells may be anywhere from cold to hot.
_VOC_TOLERANCE_BLIND = 0.25
_LEAST_FAULT_EFFECT = 0.005
_IRRADIANCES = (-20, 2000)
_WEATHER_FLAGS = {
    flags.IRRADIANCE_DRIFT,
    flags.NO_IRRADIANCE,
    flags.NO_MODULE_TEMP,
    flags.HYSTERESIS,
}


@dataclass(frozen=True)
class Item:
    subject: str
    status: Literal["pass", "warn", "fail"]
    detail: str


def checklist(rig: Rig, config: BenchConfig, stop: StopRequest) -> Iterator[Item]:
    """Raises StateUnknownError, after the item that says why, if the bench cannot be made safe."""
    return _Checklist(rig, config, stop).items()


class _Checklist:
    def __init__(self, rig: Rig, config: BenchConfig, stop: StopRequest) -> None:
        self._rig, self._config, self._stop = rig, config, stop
        self._traces: list[Trace] = []
        settings = config.sweep.model_copy(update={"points": _POINTS, "direction": "down"})
        self._sweeper = Sweeper(rig, config.designs, settings, self._hear, stop)

    def items(self) -> Iterator[Item]:
        yield from self._links()
        try:
            self._rig.make_safe()
            yield Item("safe state", "pass", "confirmed")
            ratings = list(self._ratings())
            yield from ratings
            yield from self._sensors()
            if all(item.status != "fail" for item in ratings):
                yield self._watchdog()
                for string in self._config.strings:
                    yield from self._wiring(string)
        except StateUnknownError as error:
            yield Item("safe state", "fail", str(error))
            raise

    def _links(self) -> Iterator[Item]:
        for driver in self._rig.drivers:
            try:
                driver.connect()
                yield Item(f"instrument {driver.link.name}", "pass", driver.identity or "")
            except BenchError as error:
                yield Item(f"instrument {driver.link.name}", "fail", str(error))

    def _ratings(self) -> Iterator[Item]:
        for name, string in self._rig.wiring.strings.items():
            try:
                detail = f"{string.worst_case}, within {self._rig.rating_for(name)}"
                yield Item(f"{name} tracer rating", "pass", detail)
            except BenchError as error:
                yield Item(f"{name} tracer rating", "fail", str(error))
            # A contactor or resistor that is too small has already had bench.toml refused.
            if string.contacts:
                relays = self._config.strings[name].faults
                heat = max((resistor_heat(self._config, name, r.fault) for r in relays), default=0)
                resistors = f", and resistors for up to {heat:.0f} W" * bool(heat)
                yield Item(
                    f"{name} part ratings", "pass", f"bench.toml rates its contactors{resistors}"
                )
            for contact in string.contacts:
                if contact.aux is None:
                    yield Item(
                        f"{contact.name} contact",
                        "warn",
                        "has no auxiliary contact, so a weld would go unseen",
                    )

    def _sensors(self) -> Iterator[Item]:
        for number, (name, string) in enumerate(self._rig.wiring.strings.items()):
            try:
                found = self._rig.conditions(name)
            except BenchError as error:
                yield Item(f"{name} sensors", "fail", str(error))
                continue
            if number == 0:
                light = found.irradiance
                is_plausible = light is not None and _IRRADIANCES[0] < light < _IRRADIANCES[1]
                yield _sensor(
                    "reference cell",
                    self._config.sensors.reference_cell,
                    light,
                    "W/m²",
                    is_plausible,
                )
            temp = found.module_temp
            is_plausible = temp is not None and flags.is_plausible_temp(temp)
            yield _sensor(f"{name} thermocouple", string.thermocouple, temp, "°C", is_plausible)

    def _watchdog(self) -> Item:
        self._stop.check()
        try:
            with self._rig.control():
                proved = self._rig.prove_watchdog()
        except StateUnknownError:
            raise
        except BenchError as error:
            return Item("watchdog", "fail", str(error))
        if proved is None:
            return Item("watchdog", "warn", "this model has none: a killed run leaves its input on")
        if proved:
            return Item("watchdog", "pass", "left alone, the input turned itself off")
        return Item("watchdog", "fail", "left alone, the input did not turn itself off")

    def _wiring(self, string: str) -> list[Item]:
        """A list, so that nothing is printed, and nothing can block, while relays are in."""
        items, subject = [], f"{string} wiring"
        try:
            with self._rig.control():
                healthy = self._sweep(string)
                items.append(self._judge_curve(subject, healthy))
                for fault in self._rig.wiring.strings[string].faults:
                    subject = f"{string} relay, {fault}"
                    self._rig.inject(string, fault)
                    faulted = self._sweep(string)
                    self._rig.clear(string)
                    items.append(_judge_fault(subject, healthy, faulted))
        except StateUnknownError:
            raise
        except BenchError as error:
            items.append(Item(subject, "fail", str(error)))
        return items

    def _judge_curve(self, subject: str, trace: Trace) -> Item:
        if flags.LOW_LIGHT in trace.flags:
            return Item(subject, "warn", "its contacts move, but it is too dark to prove the rest")
        points, design = trace.key_points, self._config.designs[trace.string]
        wrong = [
            flag for flag in trace.flags if flags.spoils([flag]) and flag not in _WEATHER_FLAGS
        ]
        if wrong or points.v_oc is None or points.i_sc is None:
            return Item(subject, "fail", f"the sweep gave no usable curve: {', '.join(wrong)}")
        v_oc = design.v_oc(25.0 if trace.module_temp is None else trace.module_temp)
        v_oc *= 1 + VOC_PER_LOG_SUN * math.log((trace.irradiance or 1000) / 1000)
        detail = f"Voc {points.v_oc:.4g} V (expected {v_oc:.4g}), Isc {points.i_sc:.3g} A"
        tolerance = _VOC_TOLERANCE_BLIND if trace.module_temp is None else _VOC_TOLERANCE
        if abs(points.v_oc / v_oc - 1) > tolerance:
            return Item(subject, "fail", f"{detail}; check the module type and count")
        if trace.irradiance is not None:
            detail += f" (expected {(i_sc := design.i_sc(trace.irradiance)):.3g})"
            if abs(points.i_sc / i_sc - 1) > _ISC_TOLERANCE:
                return Item(subject, "fail", f"{detail}; check volts_per_sun, and for shade")
        return Item(subject, "pass", detail)

    def _sweep(self, string: str) -> Trace:
        self._sweeper.sweep(string, None, {})
        return self._traces[-1]

    def _hear(self, event: Event) -> None:
        if isinstance(event, TraceTaken):
            self._traces.append(event.trace)


def _sensor(
    subject: str, channel: int | None, value: float | None, unit: str, is_plausible: bool
) -> Item:
    if channel is None:
        return Item(subject, "warn", "none is wired, so traces cannot be diagnosed")
    if value is None:
        return Item(subject, "fail", f"channel {channel} is open or overloaded")
    detail = f"channel {channel} reads {value:.0f} {unit}"
    return (
        Item(subject, "pass", detail)
        if is_plausible
        else Item(subject, "fail", f"{detail}; check its wiring")
    )


def _judge_fault(subject: str, healthy: Trace, faulted: Trace) -> Item:
    before, after = (
        (trace.key_points.p_mp or 0.0) / max(trace.irradiance or 1.0, 1.0)
        for trace in (healthy, faulted)
    )
    if flags.LOW_LIGHT in healthy.flags or not before:
        return Item(subject, "warn", "it moves, but there was no healthy curve to compare with")
    if 1 - after / before < _LEAST_FAULT_EFFECT:
        return Item(
            subject, "warn", "it moves, but the curve did not change; is it on this string?"
        )
    return Item(subject, "pass", f"it moves, and costs {1 - after / before:.0%} of the power")
