"""Checks a whole sequence against the bench, before anything moves."""

from collections.abc import Mapping
from collections.abc import Sequence as SequenceOf
from dataclasses import dataclass

from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault, SeriesArc
from sequences.steps import Clear, Inject, Repeat, Step, Sweep, Wait

Place = tuple[str | int, ...]
_DEEPEST_NESTING = 8


@dataclass(frozen=True)
class Capabilities:
    """What a bench has: its strings, and the faults wired to each."""

    designs: Mapping[str, StringDesign]
    relay_faults: Mapping[str, SequenceOf[Fault]]
    is_simulated: bool


class StepError(Exception):
    def __init__(self, place: Place, problem: str) -> None:
        super().__init__(problem)
        self.place = place


def check(steps: SequenceOf[Step], bench: Capabilities) -> None:
    """Raises StepError for the first step that this bench cannot do."""
    _walk(steps, ("steps",), bench, {name: [] for name in bench.designs})


def _walk(
    steps: SequenceOf[Step], place: Place, bench: Capabilities, active: dict[str, list[Fault]]
) -> None:
    if place.count("steps") > _DEEPEST_NESTING:
        raise StepError(place, f"repeats may be nested {_DEEPEST_NESTING - 1} deep at most")
    for index, step in enumerate(steps):
        here = (*place, index)
        if isinstance(step, Repeat):
            # A second pass meets whatever the first left injected; later ones meet the same.
            for _ in range(min(step.times, 2)):
                _walk(step.steps, (*here, "steps"), bench, active)
        elif not isinstance(step, Wait):
            _check_action(step, here, bench, active)


def _check_action(
    step: Sweep | Inject | Clear, place: Place, bench: Capabilities, active: dict[str, list[Fault]]
) -> None:
    strings = [step.string] if isinstance(step, Inject) else step.string or list(bench.designs)
    for string in strings:
        if string not in bench.designs:
            known = ", ".join(bench.designs)
            raise StepError(
                (*place, "string"), f"there is no string {string!r}; use one of {known}"
            )
        if isinstance(step, Clear):
            active[string].clear()
        elif isinstance(step, Inject):
            if problem := _cannot_inject(step, bench, active[string]):
                raise StepError((*place, "fault"), problem)
            active[string].append(step.fault)


def _cannot_inject(step: Inject, bench: Capabilities, active: list[Fault]) -> str | None:
    fault, wired = step.fault, bench.relay_faults[step.string]
    if misfit := fault.misfit(bench.designs[step.string]):
        return f"this fault does not fit {step.string}: {misfit}"
    if fault in active:
        return f"{step.string} already has this fault; clear it first"
    if fault.made_by_relay and fault not in wired:
        return f"no relay gives {step.string} this fault ({fault}); wire one in bench.toml" + (
            f", or use one it has: {'; '.join(map(str, wired))}" if wired else ""
        )
    if isinstance(fault, SeriesArc) and not bench.is_simulated:
        return "an arc is never struck on a real bench; remove this step, or simulate the bench"
    return None
