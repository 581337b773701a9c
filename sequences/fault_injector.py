"""Injects and clears faults, whether a relay makes them or a person places them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from analysis.curves.trace import Trace
from analysis.physics.faults import Fault, Shade, expected_verdict
from instruments.rig.rig import Rig
from sequences.events import FaultInjected, FaultsCleared, Publish
from sequences.plan import Capabilities
from sequences.sweep.options import NO_OPTIONS, SweepOptions
from sequences.sweep.sweeper import Sweeper

_COVER = Shade(light=0)


class ManualFaultInjector(Protocol):
    """Places the faults that no relay can make: an operator, or the simulated plant."""

    def placed_on(self, string: str) -> Sequence[Fault]:
        """Return the faults placed on a string, including any that an earlier run left."""

    def place(self, string: str, fault: Fault) -> None:
        """Put a fault, such as a shade cloth, on a string."""

    def remove(self, string: str, fault: Fault) -> None:
        """Take a placed fault off a string."""


@dataclass(frozen=True)
class FaultInjector:
    """Knows which faults each string has, changes them, and labels sweeps by them."""

    rig: Rig
    sweeper: Sweeper
    capabilities: Capabilities
    manual: ManualFaultInjector
    publish: Publish
    # When each string's faults last changed, in seconds since 1970.
    _changed_at: dict[str, float] = field(default_factory=dict, init=False)

    def active_on(self, string: str) -> list[Fault]:
        """Return the faults that a string has now, by relay and by hand."""
        closed_relays = self.rig.faults_on(string)
        wired = self.capabilities.relay_faults[string]
        by_relay = [fault for fault in wired if str(fault) in closed_relays]
        return [*by_relay, *self.manual.placed_on(string)]

    def inject(self, string: str, fault: Fault) -> None:
        """Put a fault on a string. One that a relay makes takes the string off the inverter."""
        if fault.made_by_relay:
            self.rig.inject(string, str(fault))
        else:
            self.manual.place(string, fault)
        self._changed_at[string] = self.rig.clock.now()
        self.publish(FaultInjected(string, fault))

    def clear(self, string: str, only: Fault | None) -> None:
        """Remove the fault `only` from a string. None means all of its faults."""
        faults = [fault for fault in self.active_on(string) if only in (None, fault)]
        if by_relay := [str(fault) for fault in faults if fault.made_by_relay]:
            self.rig.clear(string, by_relay)
        for fault in faults:
            if not fault.made_by_relay:
                self.manual.remove(string, fault)
        if faults:
            self._changed_at[string] = self.rig.clock.now()
            self.publish(FaultsCleared(string, only))

    def sweep(
        self,
        string: str,
        label: str | None,
        provenance: Mapping[str, Any],
        options: SweepOptions = NO_OPTIONS,
    ) -> Trace:
        """Sweep a string and record its faults. Their expected verdict overrules `label`."""
        if faults := self.active_on(string):
            label = expected_verdict(faults, self.capabilities.designs[string])
        injected = [fault.model_dump(exclude_none=True) for fault in faults]
        provenance = {**provenance, "injected_faults": injected}
        if faults:
            # Of a fault that an earlier run left, it is known only that it has been on since now.
            changed_at = self._changed_at.setdefault(string, self.rig.clock.now())
            provenance = {**provenance, "injected_at": changed_at}
        with self._covered_if_dark(string, options):
            return self.sweeper.sweep(string, label, provenance, options)

    @contextmanager
    def _covered_if_dark(self, string: str, options: SweepOptions) -> Iterator[None]:
        """Cover a simulated string for a dark sweep. On a real bench, the user has done that."""
        if not (options.dark and self.capabilities.is_simulated):
            yield
            return
        self.manual.place(string, _COVER)
        try:
            yield
        finally:
            self.manual.remove(string, _COVER)
