"""One sweep of one string, with the conditions it was taken in."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.key_points import KeyPoints, as_recorded, batch_key_points, key_points
from analysis.curves.points import usable_points
from analysis.quantities import other_quantities

# Traces. Enough to be quick, and few enough to bound the memory; chosen by judgement.
_BATCH_SIZE = 1000


@dataclass(frozen=True, eq=False)
class Trace:
    """One I-V sweep: its raw points in measured order (V, A), and its conditions (W/m², °C).

    `id` is a digest of the measurement, so the same curve imported twice is one trace. It
    stays the same when the trace is amended.
    `elapsed` gives each point's seconds since `time`, where that is known. `other_conditions` has
    any further quantities of `analysis.quantities`, by name.
    """

    string: str
    voltage: Floats
    current: Floats
    time: datetime | None = None
    irradiance: float | None = None
    module_temp: float | None = None
    name: str | None = None
    label: str | None = None
    elapsed: Floats | None = None
    recorded_flags: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    id: str = ""
    other_conditions: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.id:
            object.__setattr__(self, "id", self._digest())

    def _digest(self) -> str:
        seconds = self.time.timestamp() if self.time else None
        irradiance = None if "irradiance" in self.joined else self.irradiance
        module_temp = None if "module_temp" in self.joined else self.module_temp
        header = json.dumps([self.name, self.string, seconds, irradiance, module_temp])
        points = self.voltage.astype("<f8").tobytes() + self.current.astype("<f8").tobytes()
        return hashlib.blake2b(header.encode() + points, digest_size=8).hexdigest()

    @property
    def conditions(self) -> dict[str, float]:
        """Every quantity that is known for this trace, by name."""
        main = {"irradiance": self.irradiance, "module_temp": self.module_temp}
        known = {name: value for name, value in main.items() if value is not None}
        return {**known, **self.other_conditions}

    @property
    def sources(self) -> Mapping[str, str]:
        """Where each of the conditions came from, by name, as far as that was recorded."""
        sources: Mapping[str, str] = self.provenance.get("sources", {})
        return sources

    @property
    def joined(self) -> tuple[str, ...]:
        """The names of the conditions that a weather log gave. They are no part of the id."""
        return tuple(self.provenance.get("joined", ()))

    @property
    def amended(self) -> Mapping[str, Any]:
        """The value that was first stored, for each one that has been amended, by name."""
        originals: Mapping[str, Any] = self.provenance.get("amended", {})
        return originals

    @property
    def is_retracted(self) -> bool:
        """Whether it has been taken out of every result."""
        return "retracted" in self.provenance

    @property
    def area(self) -> float | None:
        """The device's area in cm², or None if it is not known."""
        area = self.provenance.get("area")
        return float(area) if isinstance(area, int | float) and area > 0 else None

    @property
    def irradiance_uncertainty(self) -> float:
        """The standard deviation, in W/m², that moving light adds to the sensor's usual error."""
        return float(self.provenance.get("irradiance_uncertainty", 0.0))

    def with_conditions(self, values: Mapping[str, float], sources: Mapping[str, str]) -> "Trace":
        """Return this trace, with its id, and with these conditions in place of its own."""
        conditions = {**self.conditions, **values}
        return replace(
            self,
            irradiance=conditions.pop("irradiance", None),
            module_temp=conditions.pop("module_temp", None),
            other_conditions=conditions,
            provenance={**self.provenance, "sources": {**self.sources, **sources}},
        )

    def to_pvlib(self) -> dict[str, Any]:
        """Return the points, key points and conditions under pvlib's names, with NaN for unknown.

        The points run from short circuit to open circuit, without spikes.
        """
        voltage, current = usable_points(self.voltage, self.current)
        order = np.argsort(voltage, kind="stable")
        names = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
        values = {name: getattr(self.key_points, name) for name in names}
        values |= {"poa_global": self.irradiance, "temp_module": self.module_temp}
        for quantity in other_quantities():
            if quantity.name in self.other_conditions:
                values[quantity.pvlib_name] = self.other_conditions[quantity.name]
        scalars = {name: np.nan if value is None else value for name, value in values.items()}
        return {"voltage": voltage[order], "current": current[order], **scalars}

    @cached_property
    def key_points(self) -> KeyPoints:
        """Isc, Voc and the maximum power point, computed on first use."""
        return as_recorded(
            key_points(self.voltage, self.current), self.recorded_flags, self.current
        )

    @property
    def metadata_flags(self) -> tuple[str, ...]:
        """The stored flags and those of the conditions, which need no key points."""
        if flags.DARK in self.recorded_flags:
            return self.recorded_flags
        return self.recorded_flags + flags.for_conditions(self.irradiance, self.module_temp)

    @property
    def flags(self) -> tuple[str, ...]:
        """All quality flags, including those computed from the points."""
        return self.metadata_flags + self.key_points.flags

    @property
    def has_injected_fault(self) -> bool:
        """Whether a test fault was on the string during the sweep."""
        return bool(self.provenance.get("injected_faults"))

    @property
    def may_be_reference(self) -> bool:
        """Whether it has no test fault, and no invalidating flag among its `metadata_flags`."""
        return not (self.has_injected_fault or flags.any_invalidating(self.metadata_flags))


def batches(traces: Iterable[Trace]) -> Iterator[list[Trace]]:
    """Split a stream of traces into lists that are small enough to hold in memory."""
    remaining = iter(traces)
    while batch := list(islice(remaining, _BATCH_SIZE)):
        yield batch


def precompute_key_points(traces: Iterable[Trace]) -> None:
    """Fill the `key_points` cache of many traces at once, which is far quicker than one by one."""
    uncached = [trace for trace in traces if "key_points" not in vars(trace)]
    results = batch_key_points([(trace.voltage, trace.current) for trace in uncached])
    for trace, points in zip(uncached, results, strict=True):
        vars(trace)["key_points"] = as_recorded(points, trace.recorded_flags, trace.current)
