"""Rules in the config file, which give panels a view without a change to their dashboards."""

import re
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from clearline.proxy.model.errors import quoted


def _pattern(text: object) -> re.Pattern[str]:
    try:
        return text if isinstance(text, re.Pattern) else re.compile(str(text))
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{quoted(text)} is not a regular expression: {error}") from None


class Rule(BaseModel):
    """A view for the panels that meet all its conditions. The first rule that applies is used."""

    model_config = ConfigDict(frozen=True)

    view: str = Field(description="A view with its options, such as density rows=80.")
    dashboard: str | None = Field(None, description="A dashboard's uid.")
    panel: int | None = Field(None, description="A panel's id.")
    query: Annotated[re.Pattern[str], BeforeValidator(_pattern)] | None = Field(
        None, description="A regular expression, found anywhere in the query."
    )

    @model_validator(mode="after")
    def _check_conditions(self) -> Self:
        if self.dashboard is None and self.panel is None and self.query is None:
            raise ValueError('a rule needs a dashboard, a panel or a query; query: "." is all')
        return self

    def applies(self, dashboard: str | None, panel: str | None, query: str) -> bool:
        return (
            self.dashboard in (None, dashboard)
            and (self.panel is None or str(self.panel) == panel)
            and (self.query is None or self.query.search(query) is not None)
        )
