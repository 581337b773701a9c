"""Decides from a string's recent traces whether it has a fault now, and which."""

from collections import Counter, deque
from datetime import datetime, timedelta
from typing import NamedTuple

from analysis import verdicts
from analysis.diagnosis.excused_loss import ExcusedLoss
from analysis.diagnosis.fault_size import FaultSize
from analysis.diagnosis.result import Loss

# The numbers below were chosen by judgement.
# In W/m². In less light a trace counts for less, by the square of the ratio, since the errors of
# sensors and models grow quickly as the sun sinks.
GOOD_IRRADIANCE = 600.0
# A trace weighs at most 1, so it takes two or more to list a fault or to clear it.
_DECISIVE_WEIGHT = 1.5
# A loss that is certain to be this large, in percent, needs no good light.
_PLAIN_LOSS_PCT = 25.0
# A sensor's error looks like a loss of current, or of voltage up to what 30 K take (in percent).
# Such a trace weighs at most this much, and less if under this percentage of its loss is certain.
MAX_TEMP_ERROR_PCT, _SENSOR_LIKE_WEIGHT, _CLEAR_LOSS_PCT = 10.0, 0.6, 4.0
# The least weight of any trace, so that enough of them decide in any light.
_MIN_WEIGHT = 0.1
# A fault would show if it cost this percentage, or this share of what it cost when it was seen.
_VISIBLE_PCT, _VISIBLE_SHARE = 4.0, 0.8
# Traces before a pause of this length say nothing about the string after it.
_MAX_PAUSE = timedelta(days=30)
# How many traces name the fault and give its size, and how many decide that a string is unknown.
_NAMING_TRACES, _UNKNOWN_TRACES = 12, 3


class Observation(NamedTuple):
    """One valid trace with no test fault. `irradiance` is in W/m², or None if it is not known.

    `is_baseline` says that the model was given it as healthy.
    """

    verdict: str
    time: datetime | None
    loss: Loss | None
    irradiance: float | None
    is_baseline: bool = False

    @property
    def shows_fault(self) -> bool:
        """Whether its verdict is a fault, and it has not gained power."""
        return verdicts.is_fault(self.verdict) and not (self.loss and self.loss.watts <= 0)

    @property
    def size(self) -> FaultSize:
        """Its loss, in the form that can be moved to other light."""
        lost_pct = self.loss.percent if self.loss else None
        return FaultSize(self.verdict, lost_pct, self.irradiance, ExcusedLoss())


class PresentFault(NamedTuple):
    """A fault that a string has now, its recent loss in percent, and how many traces show it."""

    verdict: str
    lost_pct: float | None
    traces: int


class RecentState:
    """Weighs one string's traces, in order of time, for and against its having a fault.

    The traces of all faults count together, since one fault can get several verdicts.
    """

    def __init__(self) -> None:
        self._last: deque[Observation] = deque(maxlen=_UNKNOWN_TRACES)
        self._sightings: deque[tuple[Observation, float]] = deque(maxlen=_NAMING_TRACES)
        self._restart()

    def _restart(self) -> None:
        self._last.clear()
        self._count = 0
        self._clear()

    def _clear(self) -> None:
        self._sightings.clear()
        self._for = self._against = 0.0
        self._is_confirmed, self._sighting_count = False, 0
        self._is_last_sighting_new = False

    def add(self, seen: Observation) -> None:
        """Take the next trace. One with no time is taken to follow the one before."""
        previous = self._last[-1].time if self._last else None
        if previous and seen.time and seen.time - previous > _MAX_PAUSE:
            self._restart()
        self._last.append(seen)
        self._count += not seen.is_baseline
        if seen.shows_fault:
            weight = _weight_for(seen)
            self._sightings.append((seen, weight))
            self._sighting_count += 1
            self._is_last_sighting_new = not seen.is_baseline
            self._for += weight
            self._against = max(self._against - max(weight, _SENSOR_LIKE_WEIGHT), 0.0)
            self._is_confirmed |= self._for >= _DECISIVE_WEIGHT
        elif self._sightings:
            weight = _weight_against(seen, max(self._sightings, key=lambda pair: pair[1])[0])
            self._against += weight
            self._for -= weight
            if self._against >= (_DECISIVE_WEIGHT if self._is_confirmed else 2 * self._for):
                self._clear()

    @property
    def fault(self) -> PresentFault | None:
        """The fault to repair. With too few traces to confirm one, as in a survey, they suffice."""
        # The baseline is not counted, or one trace after it would never be a survey.
        is_all_there_is = self._count <= 2 or self._sighting_count >= self._count
        is_survey = self._is_last_sighting_new and is_all_there_is
        if not (self._sightings and (self._is_confirmed or is_survey)):
            return None
        weights: Counter[str] = Counter()
        counted = []
        for seen, weight in reversed(self._sightings):
            weights[seen.verdict] += weight  # type: ignore[assignment]
            counted.append((seen, weight))
            if weights[seen.verdict] >= _DECISIVE_WEIGHT:
                break
        verdict = weights.most_common(1)[0][0]
        losses = [(s.loss.percent, w) for s, w in counted if s.loss and s.verdict == verdict]
        total = sum(weight for _, weight in losses)
        lost_pct = sum(percent * weight for percent, weight in losses) / total if losses else None
        return PresentFault(verdict, lost_pct, self._sighting_count)

    @property
    def suspected(self) -> str | None:
        """The fault that the last trace shows, if it is not the one to repair."""
        fault = self.fault
        if not (self._last and self._last[-1].shows_fault):
            return None
        return None if fault and fault.verdict == self._last[-1].verdict else self._last[-1].verdict

    @property
    def is_unknown(self) -> bool:
        """Whether there is no fault to repair, and at least half of the last traces are unknown."""
        unknown = sum(seen.verdict == verdicts.UNKNOWN for seen in self._last)
        return 2 * unknown >= len(self._last) and not self.fault


def _light_weight(irradiance: float | None, enough: float) -> float:
    return 1.0 if irradiance is None else min(max((irradiance / enough) ** 2, _MIN_WEIGHT), 1.0)


def _weight_for(seen: Observation) -> float:
    """Return how much a trace that shows a fault counts for it, up to 1."""
    weight, loss = _light_weight(seen.irradiance, GOOD_IRRADIANCE), seen.loss
    if loss is None:
        return weight
    certain_pct = loss.percent * loss.low / loss.watts
    weight = min(max(weight, certain_pct / _PLAIN_LOSS_PCT), 1.0)
    may_be_temperature = seen.verdict == verdicts.LOW_VOLTAGE and loss.percent < MAX_TEMP_ERROR_PCT
    if seen.verdict == verdicts.LOW_CURRENT or may_be_temperature:
        weight *= _SENSOR_LIKE_WEIGHT * min(max(certain_pct / _CLEAR_LOSS_PCT, 1 / 2), 1.0)
    return max(weight, _MIN_WEIGHT)


def _weight_against(seen: Observation, sighting: Observation) -> float:
    """Return how much a trace that shows no fault counts against the one sighted, up to 1."""
    weight = _light_weight(
        seen.irradiance, min(sighting.irradiance or GOOD_IRRADIANCE, GOOD_IRRADIANCE)
    )
    if not (seen.loss and sighting.loss):
        return 0.0 if seen.verdict == verdicts.UNKNOWN else weight
    # A bad joint hides in dim light, and a leak in bright light.
    likely_pct = sighting.size.likely_at(seen.size) or 0.0
    if likely_pct < min(_VISIBLE_PCT, _VISIBLE_SHARE * sighting.loss.percent):
        return _MIN_WEIGHT
    if seen.loss.percent > likely_pct / 2:
        # Much of the loss is still there, although it got no name.
        return _MIN_WEIGHT if seen.verdict == verdicts.NORMAL else 0.0
    return min(max(weight, (likely_pct - abs(seen.loss.percent)) / _PLAIN_LOSS_PCT), 1.0)
