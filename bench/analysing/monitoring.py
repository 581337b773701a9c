"""Sets a workspace's monitor up: what each place is expected to do, and which days were healthy."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from pvlib import pvsystem

from analysis import verdicts
from analysis.curves.trace import Trace, measure_together
from analysis.diagnosis.model import SiteModel
from analysis.monitoring import expected
from analysis.monitoring.ewma import FEWEST_BASELINE
from analysis.monitoring.expected import Expected
from analysis.monitoring.monitor import Monitor
from analysis.monitoring.snapshots import ARRAY, IRRADIANCE, Place, Snapshots
from bench.config import cec
from bench.config.monitor import MonitorSettings
from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.store.points import PointStore

_LONGEST_BASELINE = 14 * 86400


@dataclass(frozen=True)
class Watching:
    """`baseline_end` is None while there are too few operating points for a baseline, and for
    traces, whose baseline is those labelled `normal`."""

    monitor: Monitor
    baseline_end: float | None


def of_points(
    config: BenchConfig,
    settings: MonitorSettings,
    store: PointStore,
    model: SiteModel | None,
    now: float,
) -> Watching:
    """A baseline that would end after `now` is not used yet."""
    zone = ZoneInfo(config.site.timezone)
    if settings.baseline_until:
        end: float | None = datetime.combine(settings.baseline_until, time(), zone).timestamp()
    else:
        end = _end_of_first_days(store.read(), settings.min_irradiance, zone)
    if end is None or end > now:
        end, baseline = None, Snapshots.joined([])
    else:
        baseline = store.between(end - _LONGEST_BASELINE, end)
    return Watching(Monitor(settings, expectations(config, settings.model, model), baseline), end)


def of_traces(
    config: BenchConfig, settings: MonitorSettings, traces: list[Trace], model: SiteModel | None
) -> tuple[Watching, Snapshots]:
    """A trace is of its string alone, so nothing is expected of the array."""
    measure_together(traces)
    baseline = Snapshots.of_traces([trace for trace in traces if trace.label == verdicts.NORMAL])
    monitor = Monitor(settings, expectations(config, settings.model, model), baseline)
    return Watching(monitor, None), Snapshots.of_traces(traces)


def expectations(
    config: BenchConfig, name: str, model: SiteModel | None
) -> Callable[[Place], Expected]:
    @cache
    def of_place(place: Place) -> Expected:
        if place != ARRAY:
            return _of_string(config, name, model, place.string)
        strings = [of_place(Place(string)) for string in config.strings]
        return expected.in_parallel(strings) if strings else _of_string(config, name, None, "array")

    return of_place


def _of_string(config: BenchConfig, name: str, model: SiteModel | None, string: str) -> Expected:
    design, healthy = config.designs.get(string), model.healthy.get(string) if model else None
    sandia = config.modules[config.strings[string].module].sandia if design else None
    if name in ("auto", "healthy") and healthy and healthy.traces_learnt and not healthy.shape_only:
        return expected.by_healthy(healthy)
    if name in ("auto", "sandia") and design and sandia:
        return expected.by_sandia(design, sandia_module(sandia))
    if name in ("auto", "diode") and design:
        return expected.by_diode(design)
    if name == "auto":
        return expected.by_baseline()
    cure = {
        "healthy": "label healthy traces normal and run ivbench train",
        "sandia": "give its module a sandia name in bench.toml",
        "diode": "describe it in bench.toml",
    }
    raise BadInputError(f"{string} has no {name} model; {cure[name]}, or use the model auto")


@cache
def sandia_module(name: str) -> object:
    table = pvsystem.retrieve_sam("SandiaMod")
    try:
        return table[cec.one_named(name, list(table.columns), "Sandia")]
    except ValueError as error:
        raise BadInputError(f"bench.toml: sandia: {error}") from None


def _end_of_first_days(days: Iterable[Snapshots], least: float, zone: ZoneInfo) -> float | None:
    """The local midnight by which there are enough samples in good light."""
    lit = 0
    for part in days:
        times = part.time[(part.values[..., IRRADIANCE] >= least).any(axis=1)]
        if lit + len(times) >= FEWEST_BASELINE:
            day = datetime.fromtimestamp(times[FEWEST_BASELINE - lit - 1], zone).date()
            return datetime.combine(day + timedelta(days=1), time(), zone).timestamp()
        lit += len(times)
    return None
