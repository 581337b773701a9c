"""The steps of a sequence. They only describe; the runner performs them."""

from collections.abc import Iterator
from collections.abc import Sequence as SequenceOf
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from analysis import verdicts
from analysis.curves.names import Name
from analysis.physics.faults import Fault

_LONGEST_WAIT = 366 * 86400

Strings = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Sweep(_Model):
    """Sweeps one string, several, or all. An injected fault's own label overrules `label`."""

    do: Literal["sweep"] = "sweep"
    string: Strings | None = None
    label: Annotated[Name, AfterValidator(verdicts.canonical)] | None = None


class Inject(_Model):
    do: Literal["inject"] = "inject"
    string: str
    fault: Fault


class Clear(_Model):
    """Removes every fault from one string, several, or all."""

    do: Literal["clear"] = "clear"
    string: Strings | None = None


class Wait(_Model):
    """With `irradiance`, it ends as soon as the light is that high and steady."""

    do: Literal["wait"] = "wait"
    hours: float = Field(default=0, ge=0)
    minutes: float = Field(default=0, ge=0)
    seconds: float = Field(default=0, ge=0)
    irradiance: float | None = Field(default=None, gt=0, le=2000)

    @property
    def duration(self) -> float:
        return 3600 * self.hours + 60 * self.minutes + self.seconds

    @model_validator(mode="after")
    def _has_a_duration(self) -> Self:
        if not 0 < self.duration <= _LONGEST_WAIT:
            raise ValueError("give hours, minutes or seconds, above zero and up to a year in all")
        return self


class Repeat(_Model):
    do: Literal["repeat"] = "repeat"
    times: int = Field(ge=1, le=1_000_000)
    steps: Annotated[list["Step"], Field(min_length=1)]


Action = Sweep | Inject | Clear | Wait
Step = Annotated[Sweep | Inject | Clear | Wait | Repeat, Field(discriminator="do")]


class Sequence(_Model):
    description: str = ""
    steps: Annotated[list[Step], Field(min_length=1)]


def actions(steps: SequenceOf[Step]) -> Iterator[Action]:
    """Every step in the order it runs, with repeats unrolled."""
    for step in steps:
        if isinstance(step, Repeat):
            for _ in range(step.times):
                yield from actions(step.steps)
        else:
            yield step


def count_sweeps(steps: SequenceOf[Step], strings_on_bench: int) -> int:
    total = 0
    for step in steps:
        if isinstance(step, Repeat):
            total += step.times * count_sweeps(step.steps, strings_on_bench)
        elif isinstance(step, Sweep):
            total += len(step.string) if step.string else strings_on_bench
    return total
