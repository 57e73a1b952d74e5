"""Recognize the forms of PromQL whose value can be worked out from the series beneath."""

import math
from functools import lru_cache

from clearline.grafana.languages.lexing import Token, code_of
from clearline.grafana.languages.promql import lex
from clearline.proxy.model.aggregation import BOUND, Aggregation, Grouping

Value = float | Aggregation
_LONGEST_QUERY = 20_000
_MATCHES = ("=", "!=", "=~", "!~")


class _OtherFormError(Exception):
    pass


@lru_cache(maxsize=512)
def read_aggregation(text: str) -> Aggregation | None:
    if len(text) > _LONGEST_QUERY:
        return None
    try:
        found = _Parser(text).whole()
    except (_OtherFormError, RecursionError, ValueError, ArithmeticError):
        return None
    if not isinstance(found, Aggregation) or not math.isfinite(found.scale + found.offset):
        return None
    # Lines by `le` are a heatmap's buckets.
    return None if BOUND in found.grouping.labels and not found.grouping.without else found


class _Parser:
    """Recursive descent over numbers, + - * /, brackets, `sum`, `avg` and `histogram_quantile`."""

    def __init__(self, text: str) -> None:
        self._text, self._code, self._at = text, code_of(lex(text)), 0

    def whole(self) -> Value:
        value = self._terms()
        self._expect("")
        return value

    def _take(self, *words: str) -> str:
        word = self._code[self._at].text.lower()
        if word not in words:
            return ""
        self._at += 1
        return word

    def _expect(self, word: str) -> None:
        if self._code[self._at].text.lower() != word:
            raise _OtherFormError
        self._at += 1

    def _terms(self) -> Value:
        value = self._factors()
        while operator := self._take("+", "-"):
            value = _added(value, _multiplied(self._factors(), 1.0 if operator == "+" else -1.0))
        return value

    def _factors(self) -> Value:
        value = self._operand()
        while operator := self._take("*", "/"):
            value = (_multiplied if operator == "*" else _divided)(value, self._operand())
        return value

    def _operand(self) -> Value:
        if sign := self._take("+", "-"):
            return _multiplied(self._operand(), 1.0 if sign == "+" else -1.0)
        if self._take("("):
            value = self._terms()
            self._expect(")")
            return value
        if operator := self._take("sum", "avg"):
            first = self._grouping()
            operand = self._bracketed()
            grouping = first or self._grouping() or Grouping()
            return Aggregation("sum" if operator == "sum" else "avg", (operand,), grouping)
        return self._quantile() if self._take("histogram_quantile") else self._number()

    def _number(self) -> float:
        token = self._code[self._at]
        # Prometheus reads 010 as octal.
        if token.kind != "number" or (token.text[0] == "0" and token.text[1:2].isdigit()):
            raise _OtherFormError
        self._at += 1
        text = token.text
        if text[-1] in "eE" and (sign := self._take("+", "-")):
            text += sign + self._code[self._at].text
            self._at += 1
        return float(text)

    def _quantile(self) -> Aggregation:
        self._expect("(")
        quantile = self._terms()
        self._expect(",")
        buckets = self._terms()
        self._expect(")")
        if isinstance(quantile, Aggregation) or not 0 <= quantile <= 1 or not _is_sum(buckets):
            raise _OtherFormError
        assert isinstance(buckets, Aggregation)
        if buckets.scale <= 0 or not buckets.grouping.keeps(BOUND):
            raise _OtherFormError
        grouping = buckets.grouping._replace(labels=buckets.grouping.labels ^ {BOUND})
        return Aggregation("quantile", buckets.operands, grouping, quantile=quantile)

    def _grouping(self) -> Grouping | None:
        if not (word := self._take("by", "without")):
            return None
        self._expect("(")
        labels = set()
        while self._code[self._at].kind in ("word", "string"):
            labels.add(self._code[self._at].content)
            self._at += 1
            if not self._take(","):
                break
        self._expect(")")
        return Grouping(frozenset(labels), word == "without")

    def _bracketed(self) -> str:
        """What stands between a pair of brackets, as it was typed."""
        self._expect("(")
        first, depth = self._at, 1
        while depth:
            word = self._code[self._at].text
            if not word:
                raise _OtherFormError
            depth += (word == "(") - (word == ")")
            self._at += 1
        return self._text[self._code[first].start : self._code[self._at - 2].end]


def _is_sum(value: Value) -> bool:
    return isinstance(value, Aggregation) and value.kind == "sum" and not value.offset


def _added(left: Value, right: Value) -> Value:
    if isinstance(right, Aggregation):
        left, right = right, left
    if isinstance(right, Aggregation):
        raise _OtherFormError
    return (
        left._replace(offset=left.offset + right) if isinstance(left, Aggregation) else left + right
    )


def _multiplied(left: Value, right: Value) -> Value:
    if isinstance(right, Aggregation):
        left, right = right, left
    if isinstance(right, Aggregation):
        raise _OtherFormError
    if isinstance(left, Aggregation):
        return left._replace(scale=left.scale * right, offset=left.offset * right)
    return left * right


def _divided(left: Value, right: Value) -> Value:
    if not isinstance(right, Aggregation):
        return _multiplied(left, 1 / right) if isinstance(left, Aggregation) else left / right
    if not (isinstance(left, Aggregation) and _is_sum(left) and _is_sum(right)):
        raise _OtherFormError
    if left.grouping != right.grouping:
        raise _OtherFormError
    operands = left.operands + right.operands
    above, below = (_matchers(code_of(lex(operand))) for operand in operands)
    symptoms = frozenset(label for label, _, _ in above ^ below)
    return Aggregation(
        "ratio", operands, left.grouping, left.scale / right.scale, symptoms=symptoms
    )


def _matchers(code: list[Token]) -> set[tuple[str, str, str]]:
    return {
        (label.content, operator.text, value.content)
        for label, operator, value in zip(code, code[1:], code[2:], strict=False)
        if operator.text in _MATCHES and value.kind == "string"
    }
