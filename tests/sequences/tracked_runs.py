"""Runs `track` steps on a simulated bench, and meters them by the plant's own truth."""

from dataclasses import dataclass, field

import numpy as np

from sequences.events import OperatingPointsTaken, TrackEnded, TrackStarted
from sequences.steps import Track
from tests.live_bench import Run, true_p_mp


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


def peaks(bench):
    """The number of the true curve's local maxima of power."""
    source = bench.plant.source_of("S1")
    power = [v * source.current_at(v) for v in np.linspace(0, source.v_oc, 200)]
    return int(np.sum(np.diff(np.sign(np.diff(power))) < 0))
