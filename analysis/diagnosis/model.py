"""The trained model of a site, which diagnoses its traces."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace, precompute_key_points
from analysis.diagnosis import features
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.result import Diagnosis, Evidence, Expectation, Loss
from analysis.diagnosis.verdict_rule import (
    Decision,
    Thresholds,
    decide,
    decide_by_steps,
    doubt_normal,
    is_too_coarse,
)
from analysis.healthy.model import HealthyModel
from analysis.healthy.physical import Curves

# The version of everything that a stored model's verdicts depend on and its file does not hold:
# the key points, the features and their scaling, the kernel, and the healthy model's priors.
# Raise it when any of them changes, and older models are then trained again.
# tests/analysis/test_method_version.py fails until that is done.
METHOD_VERSION = 2
# The first model files held no thresholds, and were used with these. Never change them.
ORIGINAL_THRESHOLDS = Thresholds(0.4, 0.4, 0.2, 0.9)
# Arrays for this many traces stay in the processor's cache.
_BATCH_SIZE = 400


@dataclass(frozen=True)
class SiteModel:
    """Each string's healthy model, the classifiers, and the ids of the traces trained on.

    `step_classifier` is for strings that have no healthy model.
    """

    healthy: Mapping[str, HealthyModel]
    classifier: Classifier
    step_classifier: Classifier
    trained_on: frozenset[str]
    thresholds: Thresholds = field(default_factory=Thresholds)

    @cached_property
    def id(self) -> str:
        """A digest of the model's content, as 12 hexadecimal digits."""
        digest = hashlib.blake2b("\n".join(sorted(self.trained_on)).encode(), digest_size=6)
        for classifier in (self.classifier, self.step_classifier):
            digest.update("\n".join(classifier.classes).encode())
            digest.update(classifier.inducing_points.tobytes() + classifier.weights.tobytes())
        for string, healthy in sorted(self.healthy.items()):
            digest.update(string.encode())
            for array in healthy.to_arrays().values():
                digest.update(array.tobytes())
        # The original values add nothing, so that the first model files keep their ids.
        if (METHOD_VERSION, self.thresholds) != (1, ORIGINAL_THRESHOLDS):
            digest.update(np.array([METHOD_VERSION, *astuple(self.thresholds)], float).tobytes())
        return digest.hexdigest()

    @property
    def classes(self) -> list[str]:
        """The verdicts that it can name, sorted."""
        return sorted({*self.classifier.classes, verdicts.OPEN_CIRCUIT})

    def diagnose(self, traces: Sequence[Trace]) -> list[Diagnosis]:
        """Return a diagnosis for each trace, in the same order."""
        precompute_key_points(traces)
        by_string = defaultdict(list)
        for trace in traces:
            by_string[trace.string].append(trace)
        diagnoses = {
            string: self._diagnose_string(string, by_string[string]) for string in by_string
        }
        return [next(diagnoses[trace.string]) for trace in traces]

    def _diagnose_string(self, string: str, traces: Sequence[Trace]) -> Iterator[Diagnosis]:
        for start in range(0, len(traces), _BATCH_SIZE):
            batch = traces[start : start + _BATCH_SIZE]
            if string in self.healthy:
                yield from self._diagnose_against(self.healthy[string], batch)
            else:
                yield from self._diagnose_by_steps(batch)

    def _diagnose_against(
        self, healthy: HealthyModel, traces: Sequence[Trace]
    ) -> Iterator[Diagnosis]:
        comparison = Comparison.of(traces, healthy)
        classified = self._classify(comparison, healthy)
        output = comparison.output
        light = comparison.irradiance, comparison.light_sd
        predictions = np.column_stack([output.p_mp, *output.p_mp_interval(), *light]).tolist()
        for index, trace in enumerate(traces):
            decision, evidence, p_mp = Decision(verdicts.INVALID), None, None
            if comparison.is_classified[index]:
                decision, evidence = next(classified)
                p_mp = trace.key_points.p_mp
            elif comparison.is_open_circuit[index]:
                decision, p_mp = Decision(verdicts.OPEN_CIRCUIT, 1.0), 0.0

            expected = loss = None
            if comparison.has_conditions[index] and (temp := trace.module_temp) is not None:
                healthy_p_mp, low, high, irradiance, light_sd = predictions[index]
                expected = Expectation(healthy_p_mp, irradiance, temp, healthy, light_sd)
                if p_mp is not None:
                    percent = 100 * (1 - p_mp / healthy_p_mp)
                    loss = Loss(healthy_p_mp - p_mp, low - p_mp, high - p_mp, percent)
            trace_flags = comparison.flags[index]
            if loss and (healthy.parallel > 1 or flags.NO_REAR_IRRADIANCE in trace_flags):
                decision = doubt_normal(decision, loss.percent, is_certain=loss.low > 0)
            yield self._diagnosis(trace, decision, trace_flags, expected, loss, evidence)

    def _classify(
        self, comparison: Comparison, healthy: HealthyModel
    ) -> Iterator[tuple[Decision, Evidence]]:
        """Yield a result for each of the comparison's traces that `is_classified`."""
        inputs = features.classifier_inputs(comparison.features.z_scores)
        probabilities, novelties = self.classifier.predict(inputs)
        unphysical = comparison.features.is_gain | comparison.features.rises
        rows = zip(probabilities.tolist(), novelties.tolist(), unphysical.tolist(), strict=True)
        for row, (values, novelty, is_unphysical) in enumerate(rows):
            by_class = dict(zip(self.classifier.classes, values, strict=True))
            if open_probability := float(comparison.open_probability[row]):
                by_class = _with_open_strings(by_class, open_probability)
            decision = decide(by_class, novelty, is_unphysical, self.thresholds)
            yield decision, Evidence(comparison, row, healthy, decision.top_classes)

    def _diagnose_by_steps(self, traces: Sequence[Trace]) -> Iterator[Diagnosis]:
        curves = Curves.of(
            [trace.key_points for trace in traces if not flags.any_invalidating(trace.flags)]
        )
        inputs = features.step_classifier_inputs(features.step_z_scores(curves))
        probabilities, _ = self.step_classifier.predict(inputs)
        column = self.step_classifier.classes.index(verdicts.MISMATCH)
        step_probabilities = iter(probabilities[:, column].tolist())
        for trace in traces:
            trace_flags = (*trace.flags, flags.NO_HEALTHY_REFERENCE)
            if flags.any_invalidating(trace.flags):
                yield self._diagnosis(trace, Decision(verdicts.INVALID), trace_flags)
            else:
                decision = decide_by_steps(next(step_probabilities), self.thresholds)
                yield self._diagnosis(trace, decision, (*trace_flags, flags.SHAPE_ONLY))

    def _diagnosis(
        self,
        trace: Trace,
        decision: Decision,
        trace_flags: tuple[str, ...],
        expected: Expectation | None = None,
        loss: Loss | None = None,
        evidence: Evidence | None = None,
    ) -> Diagnosis:
        verdict, probability, _ = decision
        if verdict == verdicts.MISMATCH and is_too_coarse(trace):
            verdict, probability = verdicts.UNKNOWN, None
        trained_on = trace.id in self.trained_on
        return Diagnosis(
            trace, verdict, probability, trace_flags, expected, loss, self.id, trained_on, evidence
        )


def _with_open_strings(by_class: Mapping[str, float], open_probability: float) -> dict[str, float]:
    """Move this part of the probability of `low_current` to `open_circuit`."""
    moved = open_probability * by_class[verdicts.LOW_CURRENT]
    return {
        **by_class,
        verdicts.LOW_CURRENT: by_class[verdicts.LOW_CURRENT] - moved,
        verdicts.OPEN_CIRCUIT: by_class.get(verdicts.OPEN_CIRCUIT, 0.0) + moved,
    }
