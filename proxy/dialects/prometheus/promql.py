"""Just enough of PromQL to take the pseudo label out, and to tell what can be fetched in pieces."""

import re
from functools import lru_cache

from clearline.grafana.languages.lexing import Token, code_of, spliced
from clearline.grafana.languages.promql import lex, read_marks
from clearline.proxy.dialects.base import Statement
from clearline.proxy.dialects.misspellings import mentions_view, misspellings

_OPERATORS = {"and", "or", "unless", "atan2", "bool"}
# Functions and keywords whose value at one step does not depend on the range that was asked for.
# One that is not listed may be newer than this list, or another database's, and so is not trusted.
_STEPWISE = re.compile(
    r"(avg|min|max|sum|count|quantile|stddev|stdvar|first|last|present|absent|mad)_over_time|"
    r"histogram_(quantile|count|sum|avg|fraction|stddev|stdvar)|a?(sin|cos|tan)h?|"
    r"sum|avg|min|max|count|count_values|group|stddev|stdvar|quantile|sort(_desc)?|"
    r"i?rate|i?delta|increase|deriv|changes|resets|predict_linear|holt_winters|"
    r"double_exponential_smoothing|abs|absent|ceil|floor|round|clamp(_min|_max)?|exp|ln|log2|"
    r"log10|sqrt|sgn|deg|rad|pi|scalar|vector|time|timestamp|label_(replace|join)|minute|hour|"
    r"month|year|day_of_(week|month|year)|days_in_month|"
    r"by|without|on|ignoring|group_(left|right)|and|or|unless|atan2|bool"
)
_AFTER_AN_OPERAND = _OPERATORS | {"by", "without", "offset", "group_left", "group_right"}
_AFTER_AN_OPERAND |= {"anchored"}  # It only looks further back.
_ONE_A_GROUP = {"sum", "avg", "min", "max", "count", "group"}
_STAND_IN = re.compile(r"\bvector\s*\(\s*(-?[0-9]+(?:\.[0-9]*)?)\s*\)|\babsent(?:_over_time)?\s*\(")


def read_promql(text: str) -> Statement:
    """Take the pseudo labels out. The rest stays as it was typed."""
    if not mentions_view(text):
        return Statement(text)
    found = lex(text)
    marks = read_marks(found)
    cleaned, near = spliced(text, marks.cuts), misspellings(text, found)
    return Statement(cleaned, marks.labels, marks.comments, marks.problem, misspellings=near)


def selects_nothing(text: str) -> bool:
    return re.fullmatch(r"\s*\{\s*\}\s*", text) is not None


@lru_cache(maxsize=512)
def stand_ins(text: str) -> tuple[float, ...]:
    """The values that the query gives where there is no data, as with `or vector(0)`."""
    return tuple({float(match[1] or 1) for match in _STAND_IN.finditer(text)})


@lru_cache(maxsize=512)
def is_stepwise(text: str) -> bool:
    """Whether fetching a range in pieces is sure to give what fetching it whole gives."""
    code = code_of(lex(text))
    return not any(_is_doubtful(code, index) for index in range(len(code) - 5))


def _is_doubtful(code: list[Token], index: int) -> bool:
    before, token, after = code[index - 1], code[index], code[index + 1]
    word = token.text.lower()
    if token.text == "{":
        # Two metrics can collide once a function drops their names, but only over the whole range.
        named = before.kind == "word" and before.text.lower() not in _OPERATORS
        return not named and not _names_its_metric(code, index + 1)
    if token.kind != "word":
        return token.text == "@"
    if word == "offset" and after.text not in (",", ")", "=", "=~", "!=", "!~"):
        return after.kind != "number"  # It could reach into the future.
    if word == "smoothed" and before.text not in ("", "{", "(", ","):
        return True  # It reads the samples after a step, as far as the server's lookback reaches.
    if word in ("topk", "bottomk") and after.text.lower() in ("(", "by", "without"):
        return not _has_no_ties(code, index + 1)
    if after.text == "(" or after.text.lower() in ("by", "without"):
        return not _STEPWISE.fullmatch(word)
    # Unknown modifiers, and MetricsQL's `limit` and `default`. A name may follow `on()`.
    follows_operand = before.text in ("]", "}") or (before.text == ")" and after.kind == "number")
    return follows_operand and word not in _AFTER_AN_OPERAND


def _has_no_ties(code: list[Token], start: int) -> bool:
    """Whether the tokens after `topk` are `by (a, b) (1, max by (a, b) (...))`.

    Each group then has one member. Any tie is broken by the order in which series were selected,
    and that depends on the range.
    """
    outer, arguments, _ = _aggregation(code, start)
    if outer is None or code[arguments + 1].kind != "number" or code[arguments + 2].text != ",":
        return False
    if code[arguments + 3].text.lower() not in _ONE_A_GROUP:
        return False
    inner, _, end = _aggregation(code, arguments + 4)
    return inner is not None and inner <= outer and end == _closing(code, arguments)


def _aggregation(code: list[Token], start: int) -> tuple[set[str] | None, int, int]:
    """From just after an operator: its labels if it has `by`, its `(`, and where it has ended."""
    if code[start].text == "(":
        arguments, by = start, _closing(code, start) + 1
    else:
        arguments, by = _closing(code, start + 1) + 1, start
    if code[by].text.lower() != "by" or code[arguments].text != "(":
        return None, start, start
    labels = {token.content for token in code[by + 2 : _closing(code, by + 1)]} - {","}
    return labels, arguments, _closing(code, max(arguments, by + 1)) + 1


def _closing(code: list[Token], opening: int) -> int:
    """The place of the bracket that closes this one, or else of the last token."""
    depth = 0
    for index in range(opening, len(code) - 6):
        depth += (code[index].text == "(") - (code[index].text == ")")
        if depth <= 0:
            return index
    return len(code) - 7


def _names_its_metric(code: list[Token], index: int) -> bool:
    while code[index].text not in ("{", "}", ""):
        token, after = code[index], code[index + 1]
        bare = token.kind == "string" and after.text in (",", "}")
        if code[index - 1].text in ("{", ",") and (
            bare or (token.content == "__name__" and after.text == "=")
        ):
            return True
        index += 1
    return False
