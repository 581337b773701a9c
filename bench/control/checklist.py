"""The commissioning checklist. It sweeps each string and works each relay, but stores nothing."""

import math
from dataclasses import replace
from typing import Literal

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, VOC_PER_LOG_SUN, StringDesign
from bench.config.rating_checks import bus_rating_problems, max_resistor_power
from bench.control.placed_faults import PlacedFault
from bench.control.sensor_checklist import check_sensors
from bench.control.session import BenchSession
from instruments.errors import BenchError, LockedOutError, StateUnknownError
from sequences.events import ItemChecked

_Result = tuple[Literal["pass", "warn", "fail"], str]
# Enough for Voc, Isc and Pmp, in a short time off the inverter.
_SWEEP_POINTS = 30
# These fractions were chosen by judgement. A wrong module type or count is outside them, and a
# sensor's usual error is inside. Without a thermocouple, the cells may be cold or hot.
_VOC_TOLERANCE = 0.07
_VOC_TOLERANCE_WITHOUT_TEMP = 0.25
_ISC_TOLERANCE = 0.15
# A fault relay that costs less than this fraction of the power is within the sweeps' noise.
_MIN_FAULT_LOSS = 0.005
# These say nothing about the wiring.
_IGNORED_FLAGS = {
    flags.IRRADIANCE_DRIFT,
    flags.NO_IRRADIANCE,
    flags.NO_MODULE_TEMP,
    flags.HYSTERESIS,
}


class Checklist:
    """Checks a bench item by item, and publishes each result."""

    def __init__(self, session: BenchSession) -> None:
        self._session, self._rig, self._config = session, session.rig, session.config
        self._items: list[ItemChecked] = []
        # Its short sweeps are not stored, so they are not published either.
        settings = self._config.sweep.whole_curve(_SWEEP_POINTS)
        self._sweeper = replace(session.sweeper, settings=settings, publish=lambda event: None)

    def run(self, placed_faults: list[PlacedFault]) -> list[ItemChecked]:
        """Return every item. If the bench cannot be made safe, publish why and raise that error."""
        self._check_links()
        try:
            self._rig.make_safe(reconnect=not any(bus_rating_problems(self._config)))
            self._add("safe state", "pass", "confirmed")
            is_within_ratings = self._check_ratings()
            for item in check_sensors(self._config, self._rig):
                self._add(item.subject, item.status, item.detail)
            if is_within_ratings:
                self._check_moving_parts()
            if latch := self._rig.memory.latch:
                self._add("latch", "fail", f"{latch.problem}; after ivbench reset, check again")
        except StateUnknownError as error:
            self._add("safe state", "fail", str(error))
            raise
        for placed in placed_faults:
            self._add(f"{placed.string} placed fault", "warn", f"still on record: {placed.fault}")
        return self._items

    def _add(self, subject: str, status: Literal["pass", "warn", "fail"], detail: str) -> None:
        self._items.append(ItemChecked(subject, status, detail))
        self._session.publish(self._items[-1])

    def _check_links(self) -> None:
        for driver in self._rig.drivers:
            try:
                driver.connect()
                self._add(f"instrument {driver.name}", "pass", driver.identity or "")
            except BenchError as error:
                self._add(f"instrument {driver.name}", "fail", str(error))

    def _check_ratings(self) -> bool:
        """Return whether the tracer and the contacts are rated for every string."""
        too_small = {str(key[1]): text for key, text in bus_rating_problems(self._config)}
        is_within_ratings = not too_small
        for name, string in self._rig.wiring.strings.items():
            try:
                detail = f"{string.worst_case}, within {self._rig.rating_for(name)}"
                self._add(f"{name} tracer rating", "pass", detail)
            except BenchError as error:
                self._add(f"{name} tracer rating", "fail", str(error))
                is_within_ratings = False
            if name in too_small:
                self._add(f"{name} part ratings", "fail", too_small[name])
            elif string.contacts:
                self._add(f"{name} part ratings", "pass", self._part_ratings(name))
            for contact in string.contacts:
                if contact.aux is None:
                    detail = "has no auxiliary contact, so a weld would go unseen"
                    self._add(f"{contact.name} contact", "warn", detail)
        return is_within_ratings

    def _part_ratings(self, string: str) -> str:
        """Describe the parts' ratings. One that is too small for its own string was refused."""
        detail = "bench.toml rates its contactors"
        relays = self._config.strings[string].faults
        watts = [max_resistor_power(self._config, string, relay.fault) for relay in relays]
        if any(watts):
            detail += f", and resistors for up to {max(watts):.0f} W"
        return detail

    def _check_moving_parts(self) -> None:
        """Check the watchdog and each string's wiring, for as long as the bench is not latched."""
        memory = self._rig.memory
        if not memory.latch:
            self._add("watchdog", *self._check_watchdog())
        for string in self._config.strings:
            if lockout := memory.lockouts.get(string):
                self._add(f"{string} wiring", "warn", f"not tested: {lockout}")
            elif not memory.latch:
                self._check_wiring(string)

    def _check_watchdog(self) -> _Result:
        self._session.stop.check()
        try:
            with self._rig.control():
                turned_off = self._rig.prove_watchdog()
        except StateUnknownError:
            raise
        except LockedOutError as error:
            return "warn", f"not tested: {error}"
        except BenchError as error:
            return "fail", str(error)
        if turned_off is None:
            return "warn", "this model has none: a killed run leaves its input on"
        if turned_off:
            return "pass", "left alone, the input turned itself off"
        return "fail", "left alone, the input did not turn itself off"

    def _check_wiring(self, string: str) -> None:
        """Sweep the string healthy, then with each of its fault relays closed."""
        subject = f"{string} wiring"
        try:
            with self._rig.control():
                healthy = self._sweep(string)
                self._add(subject, *_check_curve(healthy, self._config.designs[string]))
                for fault in self._rig.wiring.strings[string].faults:
                    subject = f"{string} relay, {fault}"
                    self._rig.inject(string, fault)
                    faulted = self._sweep(string)
                    self._rig.clear(string)
                    self._add(subject, *_check_fault(healthy, faulted))
        except StateUnknownError:
            raise
        except BenchError as error:
            self._add(subject, "fail", str(error))

    def _sweep(self, string: str) -> Trace:
        self._session.watch.poll()
        self._session.stop.check_between_sweeps()
        return self._sweeper.sweep(string, None, {})


def _check_curve(trace: Trace, design: StringDesign) -> _Result:
    """Compare a healthy sweep's Voc and Isc with the datasheet's."""
    if flags.LOW_LIGHT in trace.flags:
        return "warn", "its contacts move, but it is too dark to prove the rest"
    v_oc, i_sc = trace.key_points.v_oc, trace.key_points.i_sc
    problems = [flag for flag in trace.flags if flags.any_invalidating({flag} - _IGNORED_FLAGS)]
    if problems or v_oc is None or i_sc is None:
        return "fail", f"the sweep gave no usable curve: {', '.join(problems)}"
    expected_v_oc, tolerance = _expected_v_oc(trace, design)
    detail = f"Voc {v_oc:.4g} V (expected {expected_v_oc:.4g}), Isc {i_sc:.3g} A"
    if abs(v_oc / expected_v_oc - 1) > tolerance:
        return "fail", f"{detail}; check the module type and count"
    if trace.irradiance is not None:
        rear = trace.other_conditions.get("rear_irradiance")
        expected_i_sc = design.i_sc(design.effective_irradiance(trace.irradiance, rear))
        detail += f" (expected {expected_i_sc:.3g})"
        if abs(i_sc / expected_i_sc - 1) > _ISC_TOLERANCE:
            causes = "shade or an open parallel string" if design.parallel > 1 else "shade"
            return "fail", f"{detail}; check the light sensor's scale and plane, and for {causes}"
    return "pass", detail


def _expected_v_oc(trace: Trace, design: StringDesign) -> tuple[float, float]:
    """Return the datasheet's Voc in V under the trace's conditions, and its relative tolerance."""
    suns = (trace.irradiance or STC_IRRADIANCE) / STC_IRRADIANCE
    irradiance_factor = 1 + VOC_PER_LOG_SUN * math.log(suns)
    if trace.module_temp is None:
        return irradiance_factor * design.v_oc(STC_TEMP), _VOC_TOLERANCE_WITHOUT_TEMP
    return irradiance_factor * design.v_oc(trace.module_temp), _VOC_TOLERANCE


def _check_fault(healthy: Trace, faulted: Trace) -> _Result:
    """Check that closing a fault relay costs power."""
    before, after = _power_per_irradiance(healthy), _power_per_irradiance(faulted)
    if flags.LOW_LIGHT in healthy.flags or not before:
        return "warn", "it moves, but there was no healthy curve to compare with"
    loss = 1 - after / before
    if loss < _MIN_FAULT_LOSS:
        return "warn", "it moves, but the curve did not change; is it on this string?"
    return "pass", f"it moves, and costs {loss:.0%} of the power"


def _power_per_irradiance(trace: Trace) -> float:
    return (trace.key_points.p_mp or 0.0) / max(trace.irradiance or 1.0, 1.0)
