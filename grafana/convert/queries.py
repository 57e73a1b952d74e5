"""A panel's targets: which language each is written in, and how a view is marked on it."""

import re
from enum import Enum

from clearline.grafana.convert.document import Json, objects_at, text_at

PSEUDO_LABEL = "__view__"


class Language(Enum):
    PROMQL = "PromQL"
    INFLUXQL = "InfluxQL"
    INFLUXQL_BUILDER = "InfluxQL builder"
    FLUX = "Flux"

    @property
    def plugin(self) -> str:
        return "prometheus" if self is Language.PROMQL else "influxdb"


_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
_REGEX = r"[=!]~\s*/(?:\\.|[^/\\\n])*/"
# Strings and regular expressions are matched too, so that a comment sign inside one is passed over.
_TOKENS = {
    Language.PROMQL: re.compile(rf"{_STRING}|(?P<comment>#.*)"),
    Language.INFLUXQL: re.compile(rf"{_STRING}|{_REGEX}|(?P<comment>--.*|/\*[\s\S]*?\*/)"),
    Language.FLUX: re.compile(rf"{_STRING}|{_REGEX}|(?P<comment>//.*)"),
}
_COMMENT_MARK = re.compile(r"(?:#+|--|//|/\*)\s*view\s*:\s*(.*?)\s*(?:\*/)?", re.I | re.S)
_LABEL_MARK = re.compile(rf"""{PSEUDO_LABEL}"?(?:::tag)?\s*=~?\s*["'`]([^"'`]*)""")


def language_of(target: Json, plugin: str) -> Language | None:
    """None for a target that Clearline cannot serve. `plugin` is empty where it is not known."""
    if plugin in ("", "prometheus") and text_at(target, "expr").strip():
        # Loki's targets have the same shape. Only LogQL has a pipe outside a string.
        is_logql = not plugin and "|" in re.sub(rf"{_STRING}|#.*", "", target["expr"])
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
    return not target.get("instant") or target.get("range") is True


def code_of(target: Json, language: Language) -> str:
    """The query's text without its comments. A builder target has none."""
    if language is Language.INFLUXQL_BUILDER:
        return ""
    query = text_at(target, _text_field(language))
    return _TOKENS[language].sub(lambda token: " " if token["comment"] else token[0], query).strip()


def view_of(target: Json, language: Language) -> str | None:
    """The view that the target already asks for."""
    if language is Language.INFLUXQL_BUILDER:
        return next((text_at(tag, "value") for tag in _tags(target, marks=True)), None)
    if label := _LABEL_MARK.search(code_of(target, language)):
        return label[1]
    tokens = _TOKENS[language].finditer(text_at(target, _text_field(language)))
    marks = (_COMMENT_MARK.fullmatch(token["comment"] or "") for token in tokens)
    return next((mark[1] for mark in marks if mark), None)


def has_pseudo_label(target: Json, language: Language) -> bool:
    return PSEUDO_LABEL in code_of(target, language)


def without_mark(target: Json, language: Language) -> Json:
    """A copy of the target without the kind of mark that `mark` writes."""
    if language is Language.INFLUXQL_BUILDER:
        return target | {"tags": _tags(target, marks=False)}
    field = _text_field(language)
    query = _TOKENS[language].sub(
        lambda token: "" if _COMMENT_MARK.fullmatch(token["comment"] or "") else token[0],
        text_at(target, field),
    )
    return target | {field: query.strip()}


def mark(target: Json, language: Language, view: str) -> None:
    """Ask for a view in a comment where the target has text.

    A comment leaves the query valid without Clearline, and gives way to an ad hoc filter.
    """
    match language:
        case Language.PROMQL:
            # Last, because Grafana names a series without labels after the query's text.
            target["expr"] = f"{target['expr'].rstrip()}\n# view: {view}"
            if target.get("editorMode") == "builder":  # The builder would drop the comment.
                target["editorMode"] = "code"
        case Language.INFLUXQL:
            # A block comment still works if an editor joins the lines.
            target["query"] = f"/* view: {view} */ {target['query']}"
        case Language.FLUX:
            target["query"] = f"// view: {view}\n{target['query']}"
        case Language.INFLUXQL_BUILDER:
            tag = {"condition": "AND", "key": PSEUDO_LABEL, "operator": "=", "value": view}
            target["tags"] = [*objects_at(target, "tags"), tag]


def _text_field(language: Language) -> str:
    return "expr" if language is Language.PROMQL else "query"


def _tags(target: Json, *, marks: bool) -> list[Json]:
    return [
        tag
        for tag in objects_at(target, "tags")
        if (text_at(tag, "key").removesuffix("::tag") == PSEUDO_LABEL) == marks
    ]
