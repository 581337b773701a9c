"""The [sweep] table of bench.toml."""

from pydantic import BaseModel, ConfigDict, Field


class SweepSettings(BaseModel):
    """`max_drift` is the change of irradiance over a sweep, as a fraction, that spoils it."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    points: int = Field(default=100, ge=10, le=10_000)
    settle_time: float = Field(default=0.02, ge=0, le=10)
    max_drift: float = Field(default=0.02, gt=0, le=1)
