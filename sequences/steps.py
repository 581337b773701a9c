"""The steps of a sequence. They only describe; the runner performs them."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis import verdicts
from analysis.curves.names import Name
from analysis.physics.faults import Fault
from analysis.table import StringNames, Table
from sequences.limits import Limits
from sequences.sweep.options import SweepOptions

_MAX_WAIT_SECONDS = 366 * 86400
Steps = Annotated[list["Step"], Field(min_length=1)]


class Sweep(SweepOptions):
    """Sweeps one string, several, or all. An injected fault's own label overrules `label`.

    It also takes the keys of `SweepOptions`: typed conditions, voltages, pace and current limit.
    """

    do: Literal["sweep"] = "sweep"
    string: StringNames | None = None
    label: Annotated[Name, AfterValidator(verdicts.canonical)] | None = None
    expect: Limits | None = None
    on_fail: Literal["continue", "stop"] = "continue"


class Inject(Table):
    """Puts a fault on a string, until it is cleared or the run ends."""

    do: Literal["inject"] = "inject"
    string: str
    fault: Fault


class Clear(Table):
    """Removes every fault from one string, several, or all."""

    do: Literal["clear"] = "clear"
    string: StringNames | None = None


class Hold(Table):
    """Injects a fault, runs `steps`, and removes that fault."""

    do: Literal["hold"] = "hold"
    string: str
    fault: Fault
    steps: Steps


class Wait(Table):
    """Waits for a time. With `irradiance` (W/m²), that is its limit for such steady light."""

    do: Literal["wait"] = "wait"
    hours: float = Field(default=0, ge=0)
    minutes: float = Field(default=0, ge=0)
    seconds: float = Field(default=0, ge=0)
    irradiance: float | None = Field(default=None, gt=0, le=2000)
    steady_within: float = Field(default=0.01, gt=0, le=1)
    on_timeout: Literal["fail", "continue"] = "fail"

    @property
    def duration(self) -> float:
        """The whole time, in seconds."""
        return 3600 * self.hours + 60 * self.minutes + self.seconds

    @model_validator(mode="after")
    def _has_a_duration(self) -> Self:
        if not 0 < self.duration <= _MAX_WAIT_SECONDS:
            raise ValueError("give hours, minutes or seconds, above zero and up to a year in all")
        if self.irradiance is None and self.model_fields_set & {"steady_within", "on_timeout"}:
            raise ValueError(
                "steady_within and on_timeout are for a wait for light; add irradiance"
            )
        return self


class Prompt(Table):
    """Waits for the operator to confirm. A refusal ends the run."""

    do: Literal["prompt"] = "prompt"
    text: str = Field(min_length=1, max_length=1000)


class Repeat(Table):
    """Runs `steps` several times."""

    do: Literal["repeat"] = "repeat"
    times: int = Field(ge=1, le=1_000_000)
    steps: Steps


def as_written(value: Any) -> Any:
    """Turn steps and faults into the lists and dicts that a sequence file would hold."""
    if isinstance(value, list):
        return [as_written(item) for item in value]
    if isinstance(value, dict):
        return {key: as_written(item) for key, item in value.items()}
    if hasattr(value, "model_fields_set"):
        written_keys = value.model_fields_set | {"do", "kind"}
        return {key: as_written(item) for key, item in value if key in written_keys}
    return value


class For(Table):
    """Runs `steps` for every combination of the values in `each`.

    In the steps, "$name" stands for a value, so they are checked only once it is filled in.
    """

    do: Literal["for"] = "for"
    each: Annotated[dict[str, Any], BeforeValidator(as_written), Field(min_length=1)]
    steps: Annotated[list[dict[str, Any]], BeforeValidator(as_written), Field(min_length=1)]


Step = Annotated[
    Sweep | Inject | Clear | Hold | Wait | Prompt | Repeat | For, Field(discriminator="do")
]


class Sequence(Table):
    """The content of a sequence file."""

    description: str = ""
    steps: Steps
