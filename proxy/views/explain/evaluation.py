"""Work a formula out from the results of its aggregations, as the upstream would."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.formula import (
    BOUNDS,
    EXPONENTIAL_BOUND,
    Aggregation,
    Function,
    Node,
    Operation,
)
from clearline.proxy.model.series import Labels
from clearline.transforms.causes.quantiles import bucket_quantiles, share_below
from clearline.transforms.inputs import Flags, Floats, Integers

Source = tuple[Aggregation, int]  # one line of an aggregation

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_OPERATORS: dict[str, np.ufunc] = {**_ARITHMETIC, "%": np.fmod, "^": np.power}
_COMPARISONS: dict[str, np.ufunc] = {"==": np.equal, "!=": np.not_equal, ">": np.greater}
_COMPARISONS |= {"<": np.less, ">=": np.greater_equal, "<=": np.less_equal}
_POINTWISE: dict[str, Callable[..., Floats]] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "floor": np.floor,
    "round": lambda values, unit=1.0: (
        np.floor(values * np.divide(1, unit) + 0.5) / np.divide(1, unit)
    ),
    "clamp": lambda values, low, high: np.maximum(low, np.minimum(high, values)),
    "clamp_min": np.maximum,
    "clamp_max": np.minimum,
}


class AmbiguousMatchError(Exception):
    """Several lines match where only one may. The upstream decides at which steps that matters."""


class Vector(NamedTuple):
    labels: Sequence[Labels]
    values: Floats  # [line, column]
    present: Flags  # A value can be there and still be no number.
    sources: Sequence[tuple[Source, ...]]  # what each line is made of
    is_scalar: bool = False

    def rows(self, rows: Sequence[int]) -> "Vector":
        labels, sources = [self.labels[row] for row in rows], [self.sources[row] for row in rows]
        return Vector(labels, self.values[list(rows)], self.present[list(rows)], sources)


def grouped(labels: Iterable[Labels]) -> tuple[list[Labels], Integers]:
    """The different sets of labels, and for each that was given the number of its own."""
    numbers: dict[frozenset[tuple[str, str]], int] = {}
    different, groups = list[Labels](), list[int]()
    for own in labels:
        groups.append(numbers.setdefault(frozenset(own.items()), len(numbers)))
        if len(numbers) > len(different):
            different.append(own)
    return different, np.array(groups, np.int64)


class Evaluation(NamedTuple):
    """A column is a step, or any other case for which the aggregations have results."""

    results: Mapping[Aggregation, Vector]
    columns: int
    filters: bool = True  # If not, `> 0` and `and` take nothing out.

    def of(self, node: Node) -> Vector:
        if isinstance(node, Aggregation):
            return self.results[node]
        if isinstance(node, Function):
            return _applied(node, self.of(node.argument))
        if isinstance(node, Operation):
            left, right = self.of(node.left), self.of(node.right)
            if node.operator in ("or", "and", "unless"):
                return self._set_operation(node, left, right)
            return self._operation(node, left, right)
        shape = 1, self.columns
        return Vector([{}], np.full(shape, node), np.ones(shape, np.bool_), [()], is_scalar=True)

    def _operation(self, node: Operation, left: Vector, right: Vector) -> Vector:
        labels, lefts, rights = _matched(node, left, right)
        one, other = left.rows(lefts), right.rows(rights)
        present = one.present & other.present
        if node.operator in _OPERATORS:
            values = _OPERATORS[node.operator](one.values, other.values)
        elif node.is_bool:
            values = _COMPARISONS[node.operator](one.values, other.values).astype(np.float64)
        else:
            values = other.values if left.is_scalar else one.values
            present &= _COMPARISONS[node.operator](one.values, other.values) | (not self.filters)
        sources = [mine + theirs for mine, theirs in zip(one.sources, other.sources, strict=True)]
        return Vector(labels, values, present, sources, left.is_scalar and right.is_scalar)

    def _set_operation(self, node: Operation, left: Vector, right: Vector) -> Vector:
        if left.is_scalar or right.is_scalar:
            raise AmbiguousMatchError
        one, other = (right, left) if node.operator == "or" else (left, right)
        keys, places = grouped(map(node.matching.kept, [*one.labels, *other.labels]))
        mine, theirs = np.split(places, [len(one.labels)])
        is_matched = np.zeros((len(keys), self.columns), np.bool_)
        np.logical_or.at(is_matched, theirs, other.present)
        passes = is_matched[mine] == (node.operator == "and")
        # Lines that decide whether another one shows are among its sources.
        deciding: list[tuple[Source, ...]] = [()] * len(keys)
        for key, own in zip(theirs.tolist(), other.sources, strict=True):
            deciding[key] += own
        sources = [own + deciding[key] for own, key in zip(one.sources, mine.tolist(), strict=True)]
        if node.operator != "or":
            return one._replace(
                present=one.present & (passes | (not self.filters)), sources=sources
            )
        labels, places = grouped([*left.labels, *right.labels])
        values = np.full((len(labels), self.columns), np.nan)
        present, made_of = np.zeros(values.shape, np.bool_), [*left.sources, *[()] * len(labels)]
        values[: len(left.labels)], present[: len(left.labels)] = left.values, left.present
        for row, place in enumerate(places[len(left.labels) :].tolist()):
            shows = right.present[row] & passes[row]
            values[place, shows], made_of[place] = right.values[row, shows], sources[row]
            present[place] |= shows
        return Vector(labels, values, present, made_of[: len(labels)])


def _matched(
    node: Operation, left: Vector, right: Vector
) -> tuple[list[Labels], list[int], list[int]]:
    """The labels of each line of the result, and its rows on the left and on the right."""
    is_flipped = left.is_scalar or node.many == "right"
    many, one = (right, left) if is_flipped else (left, right)
    if one.is_scalar:
        labels, rows, others = (
            list(many.labels),
            list(range(len(many.labels))),
            [0] * len(many.labels),
        )
    else:
        keys = grouped(map(node.matching.kept, [*one.labels, *many.labels]))[1].tolist()
        count = len(one.labels)
        rows = [row for row, key in enumerate(keys[count:]) if key < count]
        others = [keys[count + row] for row in rows]
        if keys[:count] != list(range(count)):
            raise AmbiguousMatchError
        labels = [
            {name: value for name, value in many.labels[row].items() if name not in node.copied}
            | {name: value for name, value in one.labels[other].items() if name in node.copied}
            if node.many
            else node.matching.kept(many.labels[row])
            for row, other in zip(rows, others, strict=True)
        ]
        if len(grouped(labels)[0]) < len(labels):
            raise AmbiguousMatchError
    return (labels, others, rows) if is_flipped else (labels, rows, others)


def _applied(node: Function, vector: Vector) -> Vector:
    if node.name == "scalar":
        total = np.where(vector.present, vector.values, 0).sum(axis=0, keepdims=True)
        values = np.where(vector.present.sum(axis=0) == 1, total, np.nan)
        sources = tuple(source for own in vector.sources for source in own)
        return Vector([{}], values, np.ones(values.shape, np.bool_), [sources], is_scalar=True)
    if node.name.startswith("histogram"):
        return _of_histograms(node, vector)
    if node.name == "clamp" and node.numbers[0] > node.numbers[1]:
        return vector.rows([])
    function = _POINTWISE.get(node.name, np.asarray)  # `sort` does nothing over a range.
    return vector._replace(values=function(vector.values, *node.numbers), is_scalar=False)


def _of_histograms(node: Function, vector: Vector) -> Vector:
    vector = vector.rows(
        [row for row, own in enumerate(vector.labels) if _bound(own) == _bound(own)]
    )
    labels, places = grouped(
        {name: value for name, value in own.items() if name not in BOUNDS} for own in vector.labels
    )
    if not labels:
        return vector
    # Two spellings of a bound, such as 1 and 1.0, are one bucket.
    bounds, buckets = np.unique([_bound(own) for own in vector.labels], return_inverse=True)
    counts = np.zeros((len(labels), len(bounds), vector.values.shape[1]))
    present = np.zeros(counts.shape, np.bool_)
    sources: list[tuple[Source, ...]] = [()] * len(labels)
    for row, place in enumerate(zip(places.tolist(), buckets.tolist(), strict=True)):
        counts[place] += np.where(vector.present[row], vector.values[row], 0)
        present[place] |= vector.present[row]
        sources[place[0]] += vector.sources[row]
    counts[~present] = np.nan
    is_exponential = EXPONENTIAL_BOUND in vector.labels[0]
    if node.name == "histogram_quantile":
        values = bucket_quantiles(counts, bounds, node.numbers[0], is_exponential)
    else:
        low, high = (share_below(counts, bounds, end, is_exponential) for end in node.numbers)
        values = (high - low).clip(0)
    return Vector(labels, values, np.asarray(present.any(axis=1)), sources)


def _bound(labels: Labels) -> float:
    try:
        return float(next((labels[name] for name in reversed(BOUNDS) if name in labels), ""))
    except ValueError:
        return np.nan
