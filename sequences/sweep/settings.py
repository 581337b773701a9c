"""The [sweep] table of bench.toml, and the voltages that it gives."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field

from analysis.table import Table
from instruments.tracer import HoldingTracer, SweepTime, Tracer
from sequences.sweep.options import (
    CurrentLimit,
    Direction,
    Points,
    SettleTime,
    SweepOptions,
    Voltage,
)

# A sweep is slow from this many seconds a point, or in all. Chosen by judgement.
_SLOW_SETTLE_TIME, _SLOW_SWEEP_SECONDS = 0.5, 20.0


class SweepSettings(Table):
    """How a string is swept. The defaults and ranges were chosen by judgement.

    Attributes:
        points: The number of points in each direction.
        settle_time: Seconds from setting a voltage to reading it.
        method: "auto" uses the tracer's own list sweep if it has one; "step" always steps.
        direction: "down" is from Voc to 0 V; "both" goes there and back.
        start_voltage, stop_voltage: The ends, in V, in place of Voc and 0 V.
        current_limit: The most current that may flow either way, in A.
        max_drift: The relative change of irradiance over a sweep above which it is flagged.
        max_hysteresis: The relative difference in Pmp between the directions above which a
            sweep is flagged.
        cooling_time: The minimum seconds from the end of one sweep to the start of the next.
    """

    points: Points = 100
    settle_time: SettleTime = 0.02
    method: Literal["auto", "step"] = "auto"
    direction: Direction = "down"
    start_voltage: Voltage | None = None
    stop_voltage: Voltage | None = None
    current_limit: CurrentLimit | None = None
    max_drift: float = Field(default=0.02, gt=0, le=1)
    max_hysteresis: float = Field(default=0.01, gt=0, le=1)
    cooling_time: float = Field(default=0, ge=0, le=86400)

    def with_options(self, options: SweepOptions) -> Self:
        """Return these settings, overruled by one sweep's options."""
        keys = SweepOptions.model_fields.keys() & SweepSettings.model_fields.keys()
        given = {key: value for key, value in options if key in keys and value is not None}
        settings = self.model_copy(update=given)
        # The order of a sweep's own voltages overrules the direction of [sweep].
        if "direction" not in given and given.keys() & {"start_voltage", "stop_voltage"}:
            settings.model_fields_set.discard("direction")
        return settings

    def whole_curve(self, points: int) -> Self:
        """Return the settings of a short sweep from Voc to 0 V, which tests the bench."""
        ends = {"start_voltage": None, "stop_voltage": None}
        return self.model_copy(update={"points": points, "direction": "down", **ends})

    @property
    def total_points(self) -> int:
        """The number of points in a whole sweep, counting both directions."""
        return 2 * self.points if self.direction == "both" else self.points

    @property
    def given_voltages(self) -> dict[str, float]:
        """The start and stop voltage by their keys, as far as they are given."""
        ends = {"start_voltage": self.start_voltage, "stop_voltage": self.stop_voltage}
        return {key: voltage for key, voltage in ends.items() if voltage is not None}

    @property
    def is_slow(self) -> bool:
        """Whether it is a slow scan, which is stepped even if the tracer has a list.

        Its points then show as they come and outlast an abort. A 2400 in a list answers nothing.
        """
        seconds = self.total_points * self.settle_time
        return self.settle_time >= _SLOW_SETTLE_TIME or seconds > _SLOW_SWEEP_SECONDS

    def may_list(self, tracer: type[Tracer]) -> bool:
        """Return whether this model of tracer should run the sweep from its list, if it has one."""
        return self.method == "auto" and not (self.is_slow and issubclass(tracer, HoldingTracer))

    def duration_on(self, tracer: type[Tracer], nplc: float) -> SweepTime:
        """Estimate the tracer's share of one sweep, in seconds."""
        return tracer.sweep_time(self.total_points, self.settle_time, nplc, self.may_list(tracer))

    def ends(self, v_oc: float) -> tuple[float, float]:
        """Return the first and last voltage (V) of the first pass.

        An end that is not given is Voc or 0 V. The pass runs from the start to the stop voltage,
        unless a direction was written beside them.
        """
        first, last = (0.0, v_oc) if self.direction == "up" else (v_oc, 0.0)
        start, stop = self.start_voltage, self.stop_voltage
        if start is not None:
            first, last = start, _other_end(start, last, v_oc) if stop is None else stop
        elif stop is not None:
            first, last = _other_end(stop, first, v_oc), stop
        if self.direction == "both" or "direction" not in self.model_fields_set:
            return first, last
        low, high = sorted((first, last))
        return (low, high) if self.direction == "up" else (high, low)

    def first_pass_levels(self, v_oc: float, points: int, ceiling: float = math.inf) -> list[float]:
        """Return evenly spaced voltages from one end to the other, with none above `ceiling`."""
        first, last = (min(end, ceiling) for end in self.ends(v_oc))
        levels: list[float] = np.linspace(first, last, points).tolist()
        return levels

    def list_levels(self, v_oc: float) -> list[float]:
        """Return every voltage of the sweep, evenly spaced, as a list sweep runs them."""
        levels = self.first_pass_levels(v_oc, self.points)
        return levels + levels[::-1] if self.direction == "both" else levels


def _other_end(given: float, usual: float, v_oc: float) -> float:
    """Return the end that was left out. It is the usual one, unless that would miss the curve."""
    if given <= 0:
        return v_oc
    return 0.0 if given >= v_oc else usual
