"""A stretch of time in a payload, as `from` and `to` in milliseconds since 1970."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Period(BaseModel):
    """A stretch of time, in milliseconds since 1970."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    start: float = Field(alias="from")
    end: float = Field(alias="to")

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.start > self.end:
            raise ValueError("from is after to; swap them")
        return self
