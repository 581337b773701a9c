"""A measured curve over the healthy one."""

import numpy as np
from numpy.typing import ArrayLike
from textual_plot import HiResMode, LegendLocation, PlotWidget

from analysis.curves.points import usable_points
from analysis.diagnosis.result import Expectation

_MARGIN = 1.08


class CurvePlot(PlotWidget, can_focus=False):
    def __init__(self) -> None:
        super().__init__(allow_pan_and_zoom=False)

    def on_mount(self) -> None:
        self.margin_left, self.margin_top, self.margin_bottom = 5, 0, 1

    def show(self, voltage: ArrayLike, current: ArrayLike, expected: Expectation | None) -> None:
        v, i = usable_points(np.asarray(voltage, dtype=float), np.asarray(current, dtype=float))
        healthy_v, healthy_i = expected.curve() if expected else (np.zeros(1), np.zeros(1))
        self.clear()
        self.set_xlimits(0, _MARGIN * max(v.max(initial=0), healthy_v.max(), 1e-3))
        self.set_ylimits(0, _MARGIN * max(i.max(initial=0), healthy_i.max(), 1e-3))
        # A thin line and a thick one, so that colour is not all that tells them apart.
        if expected:
            self.plot(healthy_v, healthy_i, "green", HiResMode.BRAILLE, label="healthy")
        if v.size:
            self.plot(v, i, "dark_orange", HiResMode.QUADRANT, label="measured")
        self.show_legend(LegendLocation.BOTTOMLEFT)
