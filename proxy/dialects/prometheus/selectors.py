"""The selectors of a PromQL query, and the recording rules that they may stand for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec
import orjson

from clearline.grafana.languages.lexing import code_of, spliced
from clearline.grafana.languages.promql import lex

_BEFORE_LABELS = ("by", "without", "on", "ignoring", "group_left", "group_right")
_KEYWORDS = (*_BEFORE_LABELS, "and", "or", "unless", "bool", "offset", "atan2", "inf", "nan")
_DEEPEST_RULES = 3


class Matcher(NamedTuple):
    label: str
    operator: str
    value: str

    def accepts(self, value: str) -> bool:
        is_equal = re.fullmatch(self.value, value) if "~" in self.operator else self.value == value
        return bool(is_equal) == (self.operator[0] == "=")

    def where_present(self) -> str:
        """As text that also passes series without the label, such as those of an info metric."""
        label, operator, value = self
        if operator[0] == "=":
            operator, value = "=~", f"{re.escape(value) if operator == '=' else value}|"
        return f"{label}{operator}{orjson.dumps(value).decode()}"


class Selector(NamedTuple):
    name: str
    matchers: tuple[Matcher, ...]
    start: int
    end: int
    is_instant: bool  # It has no range, offset or `@`.


def selectors_in(text: str) -> Iterator[Selector]:
    code, at = code_of(lex(text)), 0

    def past(closing: str) -> int:
        return next(i for i in range(at, len(code)) if code[i].text in (closing, "")) + 1

    while (token := code[at]).text:
        word, after = token.text.lower(), code[at + 1].text.lower()
        is_name = token.kind == "word" and word not in _KEYWORDS
        if word == "[" or (word in _BEFORE_LABELS and after == "("):
            at = past("]" if word == "[" else ")")
        elif word == "{" or (is_name and after not in ("(", "by", "without")):
            end = past("}") if "{" in (word, after) else at + 1
            matchers = tuple(
                Matcher(code[i - 1].content, code[i].text, code[i + 1].content)
                for i in range(at, end)
                if code[i].text in ("=", "!=", "=~", "!~")
            )
            is_instant = code[end].text.lower() not in ("[", "offset", "@")
            yield Selector(
                token.text * is_name, matchers, token.start, code[end - 1].end, is_instant
            )
            at = end
        else:
            at += 1


class _Rule(msgspec.Struct):
    name: str
    query: str
    type: str = ""
    labels: dict[str, str] | None = None


class _Group(msgspec.Struct):
    rules: list[_Rule] = []


class _Groups(msgspec.Struct):
    groups: list[_Group]


class _RulesReply(msgspec.Struct):
    data: _Groups


def with_rules_expanded(text: str, reply: bytes) -> str:
    """Put its expression in the place of each recorded series that just one rule makes."""
    rules: dict[str, list[_Rule]] = {}
    try:
        for group in msgspec.json.decode(reply, type=_RulesReply).data.groups:
            for rule in group.rules:
                if rule.type == "recording" and rule not in rules.setdefault(rule.name, []):
                    rules[rule.name].append(rule)
        for _ in range(_DEEPEST_RULES):
            text = spliced(text, _expansions(text, rules))
    except (msgspec.DecodeError, re.error):
        pass
    return text


def _expansions(text: str, rules: Mapping[str, Sequence[_Rule]]) -> Iterator[tuple[int, int, str]]:
    for selector in selectors_in(text):
        fitting = [
            (rule.query, [one for one in selector.matchers if one.label not in fixed])
            for rule in rules.get(selector.name, ())
            for fixed in [rule.labels or {}]
            if all(one.accepts(fixed[one.label]) for one in selector.matchers if one.label in fixed)
        ]
        if selector.is_instant and len(fitting) == 1:
            yield selector.start, selector.end, f"({_narrowed(*fitting[0])})"


def _narrowed(text: str, matchers: Sequence[Matcher]) -> str:
    added, edits = ",".join(one.where_present() for one in matchers), []
    for selector in selectors_in(text) if added else ():
        head = text[selector.start : selector.end].removesuffix("}").rstrip(", ")
        joint = "{" if "{" not in head else "" if head.endswith("{") else ","
        edits.append((selector.start, selector.end, f"{head}{joint}{added}}}"))
    return spliced(text, edits)
