"""Waiting for the clouds to pass."""

from collections import deque
from collections.abc import Callable
from enum import StrEnum

from instruments.clock import Clock

_SECONDS_APART, _READINGS = 5.0, 3
LEAST_WAIT = _SECONDS_APART * (_READINGS - 1)


class Light(StrEnum):
    GOOD = "good"
    DIM = "dim"
    UNSTEADY = "unsteady"
    NO_READING = "no_irradiance"


def wait_for_light(
    read: Callable[[], float | None],
    clock: Clock,
    least: float,
    steady_within: float,
    longest: float,
    unless: Callable[[], bool] = lambda: False,
) -> tuple[Light, float | None]:
    """How the light was when it came good, the time ran out or `unless` became true; and the last
    reading. However short the time, it takes enough readings to tell."""
    deadline = clock.monotonic() + longest
    recent: deque[float | None] = deque(maxlen=_READINGS)
    while True:
        recent.append(read())
        light = _judged([each for each in recent if each is not None], least, steady_within)
        left = deadline - clock.monotonic()
        if light is Light.GOOD or unless() or (left <= 1e-3 and len(recent) == _READINGS):
            return light, recent[-1]
        clock.sleep(
            min(_SECONDS_APART, left) if len(recent) == _READINGS else _SECONDS_APART, unless
        )


def _judged(readings: list[float], least: float, steady_within: float) -> Light:
    if not readings:
        return Light.NO_READING
    if min(readings) < least:
        return Light.DIM
    is_steady = len(readings) == _READINGS and min(readings) >= (1 - steady_within) * max(readings)
    return Light.GOOD if is_steady else Light.UNSTEADY
