"""One sweep of one string, with the conditions it was taken in."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.key_points import KeyPoints, key_points, key_points_of
from analysis.curves.points import usable_points


@dataclass(frozen=True, eq=False)
class Trace:
    """Raw points in measured order, in V and A. Irradiance is in W/m², temperature in °C.

    `id` is a digest of the measurement, so the same curve imported twice is one trace.
    `elapsed` gives each point's seconds since `time`, where that is known.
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

    def __post_init__(self) -> None:
        if not self.id:
            object.__setattr__(self, "id", self._digest())

    def _digest(self) -> str:
        seconds = self.time.timestamp() if self.time else None
        heading = json.dumps([self.name, self.string, seconds, self.irradiance, self.module_temp])
        points = self.voltage.astype("<f8").tobytes() + self.current.astype("<f8").tobytes()
        return hashlib.blake2b(heading.encode() + points, digest_size=8).hexdigest()

    def to_pvlib(self) -> dict[str, Any]:
        """The points from short to open circuit, without spikes, and the rest under pvlib's
        names. What is not known is NaN."""
        voltage, current = usable_points(self.voltage, self.current)
        order = np.argsort(voltage, kind="stable")
        ends = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
        figures = {name: getattr(self.key_points, name) for name in ends}
        figures |= {"poa_global": self.irradiance, "temp_module": self.module_temp}
        known = {name: np.nan if value is None else value for name, value in figures.items()}
        return {"voltage": voltage[order], "current": current[order], **known}

    @cached_property
    def key_points(self) -> KeyPoints:
        return key_points(self.voltage, self.current)

    @property
    def noted_flags(self) -> tuple[str, ...]:
        """Those that need no look at the points."""
        return self.recorded_flags + flags.of_conditions(self.irradiance, self.module_temp)

    @property
    def flags(self) -> tuple[str, ...]:
        return self.noted_flags + self.key_points.flags

    @property
    def has_injected_fault(self) -> bool:
        return bool(self.provenance.get("injected_faults"))


def batches(traces: Iterable[Trace]) -> Iterator[list[Trace]]:
    """Enough at a time to be quick, and few enough to bound the memory."""
    waiting = iter(traces)
    while batch := list(islice(waiting, 1000)):
        yield batch


def measure_together(traces: Iterable[Trace]) -> None:
    """Find many traces' key points at once, which is far quicker than asking each in turn."""
    waiting = [trace for trace in traces if "key_points" not in vars(trace)]
    found = key_points_of([(trace.voltage, trace.current) for trace in waiting])
    for trace, points in zip(waiting, found, strict=True):
        vars(trace)["key_points"] = points
