"""What the tables of users' files have in common."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Strings = Annotated[list[str], OneOrMore, Field(min_length=1)]


class Table(BaseModel):
    """Unknown keys are refused, and so is text where a number belongs."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)
