"""What the lexers share. They know strings and comments, and never refuse a query."""

import re
from collections.abc import Iterable
from typing import NamedTuple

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
        return self.text[1:-1] if self.text[0] == "`" else unescaped(self.text[1:-1])


NOTHING = Token("", "", 0)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)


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


def spliced(text: str, edits: Iterable[tuple[int, int, str]]) -> str:
    """Replace spans of a text. They come in order, and may overlap."""
    parts, position = [], 0
    for start, end, new in edits:
        parts += [text[position:start], new]
        position = max(position, end)
    return "".join([*parts, text[position:]])
