"""Words for what a user should know of a model: where it is weak, or differs from bench.toml."""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence, Set

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.healthy.model import HealthyModel
from analysis.quantities import REAR_IRRADIANCE
from bench.config.schema import BenchConfig
from bench.config.string_description import string_setup

# Ageing and dirt explain a gap to the datasheet of this fraction of Pmp. Chosen by judgement.
_MAX_DATASHEET_GAP = 0.12


def of_bench_file(
    model: SiteModel, config: BenchConfig, in_use: Set[str] | None = None
) -> Iterator[str]:
    """Yield a warning for each string that bench.toml describes otherwise than its baseline.

    `in_use` narrows that to these strings, and to the edits that `train` has not yet applied.
    """
    for period, record in model.timeline.records.items():
        string = period.string
        if period.has_ended or (in_use is not None and string not in in_use):
            continue
        present = string_setup(config, string)
        differences = record.setup.differences(present)
        if record.taken_on and (differences or in_use is None):
            differences = record.taken_on.differences(present) or differences
        if differences:
            basis = "its baseline was taken on" if record.taken_on else "its model was made from"
            yield (
                f"{string}: bench.toml no longer matches what {basis}: {'; '.join(differences)}. "
                f"If the string or its sensors changed, run ivbench change {shlex.quote(string)} "
                "--at TIME, and take a new baseline. If bench.toml was only corrected, run "
                "ivbench train --corrected"
            )


def of_training(model: SiteModel, labelled: Sequence[Trace]) -> Iterator[str]:
    """Yield the warnings of a model that has just been trained on these traces."""
    if not model.healthy_by_period:
        yield (
            "no string has a healthy curve, so only steps are named, and what sets a string apart "
            "from those swept with it; label healthy traces normal, or describe the strings in "
            "bench.toml"
        )
    for string, healthy in model.healthy.items():
        yield from _of_baseline(model, string, healthy)
    untimed = Counter(trace.string for trace in labelled if trace.time is None)
    for string in sorted(untimed.keys() & model.timeline.changes.keys()):
        yield (
            f"{string}'s labelled traces with no time ({untimed[string]:,}) count as taken before "
            "its first change; if they were not, give them a time with ivbench amend"
        )
    labels = {trace.label or verdicts.NORMAL for trace in labelled}
    for label in sorted(labels - {*model.classes, *verdicts.BUILT_IN}):
        yield (
            f"the class {label} was not learnt: none of its traces can be judged against a "
            "healthy curve"
        )


def _of_baseline(model: SiteModel, string: str, healthy: HealthyModel) -> Iterator[str]:
    if healthy.traces_learnt and healthy.plane and not healthy.sun.plane:
        yield (
            f"the sun cannot have lit {string}'s baseline at its times, so its angles are not "
            "used; unless it was under a lamp, check the latitude, longitude, tilt and azimuth in "
            "bench.toml, and the traces' time zone"
        )
    # A fault that every baseline trace shares would otherwise become the string's normal.
    if design := model.timeline.records[model.timeline.periods(string)[-1]].setup.design:
        gap = healthy.p_mp_stc / HealthyModel.from_datasheet(design).p_mp_stc - 1
        if abs(gap) > _MAX_DATASHEET_GAP:
            yield (
                f"{string}'s normal traces give {abs(gap):.0%} {'more' if gap > 0 else 'less'} "
                "power than its datasheet; check the module, their count, the sensor, and "
                "that the string was healthy"
            )


def of_unused_rear_light(
    model: SiteModel, config: BenchConfig, traces: Sequence[Trace]
) -> Iterator[str]:
    """Yield a warning for each string whose rear irradiance is measured to no effect."""
    lit = (trace for trace in traces if REAR_IRRADIANCE.name in trace.other_conditions)
    for period in sorted({model.period(trace.string, trace.time) for trace in lit}):
        healthy = None if period.has_ended else model.healthy.get(period.string)
        datasheet = string_setup(config, period.string).datasheet
        if healthy and not healthy.light.bifaciality and not (datasheet and datasheet.bifaciality):
            yield (
                f"{period.string}'s rear irradiance is not used; if its module is bifacial, give "
                "its bifaciality in bench.toml, and run ivbench train"
            )


def with_unused_baseline(model: SiteModel, traces: Sequence[Trace]) -> set[str]:
    """Return the strings that have normal traces in a period for which none was learnt."""
    periods = {
        model.period(trace.string, trace.time)
        for trace in traces
        if trace.label == verdicts.NORMAL and trace.id not in model.trained_on
    }
    learnt = {period for period, fit in model.healthy_by_period.items() if fit.traces_learnt}
    return {period.string for period in periods - learnt}
