"""Whether a SELECT's columns are worked out bucket by bucket, and what an empty bucket holds."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from clearline.grafana.languages.lexing import Token
from clearline.proxy.dialects.influxql.bounds import is_time, keyword, split_at
from clearline.proxy.dialects.slicing import CannotSliceError
from clearline.proxy.model.series import STORED_NAN

# These give a number for every bucket that has a point.
_TOTAL = {"mean", "median", "sum", "count", "min", "max", "first", "last", "spread"}
_AGGREGATES = _TOTAL | {"stddev", "percentile"}
_MATHEMATICS = {"abs", "round", "floor", "ceil", "sqrt", "pow", "exp", "ln", "log", "log2", "log10"}
_ARITHMETIC = {"+", "-", "*", "/", "(", ")"}
_WHOLE_NUMBER = re.compile(r"-?[1-9][0-9]{0,14}|0")


class Padding(NamedTuple):
    """What a series has in its empty buckets, as long as it has a point anywhere in the range."""

    values: tuple[float, ...]  # one for each column
    is_telling: bool  # a series that has a point also has some other value


class _Column(NamedTuple):
    """One expression of a SELECT."""

    calls: list[tuple[str, str]]  # each aggregate and its field
    rest: list[Token]  # what stands around them

    @property
    def is_count(self) -> bool:
        return any(function == "count" for function, _ in self.calls)

    @property
    def is_plain(self) -> bool:
        """One total aggregate, and arithmetic that keeps a number a number."""
        is_arithmetic = all(one.kind == "number" or one.text in _ARITHMETIC for one in self.rest)
        return len(self.calls) == 1 and self.calls[0][0] in _TOTAL and is_arithmetic

    @property
    def keeps_zero(self) -> bool:
        return all(one.kind == "number" or one.text in ("*", "/") for one in self.rest)


def read_padding(fields: Sequence[Token], fill: str) -> Padding | None:
    """None for `fill(none)`. Raises CannotSliceError if a bucket may depend on another."""
    columns = [_read_column(tokens) for tokens in split_at(fields, ",")]
    if fill == "none":
        return None
    if fill == "null" and not any(column.is_count for column in columns):
        return Padding((STORED_NAN,) * len(columns), all(column.is_plain for column in columns))
    # A field is padded only where it has a point in the range, and else is null. So the padding is
    # known only if all columns have their points together.
    used = {field for column in columns for _, field in column.calls}
    if len(used) > 1 or not all(column.is_plain for column in columns):
        raise CannotSliceError("query")
    if fill != "null" and not _WHOLE_NUMBER.fullmatch(fill):  # A fraction is cut for integers.
        raise CannotSliceError("query")
    values = tuple(_padding_of(column, fill) for column in columns)
    return Padding(values, fill == "null" and not any(c.is_count and c.rest for c in columns))


def _padding_of(column: _Column, fill: str) -> float:
    if fill == "null" and not column.is_count:
        return STORED_NAN
    value = 0.0 if fill == "null" else float(fill)
    if column.rest and (value or not column.keeps_zero):
        raise CannotSliceError("query")
    return value


def _read_column(tokens: list[Token]) -> _Column:
    if len(tokens) > 2 and keyword(tokens[-2]) == "as" and not is_time(tokens[-1]):
        tokens = tokens[:-2]
    column, index = _Column([], []), 0
    while index < len(tokens):
        word = keyword(tokens[index])
        is_call = index + 1 < len(tokens) and keyword(tokens[index + 1]) == "("
        if is_call and word in _AGGREGATES:
            field, index = _read_arguments(tokens, index + 2)
            column.calls.append((word, field))
            continue
        is_constant = tokens[index].kind == "number" or word in _ARITHMETIC or word in (",", "%")
        if not is_constant and not (is_call and word in _MATHEMATICS):
            raise CannotSliceError("query")
        column.rest.append(tokens[index])
        index += 1
    if not column.calls:
        raise CannotSliceError("query")
    return column


def _read_arguments(tokens: list[Token], first: int) -> tuple[str, int]:
    """One field by its name, as a wildcard's columns depend on the shards in the range.

    Gives it, and the index after the closing bracket.
    """
    closing = (index for index in range(first, len(tokens)) if keyword(tokens[index]) == ")")
    end = next(closing, first)
    field, *others = split_at(tokens[first:end], ",")
    is_named = bool(field) and field[0].kind in ("word", "name")
    is_typed = len(field) == 3 and field[1].text == "::"
    are_numbers = all([token.kind for token in other] == ["number"] for other in others)
    if not (is_named and (len(field) == 1 or is_typed) and are_numbers):
        raise CannotSliceError("query")
    return " ".join(token.content for token in field), end + 1
