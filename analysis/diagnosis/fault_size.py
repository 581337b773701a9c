"""The size of a fault, and what a fault of that size would cost in other light."""

from dataclasses import dataclass
from typing import Self

from analysis import verdicts
from analysis.diagnosis.excused_loss import ExcusedLoss

# The percentage that a small, constant fault costs goes with one of these powers of the irradiance,
# the likeliest first. A series resistance loses I²R of a power that goes with I, and a shunt a
# constant V²/R. A `low_voltage` fault loses constant volts or, as some arcs do, constant watts.
_IRRADIANCE_EXPONENTS = {
    verdicts.SERIES_RESISTANCE: (1,),
    verdicts.SHUNT: (-1,),
    verdicts.LOW_VOLTAGE: (0, -1),
    verdicts.MISMATCH: (0,),
    verdicts.LOW_CURRENT: (0,),
    verdicts.OPEN_CIRCUIT: (0,),
}
_ANY_EXPONENT = (0, -1, 1)
# Beyond this loss in percent, too little of a curve is left to tell its fault. Chosen by judgement.
_MAX_RECOGNISABLE_PCT = 80.0
# An open circuit that loses less than this percentage has left some parallel strings connected.
_MIN_DEAD_PCT = 99.0


@dataclass(frozen=True)
class FaultSize:
    """What a real fault cost at one trace, in percent, beside the `excused` loss of test faults.

    `irradiance` is what reached the cells, in W/m².
    """

    verdict: str
    lost_pct: float | None
    irradiance: float | None
    excused: ExcusedLoss

    @classmethod
    def beyond(
        cls, excused: ExcusedLoss, verdict: str, lost_pct: float | None, irradiance: float | None
    ) -> Self:
        """Take what the test faults explain out of a trace's loss and irradiance."""
        return cls(
            verdict,
            None if lost_pct is None else excused.most_beyond(lost_pct),
            None if irradiance is None else irradiance * excused.light,
            excused,
        )

    @property
    def is_dead(self) -> bool:
        """Whether it is an open circuit of the whole string, and of all in parallel with it."""
        is_partial = 0 < (self.lost_pct or 0) < _MIN_DEAD_PCT
        return self.verdict == verdicts.OPEN_CIRCUIT and not is_partial

    def range_at(self, other: "FaultSize") -> tuple[float, float] | None:
        """Return the least and the most percent that this fault could cost in another's light.

        One fault can get either verdict, so the behaviour of both is allowed for.
        """
        losses = self._losses_at(other, (*self._exponents(), *other._exponents()))
        return (min(losses), max(losses)) if losses else None

    def likely_at(self, other: "FaultSize") -> float | None:
        """Return the percentage that this fault would cost in another's light.

        Beside test faults the verdict may be theirs, so it is the least of any kind of fault.
        """
        exponents = self._exponents() if self.excused.faults else self._exponents()[:1]
        return min(self._losses_at(other, exponents), default=None)

    def _exponents(self) -> tuple[int, ...]:
        exponents = _IRRADIANCE_EXPONENTS.get(self.verdict, _ANY_EXPONENT)
        is_in_doubt = self.excused.faults or (self.lost_pct or 0) > _MAX_RECOGNISABLE_PCT
        # Neither a cloth nor a loss of nearly everything passes for a resistor.
        return _ANY_EXPONENT if is_in_doubt and 0 in exponents else exponents

    def _losses_at(self, other: "FaultSize", exponents: tuple[int, ...]) -> list[float]:
        if self.lost_pct is None:
            return []
        ratio = other.irradiance / self.irradiance if self.irradiance and other.irradiance else 1.0
        return [_scaled(self.lost_pct, ratio**exponent) for exponent in exponents]


def _scaled(lost_pct: float, factor: float) -> float:
    """Return the loss in percent of a resistive fault whose effect is `factor` times as great.

    On a square I-V curve, a series resistance of size x = R Isc / Voc loses the fraction x, up to
    x = 1/2. Beyond that the resistor sets the maximum power point, and 1 / (4x) of the power is
    left. The same holds for a shunt, with x = Voc / (R Isc).
    """
    lost = max(lost_pct / 100, 0.0)
    if lost >= 1:
        return 100.0
    size = factor * (lost if lost <= 1 / 2 else 1 / (4 * (1 - lost)))
    return 100 * (size if size <= 1 / 2 else 1 - 1 / (4 * size))
