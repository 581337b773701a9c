"""Runs `track` steps on a simulated bench, and meters them by the plant's own truth."""

from dataclasses import dataclass, field

import numpy as np

from instruments.errors import BenchError, StateUnknownError
from sequences.events import OperatingPointsTaken, TrackEnded, TrackStarted
from sequences.steps import Track
from sequences.stop import StoppedError
from tests.live_bench import Run, live_bench, true_p_mp


@dataclass
class TrueMeter:
    """Samples the tracer's true power and the string's true maximum, at random times.

    `driven` has the time and the watts of each sample in which the tracer drove the string.
    """

    bench: object
    mean_gap: float
    taken: float = 0.0
    available: float = 0.0
    driven: list = field(default_factory=list)

    def start(self):
        self._rng = np.random.default_rng(0)
        with self.bench.plant.lock:
            self.bench.plant.advance()
            self._sample()

    def stop(self):
        with self.bench.plant.lock:
            self.bench.plant.advance()
            self.bench.plant.cancel_timers(self)

    def _sample(self):
        plant, gap = self.bench.plant, self._rng.uniform(0.5, 1.5) * self.mean_gap
        voltage, current = plant.tracer_point()
        self.taken += voltage * current * gap / 3600
        if plant.source_of("S1").solution:
            self.available += true_p_mp(self.bench, "S1") * gap / 3600
        if voltage * current < 0:
            self.driven.append((plant.time, -voltage * current))
        plant.call_later(gap, self._sample, owner=self)

    @property
    def efficiency(self):
        return self.taken / self.available


class TrackedRun(Run):
    """Keeps the events. With `samples`, the true meter takes so many over the whole step."""

    def __init__(self, bench, samples=0):
        super().__init__(bench)
        self.events, self.meter, self._bench, self._samples = [], None, bench, samples
        self.on_event, self.then = self._keep, lambda event: None

    def track(self, **keys):
        self(Track(string="S1", **keys))
        return self

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def points(self):
        return [point for event in self.of(OperatingPointsTaken) for point in event.points]

    def _keep(self, event):
        self.events.append(event)
        if self._samples and isinstance(event, TrackStarted):
            self.meter = TrueMeter(self._bench, event.seconds / self._samples)
            self.meter.start()
        elif self.meter and isinstance(event, TrackEnded):
            self.meter.stop()
        self.then(event)


class Light:
    """Weather that runs in straight lines through points of (seconds from now, W/m²)."""

    def __init__(self, bench, *points):
        self.start = bench.clock.now()
        self._seconds, self._irradiance = zip(*points, strict=True)

    def at(self, time):
        irradiance = float(np.interp(time - self.start, self._seconds, self._irradiance))
        return irradiance, 40.0

    def on_plane(self, tilt, azimuth):
        return self


def disturbed_track(workspace, kind, message):
    """Track for 25 s with an abort or a mishap at one of the tracer's messages. Say how it ended.

    It asserts that nothing was harmed, and that no point with a wrong power was announced.
    """
    with live_bench(workspace) as bench:
        run, true_power = TrackedRun(bench), true_p_mp(bench, "S1")
        if kind == "abort":
            port = bench.simulated.ports["tracer"]
            respond = port.respond

            def abort_at_message(text):
                if port.message_count >= message:
                    run.stop.abort()
                return respond(text)

            port.respond = abort_at_message
        else:
            bench.add_mishap(kind, "tracer", message)
        try:
            run.track(seconds=25, every_seconds=5)
            ending = "done"
        except StoppedError:
            ending = "stopped"
        except StateUnknownError:
            ending = "unknown"
        except BenchError:
            ending = "failed"
        assert not bench.plant.damage.violations, (kind, message)
        assert ending == "unknown" or bench.is_safe() or bench.is_latched(), (kind, message)
        wrong = [point for point in run.points if abs(point.power / true_power - 1) > 0.01]
        assert not wrong, (kind, message, wrong)
        return ending


def messages_in_track(workspace):
    with live_bench(workspace) as bench:
        TrackedRun(bench).track(seconds=25, every_seconds=5)
        return len(bench.sent())


def peaks(bench):
    """The number of the true curve's local maxima of power."""
    source = bench.plant.source_of("S1")
    power = [v * source.current_at(v) for v in np.linspace(0, source.v_oc, 200)]
    return int(np.sum(np.diff(np.sign(np.diff(power))) < 0))
