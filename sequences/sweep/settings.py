"""The [sweep] table of bench.toml."""

from typing import Literal

import numpy as np
from pydantic import Field

from analysis.table import Table


class SweepSettings(Table):
    """`points` is for each direction. The two maxima are fractions, beyond which a trace is
    flagged: the change of irradiance over the sweep, and of Pmp between its directions.
    `cooling_time` is the least time from one sweep's end to the next one's start."""

    points: int = Field(default=100, ge=10, le=1000)
    settle_time: float = Field(default=0.02, ge=0, le=2)
    method: Literal["auto", "step"] = "auto"
    direction: Literal["down", "up", "both"] = "down"
    max_drift: float = Field(default=0.02, gt=0, le=1)
    max_hysteresis: float = Field(default=0.01, gt=0, le=1)
    cooling_time: float = Field(default=0, ge=0, le=86400)

    @property
    def all_points(self) -> int:
        return self.points * (2 if self.direction == "both" else 1)

    def first_leg(self, top: float, points: int) -> list[float]:
        """Even steps between `top` and 0 V. A sweep both ways goes down first."""
        levels: list[float] = np.linspace(top, 0.0, points).tolist()
        return levels[::-1] if self.direction == "up" else levels
