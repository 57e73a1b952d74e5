"""Cuts a query into tokens, so that a mark is not seen inside a string or a regular expression.

The proxy has lexers of its own, which this package may not import. A test holds the two together.
"""

import re
from dataclasses import dataclass

from clearline.grafana.dashboard.targets import Language


@dataclass(frozen=True)
class Token:
    kind: str
    """comment, quoted, regex, word or sign"""
    text: str
    start: int

    @property
    def value(self) -> str:
        """The text without its quotes and escapes."""
        if self.kind not in ("quoted", "regex"):
            return self.text
        inner = self.text[1:-1]
        return inner if self.text.startswith("`") else unescaped(inner)


def _between(quote: str) -> str:
    return rf"{quote}(?:\\.?|[^{quote}\\])*+{quote}?"


def _pattern(comment: str, *quoted: str) -> re.Pattern[str]:
    rest = r"(?P<word>\$?\w+)|(?P<sign>[=!][~=]|<>|::|\S)"
    return re.compile(f"(?P<comment>{comment})|(?P<quoted>{'|'.join(quoted)})|{rest}", re.S)


_DOUBLE, _SINGLE = _between('"'), _between("'")
_PATTERNS = {
    Language.PROMQL: _pattern(r"#[^\r\n]*", _DOUBLE, _SINGLE, "`[^`]*`?"),
    Language.INFLUXQL: _pattern(r"--[^\r\n]*|/\*.*?(?:\*/|\Z)", _DOUBLE, _SINGLE),
    Language.FLUX: _pattern(r"//[^\r\n]*", _DOUBLE),
}
_REGEX = re.compile(_between("/"), re.S)
_KEYWORDS = {
    Language.INFLUXQL: {"select", "from", "where", "by", "and", "or"},
    Language.FLUX: {"if", "then", "else", "return", "not", "and", "or"},
}


def tokens_of(query: str, language: Language) -> list[Token]:
    found = []
    position = 0
    last_code = None
    while match := _PATTERNS[language].search(query, position):
        kind = match.lastgroup or ""
        if match[0] == "/" and _opens_regex(last_code, language):
            kind, match = "regex", _REGEX.match(query, match.start()) or match
        found.append(Token(kind, match[0], match.start()))
        if kind != "comment":
            last_code = found[-1]
        position = match.end()
    return found


def _opens_regex(before: Token | None, language: Language) -> bool:
    """After a value, a slash divides."""
    if language not in _KEYWORDS:
        return False
    if before is None:
        return True
    if before.kind == "sign":
        return before.text not in (")", "]", "}")
    return before.text.lower() in _KEYWORDS[language]


def unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text, flags=re.S)


def without(query: str, tokens: list[Token], filler: str = "") -> str:
    for token in reversed(tokens):
        query = query[: token.start] + filler + query[token.start + len(token.text) :]
    return query.strip()
