"""The track step on simulated tracers: the energy taken, over that at the plant's true maximum.

Each figure covers the whole step, with its switching and its searches. Aim: 99 %.
"""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from analysis.physics.faults import Shade
from bench.workspace import Workspace
from sequences.steps import Track
from sim_instruments.plant.weather import Site, Sky, SteadySun, Weather
from tests.live_bench import LOADS, SOURCE_METERS, live_bench, two_strings
from tests.sequences.tracked_runs import TrackedRun, disturbed_track, messages_in_track, peaks

_SAMPLES, _RANDOM_SHADES = 6000, 40
# Three peaks, of which the middle one is the highest.
_SHADE = [Shade(light=0.7, modules=[2]), Shade(light=0.3, modules=[4])]
_DISTURBANCES = ("abort", "trip", "reset", "hand_input", "emergency_stop", "dropped_link")
_DRIVERS = ("ea-elr", "chroma-63200a", "bk-8600", "keithley-2450", "keithley-2400")
_EVERY = 7
_SITE = Site(35.05, -106.54, 35, 180)
# The live bench's clock starts at 06:13 solar time on this site.
_HOURS_TO_NOON = 5.8


def measure() -> Iterator[tuple[str, str]]:
    for tracer in LOADS + SOURCE_METERS:
        steady = [_efficiency(tracer, shade, SteadySun(900), 10) for shade in ([], _SHADE)]
        cloudy = [_efficiency(tracer, shade, _cloudy_sky(), 30) for shade in ([], _SHADE)]
        yield f"{tracer}: steady sun, 10 min: healthy, shaded", _percentages(steady)
        yield "    clouds, 30 min: healthy, shaded", _percentages(cloudy)
    rng = np.random.default_rng(1)
    results = []
    for number in range(_RANDOM_SHADES):
        shade = [Shade(light=float(rng.uniform(0.1, 0.95)), modules=[m]) for m in (1, 2, 3)]
        tracer = (LOADS + SOURCE_METERS)[number % 8]
        results.append(_efficiency(tracer, shade, SteadySun(rng.uniform(200, 1000)), 5))
    figures = _percentages([float(np.median(results)), min(results)])
    yield f"{_RANDOM_SHADES} random shades at 200 to 1000 W/m², 5 min: median, worst", figures
    for kind in _DISTURBANCES:
        yield f"{kind} at every {_EVERY}th message, on each driver: endings", _endings(kind)
    for layout in ("array", "module"):
        yield f"A simulated day of the {layout} layout takes", f"{_seconds_for_a_day(layout):.0f} s"


def _percentages(fractions: Sequence[float]) -> str:
    return ", ".join(f"{fraction:.2%}" for fraction in fractions)


def _cloudy_sky() -> Sky:
    """Return a sky whose irradiance more than halves and recovers in the half hour from noon."""
    noon = 1_776_000_000 + 3600 * _HOURS_TO_NOON
    for seed in range(1000):
        sky = Sky(_SITE, 0.5, 0.0, np.random.default_rng(seed))
        light = np.array([sky.at(noon + 30 * step)[0] for step in range(60)])
        if np.count_nonzero(np.diff(light < light.max() / 2)) >= 4:
            return sky
    raise AssertionError("no seed gives broken cloud")


def _efficiency(tracer: str, shade: list[Shade], weather: Weather, minutes: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        workspace = two_strings(Path(folder), tracer)
        with live_bench(workspace) as bench:
            bench.clock.sleep(3600 * _HOURS_TO_NOON)
            bench.plant.weather = weather
            bench.plant.placed_faults["S1"] += shade
            assert shade is not _SHADE or peaks(bench) == 3
            meter = TrackedRun(bench, _SAMPLES).track(minutes=minutes).meter
            assert bench.is_safe() and not bench.plant.damage.violations
            return float(meter.efficiency)


def _endings(kind: str) -> str:
    """Count how the runs end. Each asserts that it did no harm, and stored no wrong point."""
    endings: Counter[str] = Counter()
    for tracer in _DRIVERS:
        with tempfile.TemporaryDirectory() as folder:
            workspace = two_strings(Path(folder), tracer)
            for message in range(1, messages_in_track(workspace), _EVERY):
                endings[disturbed_track(workspace, kind, message)] += 1
    return ", ".join(f"{count} {ending}" for ending, count in endings.most_common())


def _seconds_for_a_day(layout: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        workspace, start = Workspace.create(folder, layout, simulated=True), time.perf_counter()
        workspace.run([Track(string="S1", hours=24)])
        return time.perf_counter() - start
