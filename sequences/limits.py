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

# As a wanted verdict, it means that of the injected fault, or `normal` if there is none.
INJECTED = "injected"


@dataclass(frozen=True)
class ModelFigures:
    """The figures of a trace that only the trained models can give. Powers are in W."""

    verdict: str | None = None
    lost_w: float | None = None
    lost_pct: float | None = None
    p_mp_stc: float | None = None


ApplyModels = Callable[[Trace], ModelFigures]


@dataclass(frozen=True)
class LimitResult:
    """One figure of a trace beside its limit. A `value` that could not be found fails."""

    figure: str
    value: float | str | None
    wanted: str
    passed: bool


class Range(Table):
    """The lowest and the highest value that pass. Either may be left out."""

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
        """Return whether `value` is within the range, ends included."""
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def __str__(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)


def _as_fraction(limit: Range) -> Range:
    if max(limit.min or 0, limit.max or 0) > 1:
        raise ValueError("is a fraction; write 0.72 for 72 %")
    return limit


class Limits(Table):
    """What a trace must meet to pass. Powers are in W, and `fill_factor` is a fraction."""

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
        """Whether any limit is on a figure that only the trained models can give."""
        return any((self.p_mp_stc, self.lost_w, self.lost_pct, self.verdict))

    def check(self, trace: Trace, apply_models: ApplyModels) -> list[LimitResult]:
        """Compare a trace with each limit."""
        from_models = apply_models(trace) if self.need_models else ModelFigures()
        figures = dict(vars(from_models))
        if not flags.any_invalidating(flags.unexpected(trace.flags)):
            figures |= {"p_mp": trace.key_points.p_mp, "fill_factor": trace.key_points.fill_factor}
        results = []
        for name, limit in self:
            if isinstance(limit, Range):
                value = figures.get(name)
                passed = value is not None and limit.holds(value)
                results.append(LimitResult(name, value, str(limit), passed))
        if self.verdict:
            results.append(_check_verdict(trace, from_models.verdict, self.verdict))
        return results

    def __str__(self) -> str:
        return ", ".join(
            f"{name} {' or '.join(limit) if isinstance(limit, list) else limit}"
            for name, limit in self
            if limit
        )


def _check_verdict(trace: Trace, verdict: str | None, allowed: list[str]) -> LimitResult:
    injected = verdicts.NORMAL
    if trace.has_injected_fault:
        # Faults with different verdicts leave the trace unlabelled, and no verdict then passes.
        injected = trace.label or "one fault"
    wanted = [injected if name == INJECTED else name for name in allowed]
    return LimitResult("verdict", verdict, " or ".join(wanted), verdict in wanted)
