"""How a target names a view: reads every spelling that the proxy obeys, and writes one."""

import re
from collections.abc import Iterator

from clearline.grafana.convert.lexing import Token, tokens_of, unescaped, without
from clearline.grafana.dashboard.document import Json, objects_at, text_at
from clearline.grafana.dashboard.targets import Language, text_field

RAW = "raw cache=on"
"""The mark for data that must not be changed. To recognise one, use `is_raw`."""
# Not `smooth`, which is obeyed even for states and histograms.
SHARED = "auto window=shared"
PSEUDO_LABEL = "__view__"

_COMMENT = re.compile(r"(?:#+|--+|//+|/\*+)\s*view\s*:(.*?)(?:\*/)?", re.I | re.S)
_PADDING = [Token("", "", 0)] * 4


def view_name(view: str) -> str:
    return next(iter(view.lower().split()), "")


def is_raw(view: str) -> bool:
    """`raw` and `raw cache=on` are the same mark: neither changes the data."""
    return view_name(view) == "raw"


def view_of(target: Json, language: Language) -> str | None:
    """The view that the target already asks for."""
    if language is Language.INFLUXQL_BUILDER:
        return next(filter(None, map(_tag_view, _tags(target, marks=True))), None)
    tokens = _shown_statement(target, language)
    views = [*_label_views(tokens, language), *map(_comment_view, tokens)]
    return next(filter(None, views), None)


def has_pseudo_label(target: Json, language: Language) -> bool:
    """Whether the text names a view in the way that overrules a comment."""
    if language is Language.INFLUXQL_BUILDER:
        return False
    return any(_label_views(_shown_statement(target, language), language))


def without_mark(target: Json, language: Language) -> Json:
    """A copy of the target without the kind of mark that `mark` writes."""
    if language is Language.INFLUXQL_BUILDER:
        return target | {"tags": _tags(target, marks=False)}
    field = text_field(language)
    query = text_at(target, field)
    comments = [token for token in tokens_of(query, language) if _comment_view(token)]
    return target | {field: without(query, comments)}


def mark(target: Json, language: Language, view: str, *, followed: bool = False) -> None:
    """Ask for a view in a comment where the target has text.

    A comment leaves the query valid without Clearline, and gives way to an ad hoc filter.
    `followed` says that the panel has another target after this one.
    """
    match language:
        case Language.PROMQL:
            # Last, because Grafana names a series without labels after the query's text.
            target["expr"] = f"{target['expr'].rstrip()}\n# view: {view}"
            if target.get("editorMode") == "builder":  # The builder would drop the comment.
                target["editorMode"] = "code"
        case Language.INFLUXQL:
            target["query"] = _marked_influxql(target["query"], view, followed=followed)
        case Language.FLUX:
            target["query"] = f"// view: {view}\n{target['query']}"
        case Language.INFLUXQL_BUILDER:
            tag = {"condition": "AND", "key": PSEUDO_LABEL, "operator": "=", "value": view}
            target["tags"] = [*objects_at(target, "tags"), tag]


def _marked_influxql(query: str, view: str, *, followed: bool) -> str:
    # No block comment: Grafana may escape a variable that stands between any two slashes.
    comment = f"-- view: {view}"
    tokens = tokens_of(query, Language.INFLUXQL)
    # An older Grafana joins a panel's queries with `;`. So where anything follows, the comment must
    # be inside its own statement, and its line must end.
    if not followed and not _has_second_statement(tokens):
        return f"{query.rstrip()}\n{comment}"
    first = _first_statement(tokens)
    end = tokens[len(first)].start if len(first) < len(tokens) else len(query)
    return f"{query[:end].rstrip()}\n{comment}\n{query[end:]}"


def _shown_statement(target: Json, language: Language) -> list[Token]:
    """Each InfluxQL statement has a view of its own, and Grafana shows only the first."""
    tokens = tokens_of(text_at(target, text_field(language)), language)
    if language is Language.INFLUXQL and _has_second_statement(tokens):
        return _first_statement(tokens)
    return tokens


def _first_statement(tokens: list[Token]) -> list[Token]:
    """The tokens before the semicolon that ends it."""
    has_begun = False
    for index, token in enumerate(tokens):
        if has_begun and token.text == ";":
            return tokens[:index]
        has_begun = has_begun or _is_code(token)
    return tokens


def _has_second_statement(tokens: list[Token]) -> bool:
    return any(map(_is_code, tokens[len(_first_statement(tokens)) :]))


def _is_code(token: Token) -> bool:
    return token.kind != "comment" and token.text != ";"


def _comment_view(token: Token) -> str:
    match = _COMMENT.fullmatch(token.text) if token.kind == "comment" else None
    return match[1].strip() if match else ""


def _label_views(tokens: list[Token], language: Language) -> Iterator[str]:
    code = [token for token in tokens if token.kind != "comment"] + _PADDING
    for index, token in enumerate(code):
        before = code[index - 1].text
        if token.value.lower() != PSEUDO_LABEL or not _is_label(token, before, language):
            continue
        # What may stand before the operator: the `]` of `r["__view__"]`, or `::tag`.
        skipped = {"]": 1, "::": 2}.get(code[index + 1].text, 0)
        operator, value = code[index + 1 + skipped].text, code[index + 2 + skipped]
        if operator == "=~":
            yield _regex_view(value.value)
        elif operator == ("==" if language is Language.FLUX else "="):
            yield value.value


def _is_label(token: Token, before: str, language: Language) -> bool:
    if language is Language.PROMQL:
        return before in ("{", ",")
    if language is Language.FLUX:
        return before in (".", "[")
    return not token.text.startswith("'")  # That is a string, and no name.


def _regex_view(pattern: str) -> str:
    """Grafana writes a variable's value as `^(value)$`. Its All names no view."""
    text = pattern.removeprefix("^").removesuffix("$")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return "" if text in (".*", ".+") else unescaped(text)


def _tag_view(tag: Json) -> str:
    value = text_at(tag, "value")
    return _regex_view(value[1:-1]) if re.fullmatch("/.*/", value) else value


def _tags(target: Json, *, marks: bool) -> list[Json]:
    return [
        tag
        for tag in objects_at(target, "tags")
        if (text_at(tag, "key").partition("::")[0].lower() == PSEUDO_LABEL) == marks
    ]
