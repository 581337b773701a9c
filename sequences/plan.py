"""Checks a whole sequence against the bench, before anything moves, and lists its actions."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from collections.abc import Sequence as SequenceOf
from dataclasses import dataclass, field

from pydantic import BaseModel, TypeAdapter, ValidationError

from analysis import verdicts
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import Fault, SeriesArc
from instruments.tracer import HoldingTracer
from sequences import loops
from sequences.actions import (
    Action,
    Block,
    ClearFault,
    HeldFaults,
    SweepString,
    faults_after,
    sweeps_in,
)
from sequences.limits import INJECTED
from sequences.steps import (
    Clear,
    For,
    Hold,
    Inject,
    Repeat,
    Step,
    Sweep,
    SweepKeys,
    Track,
    Wait,
    as_written,
)
from sequences.sweep.bounds import SweepBounds
from sequences.sweep.options import SweepOptions

# The keys and list indices that lead to a value in a sequence file.
KeyPath = tuple[str | int, ...]
# Far above real use, and low enough that a mistaken loop is refused within seconds.
_MAX_NESTING = 8
_MAX_STEPS = 20_000
_MAX_ACTIONS = 1_000_000
_STEP: TypeAdapter[Step] = TypeAdapter(Step)


@dataclass(frozen=True)
class Capabilities:
    """What a bench has: its strings, the faults wired to each, and any classes of the user's.

    `sweep_bounds` has what a sweep of each string may ask for. `unmeasured_light` names the strings
    that have no irradiance sensor, on a bench that `measures_light` for others.
    """

    designs: Mapping[str, StringDesign]
    relay_faults: Mapping[str, SequenceOf[Fault]]
    is_simulated: bool
    measures_light: bool = True
    own_classes: Collection[str] = ()
    sweep_bounds: Mapping[str, SweepBounds] = field(default_factory=dict)
    unmeasured_light: Collection[str] = ()


class StepError(Exception):
    """A step cannot be done on this bench.

    `invalid` is set if it is a step of a loop, and is wrong once its values are filled in.
    """

    def __init__(self, path: KeyPath, problem: str, invalid: ValidationError | None = None) -> None:
        super().__init__(problem)
        self.path, self.invalid = path, invalid


@dataclass(frozen=True)
class Plan:
    """A checked sequence, as single actions."""

    actions: Block

    @property
    def sweeps(self) -> int:
        """The number of sweeps."""
        return self.actions.count(sweeps_in)

    @property
    def strings(self) -> tuple[str, ...]:
        """The strings that it sweeps, tracks or puts a fault on."""
        actions, kinds = self.actions.without_repeats(), SweepString | Track | Inject
        return tuple({a.string: None for a in actions if isinstance(a, kinds)})

    @property
    def tracked_strings(self) -> tuple[str, ...]:
        """The strings that it holds at their maximum power point."""
        actions = self.actions.without_repeats()
        return tuple({a.string: None for a in actions if isinstance(a, Track)})

    @property
    def needs_models(self) -> bool:
        """Whether any limit needs the trained models."""
        actions = self.actions.without_repeats()
        steps = (action.step if isinstance(action, SweepString) else action for action in actions)
        sweeps = (step for step in steps if isinstance(step, SweepKeys))
        return any(step.expect and step.expect.need_models for step in sweeps)

    @property
    def digest(self) -> str:
        """A hash of the actions, by which a resumed run knows that they have not changed.

        Comments and layout do not change it, nor does an upgrade that gives a step a new key.
        """
        text = json.dumps(self.actions, default=_as_json, sort_keys=True)
        return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def _as_json(part: object) -> object:
    return as_written(part) if isinstance(part, BaseModel) else vars(part)


def make_plan(steps: SequenceOf[Step], bench: Capabilities) -> Plan:
    """Turn steps into a plan. Raise StepError for the first step that this bench cannot do."""
    actions = Block(1, _PlanBuilder(bench).block(steps, ("steps",), {}))
    if actions.count() > _MAX_ACTIONS:
        raise StepError(("steps",), f"come to over {_MAX_ACTIONS:,} actions; use a schedule")
    return Plan(actions)


class _PlanBuilder:
    """Goes through the steps in order, and tracks the faults that they would hold."""

    def __init__(self, bench: Capabilities) -> None:
        self._bench, self._steps_seen = bench, 0
        self._held: HeldFaults = []

    def block(
        self, steps: SequenceOf[Step], path: KeyPath, values: loops.Values
    ) -> list[Action | Block]:
        """Check a list of steps, and return their actions. `values` are the loop variables."""
        return [
            part
            for index, step in enumerate(steps)
            for part in self._step(step, (*path, index), values)
        ]

    def _step(self, step: Step, path: KeyPath, values: loops.Values) -> Iterator[Action | Block]:
        self._count_step(path)
        inner = (*path, "steps")
        match step:
            case Repeat():
                yield self._repeat(step, inner, values)
            case For():
                yield from self._loop(step, path, values)
            case Hold():
                yield self._inject(Inject(string=step.string, fault=step.fault), path)
                yield from self.block(step.steps, inner, values)
                yield self._track(ClearFault(step.string, step.fault))
            case Inject():
                yield self._inject(step, path)
            case Clear():
                yield from (
                    self._track(ClearFault(name)) for name in self._strings(step.string, path)
                )
            case Sweep():
                self._check_verdicts(step, path)
                self._check_options(step, self._strings(step.string, path), path)
                yield from (SweepString(name, step) for name in self._strings(step.string, path))
            case _:
                self._check_action(step, path)
                yield step

    def _check_action(self, action: Action, path: KeyPath) -> None:
        if isinstance(action, Track):
            self._check_verdicts(action, path)
            self._check_options(action, self._strings([action.string], path), path)
            if bounds := self._bench.sweep_bounds.get(action.string):
                _check_track(action, bounds, path)
        elif isinstance(action, Wait) and action.irradiance:
            self._check_light(action.string, path)

    def _check_light(self, string: str | None, path: KeyPath) -> None:
        if string is not None:
            self._strings([string], path)
        if not self._bench.measures_light or string in self._bench.unmeasured_light:
            problem = (
                f"{string or 'this bench'} has no irradiance sensor; add a reference cell or "
                "another input to [sensors], or wait for a time"
            )
            raise StepError((*path, "irradiance"), problem)

    def _count_step(self, path: KeyPath) -> None:
        self._steps_seen += 1
        if path.count("steps") > _MAX_NESTING:
            raise StepError(path, f"blocks may be nested {_MAX_NESTING - 1} deep at most")
        if self._steps_seen > _MAX_STEPS:
            raise StepError(path[:2], f"unrolls to over {_MAX_STEPS:,} steps; use fewer values")

    def _repeat(self, repeat: Repeat, path: KeyPath, values: loops.Values) -> Block:
        held_before = self._held
        parts = self.block(repeat.steps, path, values)
        # A second pass meets whatever the first left injected; later ones meet the same.
        if repeat.times > 1 and self._held != held_before:
            self.block(repeat.steps, path, values)
        return Block(repeat.times, parts)

    def _loop(self, loop: For, path: KeyPath, outer: loops.Values) -> Iterator[Action | Block]:
        try:
            for values in loops.combinations(loop, outer, self._bench.relay_faults):
                shown = ", ".join(
                    f"{name} = {loops.value_text(value)}" for name, value in values.items()
                )
                for index, written in enumerate(loop.steps):
                    step_path = (*path, "steps", index)
                    try:
                        step = _STEP.validate_python(loops.substitute(written, values))
                    except ValidationError as error:
                        raise StepError(step_path, f"with {shown}", error) from None
                    yield from self._step(step, step_path, values)
        except loops.LoopError as error:
            raise StepError((*path, "each", error.name), str(error)) from None

    def _strings(self, named: list[str] | None, path: KeyPath) -> list[str]:
        for string in named or ():
            if string not in self._bench.designs:
                known = ", ".join(self._bench.designs)
                problem = f"there is no string {string!r}; use one of {known}"
                raise StepError((*path, "string"), problem)
        return named or list(self._bench.designs)

    def _check_options(self, options: SweepOptions, strings: list[str], path: KeyPath) -> None:
        for string in strings:
            bounds = self._bench.sweep_bounds.get(string)
            if bounds and (problem := bounds.problem(options)):
                raise StepError((*path, problem.key), problem.text)

    def _check_verdicts(self, step: SweepKeys, path: KeyPath) -> None:
        known = [*verdicts.BUILT_IN, INJECTED, *self._bench.own_classes]
        if step.expect is None:
            return
        for verdict in step.expect.verdict or ():
            if verdict not in known:
                problem = f"no trace can get the verdict {verdict!r}; use one of {', '.join(known)}"
                raise StepError((*path, "expect", "verdict"), problem)

    def _inject(self, step: Inject, path: KeyPath) -> Action:
        self._strings([step.string], path)
        if problem := self._why_not_injectable(step.string, step.fault):
            raise StepError((*path, "fault"), problem)
        return self._track(step)

    def _track(self, action: Action) -> Action:
        self._held = faults_after(self._held, action)
        return action

    def _why_not_injectable(self, string: str, fault: Fault) -> str | None:
        wired = self._bench.relay_faults[string]
        if misfit := fault.incompatibility(self._bench.designs[string]):
            return f"this fault does not fit {string}: {misfit}"
        if (string, fault) in self._held:
            return f"{string} already has this fault; clear it first"
        if fault.made_by_relay and fault not in wired:
            problem = f"no relay gives {string} this fault ({fault}); wire one in bench.toml"
            if wired:
                problem += f", or use one it has: {'; '.join(map(str, wired))}"
            return problem
        if isinstance(fault, SeriesArc) and not self._bench.is_simulated:
            return "an arc is never struck on a real bench; remove this step, or simulate the bench"
        return None


def _check_track(step: Track, bounds: SweepBounds, path: KeyPath) -> None:
    """Refuse what bench.toml alone shows that the tracer cannot do. The run asks the tracer too."""
    watts, tracer = bounds.worst_case.power, bounds.tracer_name
    if not issubclass(bounds.tracer, HoldingTracer):
        raise StepError((*path, "do"), f"{tracer} cannot hold a voltage, so it cannot track")
    if watts > (rated := max((rating.power for rating in bounds.ratings), default=watts)):
        problem = (
            f"cold and bright, {step.string} gives {watts:.5g} W, but {tracer} takes at most "
            f"{rated:.5g} W; use a larger instrument or a smaller string"
        )
        raise StepError((*path, "string"), problem)
    if step.sweeps > 1 and step.sweep_interval < (cooling_time := bounds.settings.cooling_time):
        problem = f"is less than the cooling_time of {cooling_time:g} s in bench.toml; give more"
        raise StepError((*path, "sweep_every_minutes"), problem)
