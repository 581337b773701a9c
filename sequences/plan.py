"""Checks a whole sequence against the bench, before anything moves, and lays out its actions."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from collections.abc import Sequence as SequenceOf
from dataclasses import dataclass

from pydantic import BaseModel, TypeAdapter, ValidationError

from analysis import verdicts
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault, SeriesArc
from sequences import loops
from sequences.actions import Action, Block, Held, Release, SweepOne, after
from sequences.limits import INJECTED
from sequences.steps import Clear, For, Hold, Inject, Repeat, Step, Sweep, Wait, as_written

Place = tuple[str | int, ...]
_DEEPEST_NESTING = 8
_MOST_STEPS, _MOST_ACTIONS = 20_000, 1_000_000
_STEP: TypeAdapter[Step] = TypeAdapter(Step)


@dataclass(frozen=True)
class Capabilities:
    """What a bench has: its strings, the faults wired to each, and any classes of the user's."""

    designs: Mapping[str, StringDesign]
    relay_faults: Mapping[str, SequenceOf[Fault]]
    is_simulated: bool
    measures_light: bool = True
    own_classes: Collection[str] = ()


class StepError(Exception):
    """With `invalid`, a step of a loop is wrong once its values are filled in."""

    def __init__(self, place: Place, problem: str, invalid: ValidationError | None = None) -> None:
        super().__init__(problem)
        self.place, self.invalid = place, invalid


@dataclass(frozen=True)
class Plan:
    actions: Block

    @property
    def sweeps(self) -> int:
        return self.actions.count(SweepOne)

    @property
    def needs_models(self) -> bool:
        sweeps = (each.step for each in self.actions.distinct() if isinstance(each, SweepOne))
        return any(step.expect and step.expect.need_models for step in sweeps)

    @property
    def digest(self) -> str:
        """The same for two files that differ only in comments or layout, and after an upgrade
        that gives a step a new key."""
        spelt = json.dumps(self.actions, default=_given, sort_keys=True)
        return hashlib.blake2b(spelt.encode(), digest_size=8).hexdigest()


def _given(part: object) -> object:
    return as_written(part) if isinstance(part, BaseModel) else vars(part)


def lay_out(steps: SequenceOf[Step], bench: Capabilities) -> Plan:
    """Raises StepError for the first step that this bench cannot do."""
    actions = Block(1, _Planner(bench).block(steps, ("steps",), {}))
    if actions.count() > _MOST_ACTIONS:
        raise StepError(("steps",), f"come to over {_MOST_ACTIONS:,} actions; use a schedule")
    return Plan(actions)


class _Planner:
    def __init__(self, bench: Capabilities) -> None:
        self._bench, self._steps_seen = bench, 0
        self._held: Held = []

    def block(
        self, steps: SequenceOf[Step], place: Place, values: loops.Values
    ) -> list[Action | Block]:
        return [
            part
            for index, step in enumerate(steps)
            for part in self._step(step, (*place, index), values)
        ]

    def _step(self, step: Step, place: Place, values: loops.Values) -> Iterator[Action | Block]:
        self._count_step(place)
        inner = (*place, "steps")
        match step:
            case Repeat():
                before, parts = self._held, self.block(step.steps, inner, values)
                # A second pass meets whatever the first left injected; later ones meet the same.
                if step.times > 1 and self._held != before:
                    self.block(step.steps, inner, values)
                yield Block(step.times, parts)
            case For():
                yield from self._loop(step, place, values)
            case Hold():
                yield self._inject(Inject(string=step.string, fault=step.fault), place)
                yield from self.block(step.steps, inner, values)
                yield self._done(Release(step.string, step.fault))
            case Inject():
                yield self._inject(step, place)
            case Clear():
                yield from (self._done(Release(name)) for name in self._strings(step.string, place))
            case Sweep():
                self._check_verdicts(step, place)
                yield from (SweepOne(name, step) for name in self._strings(step.string, place))
            case Wait(irradiance=float()) if not self._bench.measures_light:
                problem = (
                    "this bench has no reference cell; add one to [sensors], or wait for a time"
                )
                raise StepError((*place, "irradiance"), problem)
            case _:
                yield step

    def _count_step(self, place: Place) -> None:
        self._steps_seen += 1
        if place.count("steps") > _DEEPEST_NESTING:
            raise StepError(place, f"blocks may be nested {_DEEPEST_NESTING - 1} deep at most")
        if self._steps_seen > _MOST_STEPS:
            raise StepError(place[:2], f"unrolls to over {_MOST_STEPS:,} steps; use fewer values")

    def _loop(self, loop: For, place: Place, outer: loops.Values) -> Iterator[Action | Block]:
        try:
            for values in loops.combinations(loop, outer, self._bench.relay_faults):
                shown = ", ".join(
                    f"{name} = {loops.spelt(value)}" for name, value in values.items()
                )
                for index, written in enumerate(loop.steps):
                    here = (*place, "steps", index)
                    try:
                        step = _STEP.validate_python(loops.filled(written, values))
                    except ValidationError as error:
                        raise StepError(here, f"with {shown}", error) from None
                    yield from self._step(step, here, values)
        except loops.LoopError as error:
            raise StepError((*place, "each", error.name), str(error)) from None

    def _strings(self, named: list[str] | None, place: Place) -> list[str]:
        for string in named or ():
            if string not in self._bench.designs:
                known = ", ".join(self._bench.designs)
                problem = f"there is no string {string!r}; use one of {known}"
                raise StepError((*place, "string"), problem)
        return named or list(self._bench.designs)

    def _check_verdicts(self, step: Sweep, place: Place) -> None:
        known = [*verdicts.BUILT_IN, INJECTED, *self._bench.own_classes]
        for verdict in (step.expect and step.expect.verdict) or ():
            if verdict not in known:
                problem = f"no trace can get the verdict {verdict!r}; use one of {', '.join(known)}"
                raise StepError((*place, "expect", "verdict"), problem)

    def _inject(self, step: Inject, place: Place) -> Action:
        self._strings([step.string], place)
        if problem := self._cannot_inject(step.string, step.fault):
            raise StepError((*place, "fault"), problem)
        return self._done(step)

    def _done(self, action: Action) -> Action:
        self._held = after(self._held, action)
        return action

    def _cannot_inject(self, string: str, fault: Fault) -> str | None:
        wired = self._bench.relay_faults[string]
        if misfit := fault.misfit(self._bench.designs[string]):
            return f"this fault does not fit {string}: {misfit}"
        if (string, fault) in self._held:
            return f"{string} already has this fault; clear it first"
        if fault.made_by_relay and fault not in wired:
            return f"no relay gives {string} this fault ({fault}); wire one in bench.toml" + (
                f", or use one it has: {'; '.join(map(str, wired))}" if wired else ""
            )
        if isinstance(fault, SeriesArc) and not self._bench.is_simulated:
            return "an arc is never struck on a real bench; remove this step, or simulate the bench"
        return None
