"""A target's own fields: which language it is written in, and what it asks for."""

from enum import Enum

from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.steps import SCRAPE_INTERVAL
from clearline.grafana.languages import flux, influxql, promql
from clearline.grafana.languages.lexing import Token, spliced


class Language(Enum):
    PROMQL = "PromQL"
    INFLUXQL = "InfluxQL"
    INFLUXQL_BUILDER = "InfluxQL builder"
    FLUX = "Flux"

    @property
    def plugin(self) -> str:
        return "prometheus" if self is Language.PROMQL else "influxdb"

    @property
    def shortest_step(self) -> int:
        """In milliseconds, where the data source sets none."""
        return SCRAPE_INTERVAL if self is Language.PROMQL else 1


def language_of(target: Json, plugin: str) -> Language | None:
    """None for a target that Clearline cannot serve. `plugin` is empty where it is not known."""
    if plugin in ("", "prometheus") and text_at(target, "expr").strip():
        # Loki's targets have the same shape. Only LogQL has a pipe outside a string.
        tokens = promql.lex(target["expr"])
        is_logql = not plugin and any(token.text == "|" for token in tokens)
        return None if is_logql else Language.PROMQL
    if plugin not in ("", "influxdb") or text_at(target, "rawSql"):
        return None
    query = text_at(target, "query")
    if "|>" in query:
        return Language.FLUX
    if not plugin and not {"resultFormat", "measurement", "dsType"} & set(target):
        return None
    if target.get("rawQuery"):
        return Language.INFLUXQL if query.strip() else None
    return Language.INFLUXQL_BUILDER if text_at(target, "measurement") else None


def returns_lines(target: Json) -> bool:
    """Whether the target asks for a range, which is all that a view can change."""
    return not target.get("instant") or bool(target.get("range"))


def text_field(language: Language) -> str:
    return "expr" if language is Language.PROMQL else "query"


def tokens_of(query: str, language: Language) -> list[Token]:
    if language is Language.PROMQL:
        return promql.lex(query)
    return flux.lex(query) if language is Language.FLUX else influxql.lex(query)


def code_of(target: Json, language: Language) -> str:
    """The query's text without its comments."""
    query = text_at(target, text_field(language))
    comments = [token for token in tokens_of(query, language) if token.kind == "comment"]
    return spliced(query, [(token.start, token.end, " ") for token in comments]).strip()
