"""Read a PromQL query as a formula over aggregations. What is inside those stays text."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

from clearline.grafana.languages.lexing import code_of
from clearline.grafana.languages.promql import lex
from clearline.proxy.dialects.prometheus.selectors import Matcher, selectors_in
from clearline.proxy.model.formula import (
    EVERY_LABEL,
    Aggregation,
    Formula,
    Function,
    Grouping,
    Node,
    Operation,
)

_LONGEST_QUERY, _MOST_OPERANDS = 20_000, 12
_COMPARISONS = ("==", "!=", ">", "<", ">=", "<=")
_LEVELS = (("or",), ("and", "unless"), _COMPARISONS, ("+", "-"), ("*", "/", "%"), ("^",))
_PRECEDENCE = {word: level for level, words in enumerate(_LEVELS) for word in words}
_FOLDED: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": pow
}  # fmt: skip
# How many numbers each takes, beside its one other argument.
_FUNCTIONS = dict.fromkeys(("abs", "ceil", "floor", "sort", "sort_desc", "scalar"), (0,))
_FUNCTIONS |= dict.fromkeys(("clamp_min", "clamp_max", "histogram_quantile"), (1,))
_FUNCTIONS |= dict.fromkeys(("histogram_sum", "histogram_count", "histogram_avg"), (0,))
_FUNCTIONS |= dict.fromkeys(("clamp", "histogram_fraction"), (2,))
_KINDS: dict[str, Literal["sum", "count", "max", "min"]] = {
    "sum": "sum", "avg": "sum", "count": "count", "max": "max", "min": "min"
}  # fmt: skip


class _OtherFormError(Exception):
    pass


class _Text(NamedTuple):
    """A part of the query with no aggregation that could be opened."""

    text: str


@lru_cache(maxsize=512)
def read_formula(text: str) -> Formula | None:
    """None if it aggregates nothing, or has syntax that is left to the upstream to judge."""
    try:
        root = _Parser(text).whole() if len(text) <= _LONGEST_QUERY else 0.0
        if _is_closed(root):
            return None
        formula = Formula(_opened(root))
        operands = formula.operands
    except (_OtherFormError, RecursionError, ValueError, ArithmeticError, TypeError):
        return None
    if not 0 < len(operands) <= _MOST_OPERANDS:
        return None
    # A metric that is selected in two ways, as failed requests and all, differs in the symptom.
    ways: dict[str, list[set[Matcher]]] = {}
    for selector in (one for operand in operands for one in selectors_in(operand)):
        ways.setdefault(selector.name, []).append(set(selector.matchers))
    different = (set.union(*own) - set.intersection(*own) for own in ways.values())
    return formula._replace(symptoms=frozenset(one.label for own in different for one in own))


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._code, self._at = text, code_of(lex(text)), 0

    def whole(self) -> Node | _Text:
        value = self._expression(0)
        self._expect("")
        return value

    @property
    def _word(self) -> str:
        return self._code[self._at].text.lower()

    def _take(self, *words: str) -> str:
        word = self._word if self._word in words else ""
        self._at += bool(word)
        return word

    def _expect(self, word: str) -> None:
        if self._word != word:
            raise _OtherFormError
        self._at += 1

    def _since(self, first: int) -> _Text:
        return _Text(self._text[self._code[first].start : self._code[self._at - 1].end])

    def _expression(self, least: int) -> Node | _Text:
        first, left = self._at, self._signed()
        while (level := _PRECEDENCE.get(self._word, -1)) >= least:
            word = self._take(self._word)
            word += self._take("=") if word in "<>" else ""
            operation = self._modifiers(word)
            right = self._expression(level + (word != "^"))
            if isinstance(left, float) and isinstance(right, float):
                left = float(_FOLDED.get(word, _refuse)(left, right))
            elif _is_closed(left) and _is_closed(right) and _Text in (type(left), type(right)):
                left = self._since(first)
            elif level <= _PRECEDENCE["=="] and _keeps_its_name(word, left, right):
                raise _OtherFormError
            else:
                left = replace(operation, left=_opened(left), right=_opened(right))
        return left

    def _modifiers(self, word: str) -> Operation:
        operation = Operation(word, 0.0, 0.0, is_bool=bool(self._take("bool")))
        if not (matching := self._grouping("on", "ignoring")):
            return operation
        side = self._take("group_left", "group_right")
        copied = self._labels() if side and self._word == "(" else frozenset()
        many: Literal["", "left", "right"] = "right" if "right" in side else "left" if side else ""
        return replace(operation, matching=matching, many=many, copied=copied)

    def _signed(self) -> Node | _Text:
        first = self._at
        if not (sign := self._take("+", "-")):
            return self._term()
        value, factor = self._expression(_PRECEDENCE["^"]), 1.0 if sign == "+" else -1.0
        if isinstance(value, _Text):
            return self._since(first)
        return value * factor if isinstance(value, float) else Operation("*", value, factor)

    def _term(self) -> Node | _Text:
        first, token, after = self._at, self._code[self._at], self._code[self._at + 1].text.lower()
        if token.kind == "number" or self._word in ("inf", "nan"):
            return self._number()
        value: Node | _Text | None = None
        if self._take("("):
            value = self._expression(0)
            self._expect(")")
        elif self._word in _KINDS and after in ("(", "by", "without"):
            value = self._aggregation()
        elif self._word in (*_FUNCTIONS, "round", "vector", "time") and after == "(":
            value = self._function()
        elif token.kind == "word":
            self._at += 1
        elif token.text != "{":
            raise _OtherFormError
        # What is left is a selector, another function, or any modifier of one.
        while self._word in ("(", "{", "[", "by", "without", "offset"):
            value = None
            if self._take("offset"):
                self._take("-")
                self._at += 1
            elif not self._take("by", "without"):
                self._skip_brackets()
        return self._since(first) if value is None or isinstance(value, _Text) else value

    def _number(self) -> float:
        text = self._take(self._word)
        if text[0] == "0" and text[1:2].isdigit():  # Prometheus reads 010 as octal.
            raise _OtherFormError
        if text[-1] == "e" and (sign := self._take("+", "-")):
            text += sign + self._take(self._word)
        return float(text)

    def _aggregation(self) -> Node:
        word, grouping = self._take(self._word), self._grouping("by", "without")
        first = self._at
        self._skip_brackets()
        operand = self._text[self._code[first + 1].start : self._code[self._at - 2].end]
        grouping = grouping or self._grouping("by", "without") or Grouping()
        outer = Aggregation(_KINDS[word], operand, grouping)
        if word == "avg":
            return Operation("/", outer, replace(outer, kind="count"))
        inner = read_formula(operand)
        if inner and isinstance(inner.root, Aggregation) and inner.root.kind == word != "count":
            # A sum of sums is a sum of their series.
            return replace(inner.root, grouping=_both(grouping, inner.root.grouping))
        return outer

    def _function(self) -> Node | None:
        name, arguments = self._take(self._word), []
        self._expect("(")
        while not self._take(")"):
            arguments.append(self._expression(0))
            if self._word != ")":
                self._expect(",")
        if name == "time":
            return Function("scalar", _opened(_Text("vector(time())")))
        main = arguments.pop(-1 if name.startswith("histogram") else 0) if arguments else None
        numbers = tuple(one for one in arguments if isinstance(one, float))
        is_known = len(arguments) in _FUNCTIONS.get(name, (0, 1)) and len(numbers) == len(arguments)
        if main is None or not is_known or isinstance(main, float) != (name == "vector"):
            return None
        if isinstance(main, _Text) and name != "scalar":
            return None
        if name in ("histogram_sum", "histogram_count", "histogram_avg"):
            return _of_native_sums(name, main)
        if name == "histogram_quantile" and not 0 <= numbers[0] <= 1:
            return None
        return Function(name, _opened(main), numbers)

    def _grouping(self, keeping: str, dropping: str) -> Grouping | None:
        word = self._take(keeping, dropping)
        return Grouping(self._labels(), word == dropping) if word else None

    def _labels(self) -> frozenset[str]:
        self._expect("(")
        labels = set()
        while self._code[self._at].kind in ("word", "string"):
            labels.add(self._code[self._at].content)
            self._at += 1
            if not self._take(","):
                break
        self._expect(")")
        return frozenset(labels)

    def _skip_brackets(self) -> None:
        depth = 0
        while True:
            depth += (self._word in ("(", "{", "[")) - (self._word in (")", "}", "]"))
            if not self._take(self._word):
                raise _OtherFormError
            if depth <= 0:
                return


def _refuse(left: float, right: float) -> float:
    raise _OtherFormError


def _is_closed(value: Node | _Text) -> bool:
    """Whether it holds no aggregation of the user's."""
    if isinstance(value, Function):
        return _is_closed(value.argument)
    if isinstance(value, Aggregation):
        return value.grouping is EVERY_LABEL
    if isinstance(value, Operation):
        return _is_closed(value.left) and _is_closed(value.right)
    return True


def _keeps_its_name(word: str, left: Node | _Text, right: Node | _Text) -> bool:
    """A filter passes on a metric's name, which no aggregation does."""
    return isinstance(left, _Text) or (word == "or" and isinstance(right, _Text))


def _opened(value: Node | _Text) -> Node:
    """Series beside an aggregation, as in `sum(x) / y`, are each a sum of their own."""
    return Aggregation("sum", value.text, EVERY_LABEL) if isinstance(value, _Text) else value


def _of_native_sums(name: str, value: Node | _Text) -> Node | None:
    """The upstream takes each histogram's sum or count, and then they are plain series."""
    if not (isinstance(value, Aggregation) and value.kind == "sum"):
        return None
    total, count = (
        replace(value, operand=f"histogram_{part}({value.operand})") for part in ("sum", "count")
    )
    return {"histogram_sum": total, "histogram_count": count}.get(
        name, Operation("/", total, count)
    )


def _both(one: Grouping, other: Grouping) -> Grouping:
    """What keeps only the labels that both keep."""
    labels = one.labels | other.labels
    if one.without and other.without:
        return Grouping(labels, True)
    return Grouping(frozenset(name for name in labels if one.keeps(name) and other.keeps(name)))
