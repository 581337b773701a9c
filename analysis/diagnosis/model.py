"""Everything learnt about a site, and the verdicts that it gives."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace, measure_together
from analysis.diagnosis import features
from analysis.diagnosis.classifier import Classifier
from analysis.diagnosis.comparison import Comparison
from analysis.diagnosis.result import Diagnosis, Evidence, Expectation, Loss
from analysis.healthy.baseline import curves_of
from analysis.healthy.model import HealthyModel

_MOST_NOVELTY = 0.4
_LEAST_PROBABILITY = 0.4
# A crew is not sent to a string that is this likely to be healthy.
_MOST_DOUBT = 0.2
_LEAST_STEP_PROBABILITY = 0.9
# Arrays for this many traces stay in the processor's cache.
_AT_ONCE = 400

_Answer = tuple[str, float | None, Evidence | None]


@dataclass(frozen=True)
class SiteModel:
    healthy: Mapping[str, HealthyModel]
    classifier: Classifier
    step_finder: Classifier
    trained_on: frozenset[str]

    @cached_property
    def id(self) -> str:
        """A digest of what was learnt."""
        digest = hashlib.blake2b("\n".join(sorted(self.trained_on)).encode(), digest_size=6)
        for classifier in (self.classifier, self.step_finder):
            digest.update("\n".join(classifier.classes).encode())
            digest.update(classifier.landmarks.tobytes() + classifier.weights.tobytes())
        for string, model in sorted(self.healthy.items()):
            digest.update(
                string.encode() + b"".join(a.tobytes() for a in model.to_arrays().values())
            )
        return digest.hexdigest()

    @property
    def classes(self) -> list[str]:
        return sorted({*self.classifier.classes, verdicts.OPEN_CIRCUIT})

    def diagnose(self, traces: Sequence[Trace]) -> list[Diagnosis]:
        measure_together(traces)
        places = defaultdict(list)
        for place, trace in enumerate(traces):
            places[trace.string].append(place)
        found: dict[int, Diagnosis] = {}
        for string, of_string in places.items():
            healthy = self.healthy.get(string)
            for start in range(0, len(of_string), _AT_ONCE):
                some = of_string[start : start + _AT_ONCE]
                group = [traces[place] for place in some]
                judged = self._against(healthy, group) if healthy else self._by_steps(group)
                found.update(zip(some, judged, strict=True))
        return [found[place] for place in range(len(traces))]

    def _against(self, healthy: HealthyModel, traces: Sequence[Trace]) -> Iterator[Diagnosis]:
        compared = Comparison.of(traces, healthy)
        answers = self._answers(compared, healthy)
        powers = np.column_stack([compared.output.p_mp, *compared.output.p_mp_interval()])
        states = np.column_stack([compared.is_judged, compared.is_dead, compared.is_priced])
        for trace, found, (power, low, high), (is_judged, is_dead, is_priced) in zip(
            traces, compared.flags, powers.tolist(), states.tolist(), strict=True
        ):
            answer: _Answer = verdicts.INVALID, None, None
            expected = loss = measured = None
            if is_judged:
                answer, measured = next(answers), trace.key_points.p_mp
            elif is_dead:
                answer, measured = (verdicts.OPEN_CIRCUIT, 1.0, None), 0.0
            if is_priced and trace.irradiance is not None and trace.module_temp is not None:
                expected = Expectation(power, trace.irradiance, trace.module_temp, healthy)
                if measured is not None:
                    percent = 100 * (1 - measured / power)
                    loss = Loss(power - measured, low - measured, high - measured, percent)
            verdict, probability, evidence = answer
            known = trace.id in self.trained_on
            yield Diagnosis(
                trace, verdict, probability, found, expected, loss, self.id, known, evidence
            )

    def _answers(self, compared: Comparison, healthy: HealthyModel) -> Iterator[_Answer]:
        chances, novelty = self.classifier.predict(features.placed(compared.departures.scores))
        ranked = np.argsort(-chances, axis=1)[:, :2]
        best_two = np.take_along_axis(chances, ranked, axis=1)
        is_novel = novelty > _MOST_NOVELTY
        is_named = ~is_novel & (best_two[:, 0] >= _LEAST_PROBABILITY)
        is_named &= ~(compared.departures.is_gain | compared.departures.rises)
        names = self.classifier.classes
        normal = names.index(verdicts.NORMAL)
        is_named &= (ranked[:, 0] == normal) | (chances[:, normal] < _MOST_DOUBT)
        for row, (named, (first, second), (chance, next_chance)) in enumerate(
            zip(is_named.tolist(), ranked.tolist(), best_two.tolist(), strict=True)
        ):
            likeliest = (
                () if is_novel[row] else ((names[first], chance), (names[second], next_chance))
            )
            evidence = Evidence(compared, row, healthy, likeliest)
            yield (names[first], chance, evidence) if named else (verdicts.UNKNOWN, None, evidence)

    def _by_steps(self, traces: Sequence[Trace]) -> Iterator[Diagnosis]:
        """A curve with no step may still have any other fault, so it is never called `normal`."""
        is_sound = [not flags.spoils(trace.flags) for trace in traces]
        points = [t.key_points for t, sound in zip(traces, is_sound, strict=True) if sound]
        noise = np.array([each.profile_noise for each in points])
        scores = features.step_scores(curves_of(points).profile, noise)
        chances, _ = self.step_finder.predict(features.steps_placed(scores))
        stepped = iter(chances[:, self.step_finder.classes.index(verdicts.MISMATCH)].tolist())
        for trace, sound in zip(traces, is_sound, strict=True):
            found = (*trace.flags, flags.NO_HEALTHY_REFERENCE, *[flags.SHAPE_ONLY] * sound)
            verdict, probability = verdicts.UNKNOWN if sound else verdicts.INVALID, None
            if sound and (chance := next(stepped)) >= _LEAST_STEP_PROBABILITY:
                verdict, probability = verdicts.MISMATCH, chance
            known = trace.id in self.trained_on
            yield Diagnosis(trace, verdict, probability, found, None, None, self.id, known)
