"""Pass and fail limits on a trace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.names import Name
from analysis.curves.trace import Trace
from analysis.table import OneOrMore, Table

# As a wanted verdict: that of whatever is injected, and `normal` if nothing is.
INJECTED = "injected"


@dataclass(frozen=True)
class Judgement:
    """What limits need of the models."""

    verdict: str | None = None
    lost_w: float | None = None
    lost_pct: float | None = None
    p_mp_stc: float | None = None


Judge = Callable[[Trace], Judgement]


@dataclass(frozen=True)
class Outcome:
    """A `value` that could not be found fails."""

    figure: str
    value: float | str | None
    wanted: str
    passed: bool


class Range(Table):
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self

    def holds(self, value: float) -> bool:
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def __str__(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)


def _as_fraction(limit: Range) -> Range:
    if max(limit.min or 0, limit.max or 0) > 1:
        raise ValueError("is a fraction; write 0.72 for 72 %")
    return limit


class Limits(Table):
    p_mp: Range | None = None
    p_mp_stc: Range | None = None
    fill_factor: Annotated[Range, AfterValidator(_as_fraction)] | None = None
    lost_w: Range | None = None
    lost_pct: Range | None = None
    verdict: (
        Annotated[
            list[Annotated[Name, AfterValidator(verdicts.canonical)]],
            OneOrMore,
            Field(min_length=1),
        ]
        | None
    ) = None

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not any(value for _, value in self):
            raise ValueError(f"give a limit on one of {', '.join(type(self).model_fields)}")
        return self

    @property
    def need_models(self) -> bool:
        return any((self.p_mp_stc, self.lost_w, self.lost_pct, self.verdict))

    def check(self, trace: Trace, judge: Judge) -> list[Outcome]:
        judged = judge(trace) if self.need_models else Judgement()
        figures = dict(vars(judged))
        if not flags.spoils(trace.flags):
            figures |= {"p_mp": trace.key_points.p_mp, "fill_factor": trace.key_points.fill_factor}
        outcomes = [
            Outcome(name, value, str(limit), value is not None and limit.holds(value))
            for name, limit in self
            if isinstance(limit, Range)
            for value in [figures.get(name)]
        ]
        if self.verdict:
            injected = trace.label if trace.has_injected_fault else verdicts.NORMAL
            wanted = [injected or "one fault" if v == INJECTED else v for v in self.verdict]
            passed = judged.verdict in wanted
            outcomes.append(Outcome("verdict", judged.verdict, " or ".join(wanted), passed))
        return outcomes

    def __str__(self) -> str:
        return ", ".join(
            f"{name} {' or '.join(limit) if isinstance(limit, list) else limit}"
            for name, limit in self
            if limit
        )
