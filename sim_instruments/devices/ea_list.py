"""The EA load's voltage list, "MPP4"."""

from collections.abc import Callable
from functools import partial

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.syntax import ScpiError

Point = tuple[float, float]


class EaList:
    """`index` and `point` say what DATa refers to. `level` is None unless the list is running."""

    def __init__(
        self, plant: Plant, measure: Callable[[], Point], finish: Callable[[], None]
    ) -> None:
        self._plant, self._measure, self._finish = plant, measure, finish
        self.index, self.point = 0, 1
        self.level: float | None = None
        self._is_selected = False
        self._voltages: dict[int, float] = {}
        self._results: dict[int, Point] = {}
        self._first = self._last = 1
        self._dwell = 0.005
        self._runs = 0

    def set(self, text: str, rated_voltage: float) -> None:
        if self.level is not None or not (self._is_selected or self.index == 0):
            raise ScpiError(-221)
        if self.index == 0:
            self._is_selected = syntax.keyword(text, "MPP4", "NONE") == "MPP4"
            self._voltages = {}
        elif self.index == 8:
            self._voltages[self.point] = syntax.number(text, 0, rated_voltage, unit="V")
        elif self.index == 10:
            self._dwell = syntax.number(text, 5, 60000) / 1000
        elif self.index == 11:
            self._first = int(syntax.number(text, 1, self._last))
        elif self.index == 12:
            self._last = int(syntax.number(text, self._first, 100))
        elif self.index == 13:
            syntax.number(text, 0, 0)  # Repeats are not simulated.
        else:
            raise ScpiError(-221)

    def result(self) -> Point:
        """A point that this run did not reach still holds the last run's reading."""
        if self.index != 9 or not self._is_selected:
            raise ScpiError(-221)
        return self._results.get(self.point, (0.0, 0.0))

    def run(self) -> None:
        if not self._is_selected or self.level is not None:
            raise ScpiError(-221)
        self._begin(self._first)

    def stop(self) -> None:
        self.level = None
        self._runs += 1

    def _begin(self, point: int) -> None:
        # A point that was never loaded runs at 0 V.
        self.level = self._voltages.get(point, 0.0)
        self._plant.after(self._dwell, partial(self._end, point, self._runs))

    def _end(self, point: int, run: int) -> None:
        if run == self._runs:
            self._results[point] = self._measure()
        if run == self._runs and point < self._last:
            self._begin(point + 1)
        elif run == self._runs:
            self._finish()
