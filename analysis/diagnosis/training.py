"""Learns a site's model from its labelled traces."""

import heapq
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.features import COLUMNS
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.primer import Primer
from analysis.diagnosis.simulated.examples import Examples
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import StringDesign

_MOST_EXAMPLES_A_CLASS = 100
_MOST_EXAMPLES = 1500
_MOST_SAMPLED = 2000


def is_labelled(trace: Trace) -> bool:
    return trace.label not in (None, verdicts.UNKNOWN, verdicts.INVALID)


class Sample:
    """An even sample of each string's traces of each label, of bounded size however many are
    added. Which are kept depends on their ids alone, so it cannot beat with a schedule."""

    def __init__(self, traces: Iterable[Trace]) -> None:
        self.ids: set[str] = set()
        groups: dict[tuple[str, str | None], list[tuple[int, int, Trace]]] = defaultdict(list)
        for place, trace in enumerate(filter(is_labelled, traces)):
            self.ids.add(trace.id)
            group = groups[trace.string, trace.label]
            keep = heapq.heappush if len(group) < _MOST_SAMPLED else heapq.heappushpop
            keep(group, (zlib.crc32(trace.id.encode()), place, trace))
        kept = sorted(entry[1:] for group in groups.values() for entry in group)
        self.traces = [trace for _, trace in kept]


def train(
    traces: Iterable[Trace],
    designs: Mapping[str, StringDesign],
    primer: Primer,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> SiteModel:
    """`designs` are for the strings that have a datasheet."""
    sample = Sample(traces)
    normal, faulty = defaultdict(list), defaultdict(list)
    for trace in sample.traces:
        # Faults are mislabelled `normal` far more often than the reverse, so the classifier gets
        # no `normal` trace: what is normal for a string is in its healthy model.
        if trace.label == verdicts.NORMAL:
            normal[trace.string].append(trace)
        else:
            faulty[trace.label].append(trace)

    strings = sorted({*normal, *designs})
    healthy = {}
    for done, string in enumerate(strings, start=1):
        if model := HealthyModel.fit(normal[string], designs.get(string)):
            healthy[string] = model
        on_progress(0.4 * done / len(strings))
    classifier = primer.classifier(_examples(list(faulty.values()), healthy))
    on_progress(1.0)
    return SiteModel(healthy, classifier, primer.step_finder, frozenset(sample.ids))


def _examples(classes: Sequence[list[Trace]], healthy: Mapping[str, HealthyModel]) -> Examples:
    quota = min(_MOST_EXAMPLES_A_CLASS, max(_MOST_EXAMPLES // max(len(classes), 1), 1))
    by_string = defaultdict(list)
    for group in classes:
        for trace in group[:: -(-len(group) // quota)]:
            by_string[trace.string].append(trace)
    scores, labels = [np.empty((0, COLUMNS))], []
    for string in sorted(by_string.keys() & healthy.keys()):
        compared = Comparison.of(by_string[string], healthy[string])
        judged = np.flatnonzero(compared.is_judged)
        # Without its conditions, a loss of current or voltage would be learnt as a healthy look.
        is_usable = compared.is_priced[judged] | compared.departures.is_plain
        scores.append(compared.departures.scores[is_usable])
        labels += [str(by_string[string][row].label) for row in judged[is_usable]]
    return Examples(np.vstack(scores), labels)
