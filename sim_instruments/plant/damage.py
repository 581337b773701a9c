"""Records what would have harmed a real bench. It knows nothing of the rig's interlocks."""

from collections.abc import Collection
from dataclasses import dataclass

from sim_instruments.plant.layout import Contactor

# Any contact can switch a trickle, such as a meter's own current.
_HARMLESS_CURRENT = 0.01


@dataclass(frozen=True)
class Violation:
    time: float
    kind: str
    detail: str


class DamageMonitor:
    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self._standing: set[tuple[str, str]] = set()

    def switched(self, time: float, contactor: Contactor, voltage: float, current: float) -> None:
        """`current` flows while the contact is closed, and `voltage` stands across it when open."""
        within = voltage <= contactor.breaking_voltage and current <= contactor.breaking_current
        if current > _HARMLESS_CURRENT and not within:
            detail = (
                f"the {contactor.purpose} contact of {contactor.string} switched "
                f"{current:.3g} A at {voltage:.4g} V"
            )
            self.violations.append(Violation(time, "contact_overload", detail))

    def watch(self, time: float, closed: Collection[Contactor], overloads: Collection[str]) -> None:
        """Each condition is recorded when it begins."""
        tracer, inverter, faulted = (
            {contactor.string for contactor in closed if contactor.purpose == purpose}
            for purpose in ("tracer", "inverter", "fault")
        )
        standing = {("instrument_overload", detail) for detail in overloads}
        if len(tracer) > 1:
            standing.add(("strings_paralleled", ", ".join(sorted(tracer))))
        standing |= {("tracer_on_inverter", string) for string in tracer & inverter}
        standing |= {("fault_on_inverter", string) for string in faulted & inverter}
        self.violations += [Violation(time, *new) for new in sorted(standing - self._standing)]
        self._standing = standing
