"""Sets up a workspace's monitor, with its models and its baseline, and replays stored data."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from pvlib import pvsystem

from analysis import quantities, verdicts
from analysis.curves.trace import Trace, precompute_key_points
from analysis.diagnosis.model import SiteModel
from analysis.monitoring import mpp_models
from analysis.monitoring.ewma import MIN_BASELINE_SAMPLES
from analysis.monitoring.monitor import Monitor, Periods
from analysis.monitoring.mpp_models import MppModel
from analysis.monitoring.replay import MonitorReplay, MonitorState
from analysis.monitoring.snapshots import ARRAY, IRRADIANCE, VOLTAGE, ArrayLocation, Snapshots
from bench.config import cec
from bench.config.monitor import MonitorSettings
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import listed_by_string
from bench.errors import BadInputError
from bench.store.points import PointStore

logger = logging.getLogger(__name__)

_MAX_BASELINE_SECONDS = 14 * 86400  # chosen by judgement
# How much the rear over the front irradiance varies with the ground and the sky. By judgement.
_REAR_RATIO_SD = 0.06
_LIGHT_QUANTITIES = (quantities.IRRADIANCE.name, quantities.REAR_IRRADIANCE.name)
_HOW_TO_GET_MODEL = {
    "healthy": "label healthy traces normal and run ivbench train",
    "sandia": "give its module a sandia name in bench.toml",
    "diode": "describe it in bench.toml",
}


def for_operating_points(
    config: BenchConfig,
    settings: MonitorSettings,
    store: PointStore,
    model: SiteModel | None,
    now: float,
) -> MonitorState:
    """Return a monitor whose baseline is taken from the stored operating points.

    Each period has its own. A baseline that would end after `now` is not used yet.
    """
    zone = ZoneInfo(config.site.timezone)

    @cache
    def baseline_end(start: float, stop: float) -> float | None:
        until = settings.baseline_until
        end = datetime.combine(until, time(), zone).timestamp() if until else None
        if end is None or not start < end <= stop:
            end = _default_baseline_end(store.read(start, stop), settings.min_irradiance, zone)
        return None if end is None or min(end, stop) > now else min(end, stop)

    @cache
    def baseline(start: float, stop: float) -> Snapshots:
        if (end := baseline_end(start, stop)) is None:
            return Snapshots.merge([])
        snapshots = store.between(max(end - _MAX_BASELINE_SECONDS, start), end)
        logger.debug("The monitor's baseline has %d snapshots, and ends at %s", len(snapshots), end)
        return snapshots

    changes = model.timeline.changes if model else {}
    # The schedule looks for a baseline again until the latest period has one.
    latest = max((t for times in changes.values() for t in times if t <= now), default=-math.inf)
    first, end = baseline(-math.inf, math.inf), baseline_end(-math.inf, math.inf)
    if now < math.inf and baseline_end(latest, math.inf) is None:
        end = None
    return MonitorState(new_monitor(config, settings, model, first, period_baseline=baseline), end)


def replay_points(
    config: BenchConfig,
    settings: MonitorSettings,
    store: PointStore,
    model: SiteModel | None,
    span: tuple[float, float],
) -> MonitorReplay:
    """Return a run over the operating points within `span`, in seconds since 1970."""
    state = for_operating_points(config, settings, store, model, now=math.inf)
    return MonitorReplay(state, store.read(*span), from_traces=False)


def replay_traces(
    config: BenchConfig, settings: MonitorSettings, traces: list[Trace], model: SiteModel | None
) -> MonitorReplay:
    """Return a run over the traces' maximum power points, with the `normal` ones as its baseline.

    A trace is of its string alone, so the array is not charted.
    """
    precompute_key_points(traces)
    healthy = [trace for trace in traces if trace.label == verdicts.NORMAL]
    baseline = Snapshots.from_traces(healthy, config.designs)
    is_timed = all(trace.time for trace in traces)
    monitor = new_monitor(config, settings, model, baseline, on_inverter=False, is_timed=is_timed)
    parts = [Snapshots.from_traces(traces, config.designs)]
    return MonitorReplay(MonitorState(monitor, None), parts, from_traces=True, is_timed=is_timed)


def new_monitor(
    config: BenchConfig,
    settings: MonitorSettings,
    model: SiteModel | None,
    baseline: Snapshots,
    on_inverter: bool = True,
    is_timed: bool = True,
    period_baseline: Callable[[float, float], Snapshots] | None = None,
) -> Monitor:
    """Return a monitor of this bench's strings, which takes `baseline` to be healthy.

    Strings of several planes that are `on_inverter` at one voltage cannot all be at their MPP.
    `period_baseline` gives the baseline between two changes; by default, that part of `baseline`.
    """
    planes = _planes(config)
    has_common_voltage = any(
        tap.location == ARRAY and tap.quantity == VOLTAGE for tap in config.taps
    )
    are_held = on_inverter and has_common_voltage and len(set(planes.values())) > 1

    def model_at(location: ArrayLocation, when: float = -math.inf) -> MppModel:
        at_mpp = mpp_lookup(config, settings.model, model, when)
        if not (are_held and location.string in planes):
            return at_mpp(location)
        module = config.designs[location.string].module
        return replace(at_mpp(location), knee=module.i_mp / (module.i_sc - module.i_mp))

    def part_of_baseline(start: float, stop: float) -> Snapshots:
        return baseline.select((baseline.time >= start) & (baseline.time < stop))

    periods = None
    if model and is_timed:
        periods = Periods(model.timeline.changes, model_at, period_baseline or part_of_baseline)
    return Monitor(
        settings,
        model_at,
        baseline,
        planes,
        periods=periods,
        on_inverter=on_inverter,
        is_timed=is_timed,
    )


def _planes(config: BenchConfig) -> dict[str, int]:
    """Number the strings, alike for those that share their plane and their light sensors."""
    numbers: dict[object, int] = {}
    planes, site = {}, config.site
    for name, inputs in listed_by_string(config).items():
        string = config.strings[name]
        tilt = site.tilt if string.tilt is None else string.tilt
        azimuth = site.azimuth if string.azimuth is None else string.azimuth
        sensors = tuple(inputs[q].source if q in inputs else None for q in _LIGHT_QUANTITIES)
        planes[name] = numbers.setdefault((tilt, azimuth, sensors), len(numbers))
    return planes


def mpp_lookup(
    config: BenchConfig, kind: str, model: SiteModel | None, when: float = math.inf
) -> Callable[[ArrayLocation], MppModel]:
    """Return a function that gives the MPP model of a string, or of the array.

    `kind` is bench.toml's `monitor.model`. The function raises BadInputError for a string that has
    no model of that kind. `when`, in seconds since 1970, picks the period; by default the last.
    """

    @cache
    def model_for(location: ArrayLocation) -> MppModel:
        if location == ARRAY and config.strings:
            return mpp_models.in_parallel([model_for(ArrayLocation(s)) for s in config.strings])
        site_model = None if location == ARRAY else model
        for candidate in ("healthy", "sandia", "diode") if kind == "auto" else (kind,):
            if mpp_model := _string_model(config, candidate, site_model, str(location), when):
                logger.debug("%s is compared with the %s model", location, candidate)
                if not mpp_model.predict_timed and (plane := config.plane(location.string)):
                    mpp_model = mpp_models.with_reflection_doubt(mpp_model, plane)
                return replace(mpp_model, light_sd=_unseen_light_sd(config, location.string))
        if kind == "auto":
            return mpp_models.BASELINE_ONLY
        advice = _HOW_TO_GET_MODEL[kind]
        raise BadInputError(f"{location} has no {kind} model; {advice}, or use the model auto")

    return model_for


def _unseen_light_sd(config: BenchConfig, string: str) -> float:
    """Return by what fraction a string's light varies unseen: on a rear side that has no sensor."""
    inputs = listed_by_string(config).get(string)
    if inputs is None or quantities.REAR_IRRADIANCE.name in inputs:
        return 0.0
    return _REAR_RATIO_SD * config.designs[string].module.bifaciality


def _string_model(
    config: BenchConfig, kind: str, model: SiteModel | None, string: str, when: float
) -> MppModel | None:
    """Return a string's MPP model of one kind, or None if it has none."""
    design = present = config.designs.get(string)
    if model and (period := model.period(string, when)).has_ended:
        record = model.timeline.records.get(period)
        design = record.setup.design if record else present
    if kind == "healthy":
        healthy = model.healthy_at(string, when) if model else None
        if healthy and healthy.traces_learnt and not healthy.shape_only:
            return mpp_models.from_healthy_model(healthy, design)
    elif design:
        if kind == "diode":
            return mpp_models.single_diode(design)
        # Only today's module has a Sandia name.
        is_same = present is not None and present.module == design.module
        if is_same and (name := config.modules[config.strings[string].module].sandia):
            return mpp_models.sandia(design, sandia_module(name))
    return None


@cache
def sandia_module(name: str) -> object:
    """Return a module's coefficients from pvlib's copy of the Sandia module table."""
    table = pvsystem.retrieve_sam("SandiaMod")
    try:
        return table[cec.match_name(name, list(table.columns), "Sandia")]
    except ValueError as error:
        raise BadInputError(f"bench.toml: sandia: {error}") from None


def _default_baseline_end(
    parts: Iterable[Snapshots], min_irradiance: float, zone: ZoneInfo
) -> float | None:
    """Return the first local midnight by which there are enough samples in good light."""
    needed = MIN_BASELINE_SAMPLES
    for part in parts:
        times = part.time[(part.values[..., IRRADIANCE] >= min_irradiance).any(axis=1)]
        if len(times) >= needed:
            day = datetime.fromtimestamp(times[needed - 1], zone).date()
            return datetime.combine(day + timedelta(days=1), time(), zone).timestamp()
        needed -= len(times)
    return None
