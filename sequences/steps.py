"""The steps of a sequence. They only describe; the runner performs them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis import verdicts
from analysis.curves.names import Name
from analysis.physics.faults import Fault
from analysis.table import StringNames, Table
from sequences.limits import Limits
from sequences.sweep.options import SweepOptions

_MAX_SECONDS = 366 * 86400
# A year at a sweep every 6 minutes, and few enough for a dry run to list the relay moves.
_MAX_TRACK_SWEEPS = 100_000
Steps = Annotated[list["Step"], Field(min_length=1)]


class SweepKeys(SweepOptions):
    """The keys of any step that sweeps. An injected fault's own label overrules `label`."""

    label: Annotated[Name, AfterValidator(verdicts.canonical)] | None = None
    expect: Limits | None = None
    on_fail: Literal["continue", "stop"] = "continue"


class _TimeKeys(Table):
    """The keys of any step that lasts for a time."""

    hours: float = Field(default=0, ge=0)
    minutes: float = Field(default=0, ge=0)
    seconds: float = Field(default=0, ge=0)

    @property
    def duration(self) -> float:
        """The whole time, in seconds."""
        return 3600 * self.hours + 60 * self.minutes + self.seconds

    @model_validator(mode="after")
    def _has_a_duration(self) -> Self:
        if not 0 < self.duration <= _MAX_SECONDS:
            raise ValueError("give hours, minutes or seconds, above zero and up to a year in all")
        return self


class Sweep(SweepKeys):
    """Sweeps one string, several, or all. An injected fault's own label overrules `label`.

    It also takes the keys of `SweepOptions`: typed conditions, voltages, pace and current limit.
    """

    do: Literal["sweep"] = "sweep"
    string: StringNames | None = None


class Track(SweepKeys, _TimeKeys):
    """Holds one string at its maximum power point for a time, and stores operating points.

    With `sweep_every_minutes` it also sweeps, and then takes the keys of `Sweep`. Typed conditions,
    `settle_time` and `current_limit` apply to the tracking too.
    """

    do: Literal["track"] = "track"
    string: str
    every_seconds: float = Field(default=10, ge=0.5, le=86400)
    search_every_minutes: float = Field(default=2, ge=0.1, le=_MAX_SECONDS / 60)
    sweep_every_minutes: float | None = Field(default=None, ge=0.1, le=_MAX_SECONDS / 60)

    @property
    def sweep_interval(self) -> float:
        """The seconds from one sweep to the next; 0 if it does not sweep."""
        return 60 * (self.sweep_every_minutes or 0.0)

    @property
    def sweeps(self) -> int:
        """The number of sweeps: one at the start, and one after each whole interval."""
        if not self.sweep_interval:
            return 0
        return 1 + math.floor(round(self.duration / self.sweep_interval, 6))

    @model_validator(mode="after")
    def _can_be_done(self) -> Self:
        if self.dark:
            raise ValueError("a dark string has no maximum power point; use a sweep step for dark")
        if self.sweeps > _MAX_TRACK_SWEEPS:
            raise ValueError(f"it would take over {_MAX_TRACK_SWEEPS:,} sweeps; sweep less often")
        tracking_keys = {"settle_time", "current_limit", *self.typed_conditions}
        for key, field in SweepKeys.model_fields.items():
            if not (self.sweeps or key in tracking_keys or getattr(self, key) == field.default):
                raise ValueError(f"{key} is for the sweeps; add sweep_every_minutes")
        return self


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


class Wait(_TimeKeys):
    """Waits for a time. With `irradiance` (W/m²), that is its limit for such steady light.

    The light is that of `string`, or else of the first string that has a sensor.
    """

    do: Literal["wait"] = "wait"
    string: str | None = None
    irradiance: float | None = Field(default=None, gt=0, le=2000)
    steady_within: float = Field(default=0.01, gt=0, le=1)
    on_timeout: Literal["fail", "continue"] = "fail"

    @model_validator(mode="after")
    def _has_no_idle_keys(self) -> Self:
        light_keys = {"string", "steady_within", "on_timeout"}
        if self.irradiance is None and self.model_fields_set & light_keys:
            raise ValueError(
                "string, steady_within and on_timeout are for a wait for light; add irradiance"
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
    Sweep | Track | Inject | Clear | Hold | Wait | Prompt | Repeat | For, Field(discriminator="do")
]


class Sequence(Table):
    """The content of a sequence file."""

    description: str = ""
    steps: Steps
