"""Waiting for the clouds to pass."""

from collections import deque

from instruments.rig.rig import Rig
from sequences.stop import StopRequest

_SECONDS_APART, _READINGS, _STEADY_WITHIN = 5.0, 3, 0.01


def wait_for_steady_light(rig: Rig, least: float, longest: float, stop: StopRequest) -> None:
    """Gives up after `longest` seconds: a trace taken in poor light is flagged as such."""
    string = next(iter(rig.wiring.strings))
    deadline = rig.clock.monotonic() + longest
    recent: deque[float] = deque([0.0] * _READINGS, maxlen=_READINGS)
    while (left := deadline - rig.clock.monotonic()) > 1e-3:
        stop.check()
        recent.append(rig.conditions(string).irradiance or 0.0)
        if min(recent) >= max(least, (1 - _STEADY_WITHIN) * max(recent)):
            return
        rig.clock.sleep(min(_SECONDS_APART, left), stop.is_requested)
