"""Trains a site's model from its labelled traces."""

import heapq
import logging
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.features import COLUMNS
from analysis.diagnosis.model import PeriodModel, SiteModel
from analysis.diagnosis.periods import NO_CHANGES, Period, Timeline, seconds
from analysis.diagnosis.simulated.examples import Examples
from analysis.diagnosis.training_set import SyntheticTrainingSet
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import StringDesign
from analysis.physics.sun import Plane

logger = logging.getLogger(__name__)

# These bound the time and the memory of training. They were chosen by judgement.
_MAX_EXAMPLES_PER_CLASS = 100
_MAX_EXAMPLES = 1500
_MAX_TRACES_PER_PERIOD_AND_LABEL = 2000
# The healthy models' part of the progress bar.
_HEALTHY_PROGRESS = 0.4


def sample_labelled(
    traces: Iterable[Trace], timeline: Timeline = NO_CHANGES
) -> tuple[list[Trace], frozenset[str]]:
    """Return a bounded, even sample of the labelled traces in their order, and the ids of all.

    Which are kept depends on their ids alone, so the sample cannot alias with a schedule. Each
    period is sampled apart, so later traces do not displace an earlier period's.
    """
    ids = set()
    heaps: dict[tuple[Period, str], list[tuple[int, int, Trace]]] = defaultdict(list)
    for index, trace in enumerate(traces):
        if trace.label is None or trace.label in (verdicts.UNKNOWN, verdicts.INVALID):
            continue
        ids.add(trace.id)
        heap = heaps[timeline.period(trace.string, trace.time), trace.label]
        heapq.heappush(heap, (zlib.crc32(trace.id.encode()), index, trace))
        if len(heap) > _MAX_TRACES_PER_PERIOD_AND_LABEL:
            heapq.heappop(heap)
    kept = sorted((index, trace) for heap in heaps.values() for _, index, trace in heap)
    return [trace for _, trace in kept], frozenset(ids)


def train(
    traces: Iterable[Trace],
    designs: Mapping[str, StringDesign],
    synthetic: SyntheticTrainingSet,
    on_progress: Callable[[float], None] = lambda fraction: None,
    plane_of: Callable[[str], Plane | None] = lambda string: None,
    timeline: Timeline = NO_CHANGES,
) -> SiteModel:
    """Fit each period's healthy model, and the classifiers. Traces with no label are passed over.

    A period has the design and the plane of its record in `timeline`. Without a record, it has its
    string's from `designs` and `plane_of`.
    """
    sample, ids = sample_labelled(traces, timeline)
    normal, faulty = defaultdict(list), []
    for trace in sample:
        # Faults are mislabelled `normal` far more often than the reverse, so the classifier gets
        # no `normal` trace: what is normal for a string is in its healthy model.
        if trace.label == verdicts.NORMAL:
            normal[timeline.period(trace.string, trace.time)].append(trace)
        else:
            faulty.append(trace)

    described = (period for string in designs for period in timeline.periods(string))
    periods = sorted({*normal, *described, *timeline.records})
    healthy = {}
    for done, period in enumerate(periods, start=1):
        if record := timeline.records.get(period):
            design, plane = record.setup.design, record.setup.plane
        else:
            design, plane = designs.get(period.string), plane_of(period.string)
        if model := HealthyModel.fit(normal[period], design, plane):
            healthy[period] = model
        on_progress(_HEALTHY_PROGRESS * done / len(periods))
    # More threads round differently, which changes the examples that the fit keeps, and with them
    # the verdict of a borderline curve.
    with threadpool_limits(limits=1):
        classifiers = _classifiers_by_end(faulty, healthy, timeline, synthetic)
        step_classifier = synthetic.step_classifier
    on_progress(1.0)
    return SiteModel(
        {period.string: model for period, model in healthy.items() if not period.has_ended},
        classifiers[math.inf],
        step_classifier,
        ids,
        timeline=timeline,
        earlier={p: PeriodModel(m, classifiers[p.end]) for p, m in healthy.items() if p.has_ended},
    )


def _classifiers_by_end(
    faulty: Sequence[Trace],
    healthy: Mapping[Period, HealthyModel],
    timeline: Timeline,
    synthetic: SyntheticTrainingSet,
) -> dict[float, Classifier]:
    """Fit a classifier for each time at which a period ends, from the faults seen before then.

    So a fault that is measured and labelled later does not alter an ended period's verdicts.
    """
    classifiers, by_count = {}, {}
    for end in sorted({math.inf, *(period.end for period in healthy)}):
        seen = [trace for trace in faulty if seconds(trace.time) < end]
        if len(seen) not in by_count:
            examples = _site_examples(seen, healthy, timeline)
            logger.debug("%d of %d faulty traces are examples", len(examples.labels), len(seen))
            by_count[len(seen)] = synthetic.classifier(examples)
        classifiers[end] = by_count[len(seen)]
    return classifiers


def _is_of_open_strings(trace: Trace, healthy: HealthyModel | None) -> bool:
    """Such a trace has the features of dimming, and would teach that dimming is an open circuit."""
    return trace.label == verdicts.OPEN_CIRCUIT and healthy is not None and healthy.parallel > 1


def _site_examples(
    faulty: Sequence[Trace], healthy: Mapping[Period, HealthyModel], timeline: Timeline
) -> Examples:
    """Compute the features of a bounded number of each class's traces."""
    classes = defaultdict(list)
    for trace in faulty:
        period = timeline.period(trace.string, trace.time)
        if not _is_of_open_strings(trace, healthy.get(period)):
            classes[trace.label].append((period, trace))
    quota = min(_MAX_EXAMPLES_PER_CLASS, max(_MAX_EXAMPLES // max(len(classes), 1), 1))
    by_period = defaultdict(list)
    for members in classes.values():
        stride = (len(members) + quota - 1) // quota
        for period, trace in members[::stride]:
            by_period[period].append(trace)
    z_scores, labels = [np.empty((0, COLUMNS))], []
    for period in sorted(by_period.keys() & healthy.keys()):
        comparison = Comparison.of(by_period[period], healthy[period])
        indices = np.flatnonzero(comparison.is_classified)
        # Without its conditions, a loss of current or voltage looks healthy, so it is left out.
        is_usable = comparison.has_conditions[indices] | comparison.features.is_significant
        z_scores.append(comparison.features.z_scores[is_usable])
        labels += [str(by_period[period][index].label) for index in indices[is_usable]]
    return Examples(np.vstack(z_scores), labels)
