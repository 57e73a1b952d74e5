"""What the lexers share. They know strings and comments, and never refuse a query."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

PSEUDO_LABEL = "__view__"
_DIRECTIVE = re.compile(r"(?:#+|--+|//+|/\*+)\s*view\s*:(.*?)(?:\*/)?", re.IGNORECASE | re.DOTALL)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d+)?")
_EPOCH_TIME = re.compile(r"(?<![0-9])[0-9]{9,19}(?![0-9])")
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


class Token(NamedTuple):
    """A word, mark, string or comment, and where it starts in the query."""

    kind: str  # comment, string, name (a quoted one), regex, word, number or mark
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def content(self) -> str:
        """Without quotes and escapes."""
        if self.kind not in ("string", "name", "regex"):
            return self.text
        return self.text[1:-1] if self.text[0] == "`" else _ESCAPE.sub(r"\1", self.text[1:-1])


NOTHING = Token("", "", 0)


def enclosed(quote: str) -> str:
    """A pattern for quoted text. If the quote never closes it takes the rest, in one pass."""
    return rf"{quote}(?:[^{quote}\\]++|\\.?)*+{quote}?"


def lexer(**kinds: str) -> re.Pattern[str]:
    return re.compile("|".join(f"(?P<{kind}>{rule})" for kind, rule in kinds.items()), re.DOTALL)


def tokens(pattern: re.Pattern[str], text: str) -> list[Token]:
    return [Token(m.lastgroup or "", m[0], m.start()) for m in pattern.finditer(text)]


def tokens_with_regexes(
    pattern: re.Pattern[str], text: str, keywords: frozenset[str]
) -> list[Token]:
    """A slash divides after an operand. Anywhere else, as after `keywords`, it opens a regex."""
    regex = re.compile(enclosed("/"), re.DOTALL)
    found: list[Token] = []
    position, after_operand = 0, False
    while match := pattern.search(text, position):
        token = Token(match.lastgroup or "", match[0], match.start())
        if token.text == "/" and not after_operand and (whole := regex.match(text, token.start)):
            token = Token("regex", whole[0], token.start)
        if token.kind == "mark":
            after_operand = token.text in ")]}"
        elif token.kind != "comment":
            after_operand = token.text.lower() not in keywords
        found.append(token)
        position = token.end
    return found


def code_of(found: Iterable[Token]) -> list[Token]:
    """The tokens that are not comments, with blanks after them so that looking ahead is safe."""
    return [token for token in found if token.kind != "comment"] + [NOTHING] * 6


def directives(found: Iterable[Token]) -> tuple[str, ...]:
    comments = (_DIRECTIVE.fullmatch(token.text) for token in found if token.kind == "comment")
    return tuple(match[1].strip() for match in comments if match)


def spliced(text: str, edits: Iterable[tuple[int, int, str]]) -> str:
    """Replace spans of a text. They come in order, and may overlap."""
    parts, position = [], 0
    for start, end, new in edits:
        parts += [text[position:start], new]
        position = max(position, end)
    return "".join([*parts, text[position:]])


def view_in_regex(pattern: str) -> str:
    """Grafana writes a variable's value as `^(value)$`, escaped, and All as `.*`."""
    text = pattern.removeprefix("^").removesuffix("$")
    text = text[1:-1] if text.startswith("(") and text.endswith(")") else text
    return "" if text in (".*", ".+") else _ESCAPE.sub(r"\1", text)


def negation_problem(operator: str) -> str:
    return f'{PSEUDO_LABEL} cannot be used with {operator}; write {PSEUDO_LABEL}="raw" for no view'


def coarse_length(length: float) -> int:
    """A range's length, so roughly that a step more or less does not change it."""
    return round(4 * math.log2(max(length, 1)))


def timeless(text: str) -> str:
    """A query without the dates and epoch times in it, but with how far apart they are."""
    times = [float(match[0]) for match in _EPOCH_TIME.finditer(text)]
    for match in _DATE.finditer(text):
        with suppress(ValueError):
            times.append(datetime.fromisoformat(f"{match[1]}Z").timestamp())
    length = coarse_length(max(times) - min(times)) if times else 0
    return f"{_EPOCH_TIME.sub('', _DATE.sub('', text))} {length}"


def without_literals(found: Iterable[Token]) -> str:
    """A query for the log. Strings and comments may hold a password or a token."""
    return " ".join("'?'" if t.kind == "string" else t.text for t in found if t.kind != "comment")
