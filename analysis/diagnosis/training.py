"""Trains a site's model from its labelled traces."""

import heapq
import logging
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.features import COLUMNS
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.simulated.examples import Examples
from analysis.diagnosis.training_set import SyntheticTrainingSet
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import StringDesign
from analysis.physics.sun import Plane

logger = logging.getLogger(__name__)

# These bound the time and the memory of training. They were chosen by judgement.
_MAX_EXAMPLES_PER_CLASS = 100
_MAX_EXAMPLES = 1500
_MAX_TRACES_PER_STRING_AND_LABEL = 2000
# The healthy models' part of the progress bar.
_HEALTHY_PROGRESS = 0.4


def sample_labelled(traces: Iterable[Trace]) -> tuple[list[Trace], frozenset[str]]:
    """Return a bounded, even sample of the labelled traces in their order, and the ids of all.

    Which are kept depends on their ids alone, so the sample cannot alias with a schedule.
    """
    ids = set()
    heaps: dict[tuple[str, str], list[tuple[int, int, Trace]]] = defaultdict(list)
    for index, trace in enumerate(traces):
        if trace.label is None or trace.label in (verdicts.UNKNOWN, verdicts.INVALID):
            continue
        ids.add(trace.id)
        heap = heaps[trace.string, trace.label]
        heapq.heappush(heap, (zlib.crc32(trace.id.encode()), index, trace))
        if len(heap) > _MAX_TRACES_PER_STRING_AND_LABEL:
            heapq.heappop(heap)
    kept = sorted((index, trace) for heap in heaps.values() for _, index, trace in heap)
    return [trace for _, trace in kept], frozenset(ids)


def train(
    traces: Iterable[Trace],
    designs: Mapping[str, StringDesign],
    synthetic: SyntheticTrainingSet,
    on_progress: Callable[[float], None] = lambda fraction: None,
    plane_of: Callable[[str], Plane | None] = lambda string: None,
) -> SiteModel:
    """Fit each string's healthy model, and the classifiers.

    `designs` are for the strings that have a datasheet, and `plane_of` gives a string's stated
    plane. Traces with no label are passed over.
    """
    sample, ids = sample_labelled(traces)
    normal_by_string, faulty_by_label = defaultdict(list), defaultdict(list)
    for trace in sample:
        # Faults are mislabelled `normal` far more often than the reverse, so the classifier gets
        # no `normal` trace: what is normal for a string is in its healthy model.
        if trace.label == verdicts.NORMAL:
            normal_by_string[trace.string].append(trace)
        elif not _is_of_open_strings(trace, designs.get(trace.string)):
            faulty_by_label[trace.label].append(trace)

    strings = sorted({*normal_by_string, *designs})
    healthy = {}
    for done, string in enumerate(strings, start=1):
        if model := HealthyModel.fit(
            normal_by_string[string], designs.get(string), plane_of(string)
        ):
            healthy[string] = model
        on_progress(_HEALTHY_PROGRESS * done / len(strings))
    examples = _site_examples(list(faulty_by_label.values()), healthy)
    logger.debug("%d of %d labelled traces are examples of faults", len(examples.labels), len(ids))
    # More threads round differently, which changes the examples that the fit keeps, and with them
    # the verdict of a borderline curve.
    with threadpool_limits(limits=1):
        classifier, step_classifier = synthetic.classifier(examples), synthetic.step_classifier
    on_progress(1.0)
    return SiteModel(healthy, classifier, step_classifier, ids)


def _is_of_open_strings(trace: Trace, design: StringDesign | None) -> bool:
    """Such a trace has the features of dimming, and would teach that dimming is an open circuit."""
    return trace.label == verdicts.OPEN_CIRCUIT and design is not None and design.parallel > 1


def _site_examples(classes: Sequence[list[Trace]], healthy: Mapping[str, HealthyModel]) -> Examples:
    """Compute the features of a bounded number of each class's traces."""
    quota = min(_MAX_EXAMPLES_PER_CLASS, max(_MAX_EXAMPLES // max(len(classes), 1), 1))
    by_string = defaultdict(list)
    for traces in classes:
        stride = (len(traces) + quota - 1) // quota
        for trace in traces[::stride]:
            by_string[trace.string].append(trace)
    z_scores, labels = [np.empty((0, COLUMNS))], []
    for string in sorted(by_string.keys() & healthy.keys()):
        comparison = Comparison.of(by_string[string], healthy[string])
        indices = np.flatnonzero(comparison.is_classified)
        # Without its conditions, a loss of current or voltage looks healthy, so it is left out.
        is_usable = comparison.has_conditions[indices] | comparison.features.is_significant
        z_scores.append(comparison.features.z_scores[is_usable])
        labels += [str(by_string[string][index].label) for index in indices[is_usable]]
    return Examples(np.vstack(z_scores), labels)
