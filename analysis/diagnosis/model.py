"""Everything learnt about a site: a healthy model for each string, and the classifier."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis import synthetic
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.comparison import compare
from analysis.diagnosis.healthy import HealthyModel
from analysis.diagnosis.result import Diagnosis
from analysis.physics.datasheet import StringDesign

# The classifier's cost grows with the cube of its examples.
_MOST_SITE_EXAMPLES_A_CLASS = 100
_MOST_SITE_EXAMPLES = 1500


@dataclass(frozen=True)
class SiteModel:
    healthy: Mapping[str, HealthyModel]
    classifier: Classifier
    trained_on: frozenset[str]

    @classmethod
    def train(
        cls,
        traces: Sequence[Trace],
        designs: Mapping[str, StringDesign],
        simulated: Iterable[synthetic.Example],
        on_progress: Callable[[float], None] = lambda fraction: None,
    ) -> Self:
        """Learn from the labelled `traces`, from `designs` for strings that have one, and from
        the `simulated` examples."""
        labelled = [t for t in traces if t.label not in (None, verdicts.UNKNOWN, verdicts.INVALID)]
        strings = sorted({trace.string for trace in labelled} | set(designs))
        healthy = {}
        for done, string in enumerate(strings, start=1):
            normal = [t for t in labelled if t.string == string and t.label == verdicts.NORMAL]
            if model := HealthyModel.fit(normal, designs.get(string)):
                healthy[string] = model
            on_progress(0.2 * done / len(strings))

        examples = _site_examples(labelled, healthy)
        for done, example in enumerate(simulated, start=1):
            examples.append(example)
            if done % 20 == 0:
                on_progress(0.2 + 0.7 * done / sum(synthetic.EXAMPLES.values()))
        rows = np.array([example.features for example in examples])
        classifier = Classifier.fit(rows, [example.label for example in examples])
        on_progress(1.0)
        return cls(healthy, classifier, frozenset(trace.id for trace in labelled))

    @cached_property
    def id(self) -> str:
        """A digest of what was learnt."""
        digest = hashlib.blake2b(self.classifier.examples.tobytes(), digest_size=6)
        digest.update("\n".join([*self.classifier.labels, *sorted(self.trained_on)]).encode())
        for string, model in sorted(self.healthy.items()):
            digest.update(
                string.encode() + b"".join(a.tobytes() for a in model.to_arrays().values())
            )
        return digest.hexdigest()

    def diagnose(self, traces: Sequence[Trace]) -> list[Diagnosis]:
        comparisons = compare(traces, self.healthy)
        rows = [found.features for found in comparisons if found.features is not None]
        answers = iter(self.classifier.classify(np.array(rows)) if rows else [])
        return [
            Diagnosis(
                trace,
                *((verdicts.INVALID, None) if found.features is None else next(answers)),
                flags=found.flags,
                expected=found.expected,
                loss=found.loss,
                model=self.id,
                trained_on=trace.id in self.trained_on,
            )
            for trace, found in zip(traces, comparisons, strict=True)
        ]


def _site_examples(
    labelled: Sequence[Trace], healthy: Mapping[str, HealthyModel]
) -> list[synthetic.Example]:
    by_label = defaultdict(list)
    for trace in labelled:
        # Faults are mislabelled `normal` far more often than the reverse, and what is normal for
        # a string is already in its healthy model.
        if trace.label and trace.label != verdicts.NORMAL:
            by_label[trace.label].append(trace)
    quota = min(_MOST_SITE_EXAMPLES_A_CLASS, max(_MOST_SITE_EXAMPLES // max(len(by_label), 1), 1))
    return [
        synthetic.Example(label, found.features)
        for label, group in by_label.items()
        for found in compare(group[:: -(-len(group) // quota)], healthy)
        if found.features is not None
    ]
