"""A query as a formula over aggregations, whose operands are fetched and aggregated here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from clearline.proxy.model.series import NAME, Labels, SeriesSet

# The label of a histogram's bucket. A native histogram is given a series for each bucket, with
# one of the other two, by how its buckets are spaced. No aggregation drops those.
BOUND, CUSTOM_BOUND, EXPONENTIAL_BOUND = BOUNDS = "le", "__le__", "__exponential_le__"
NATIVE_BOUNDS = BOUNDS[1:]


class Grouping(NamedTuple):
    """`by` or `on` these labels; or else `without` or `ignoring` them."""

    labels: frozenset[str] = frozenset()
    without: bool = False

    def keeps(self, name: str) -> bool:
        if name in NATIVE_BOUNDS:
            return True
        return name not in self.labels and name != NAME if self.without else name in self.labels

    def kept(self, labels: Labels) -> dict[str, str]:
        names = filter(self.keeps, labels) if self.without else (*self.labels, *NATIVE_BOUNDS)
        return {name: labels[name] for name in names if name in labels}


EVERY_LABEL = Grouping(without=True)


@dataclass(frozen=True)
class Aggregation:
    kind: Literal["sum", "count", "max", "min"]
    operand: str  # as it was typed
    grouping: Grouping


@dataclass(frozen=True)
class Function:
    name: str
    argument: "Node"
    numbers: tuple[float, ...] = ()  # its other arguments


@dataclass(frozen=True)
class Operation:
    operator: str
    left: "Node"
    right: "Node"
    matching: Grouping = EVERY_LABEL
    many: Literal["", "left", "right"] = ""  # the side of which several lines may match one
    copied: frozenset[str] = frozenset()  # the labels that those take from that one
    is_bool: bool = False


Node = float | Aggregation | Function | Operation


def aggregations_in(node: Node) -> list[Aggregation]:
    """From left to right, with repeats."""
    if isinstance(node, Operation):
        return aggregations_in(node.left) + aggregations_in(node.right)
    if isinstance(node, Function):
        return aggregations_in(node.argument)
    return [node] if isinstance(node, Aggregation) else []


class Formula(NamedTuple):
    root: Node
    # What the operands select differently, such as `code`. That is the symptom, and no cause.
    symptoms: frozenset[str] = frozenset()

    @property
    def operands(self) -> list[str]:
        return list(dict.fromkeys(one.operand for one in aggregations_in(self.root)))


class InfoTable(NamedTuple):
    """The labels that an info metric has for the series with these values of `keys`."""

    keys: tuple[str, ...]
    rows: Mapping[tuple[str, ...], Labels]


def with_info(labels: Labels, tables: Sequence[InfoTable]) -> Labels:
    """A series' own labels win. A later table may go by a label from an earlier one."""
    for keys, rows in tables:
        if more := rows.get(tuple([labels.get(key, "") for key in keys])):
            labels = {**more, **labels}
    return labels


class Operands(NamedTuple):
    """What `explain` gets beside the series of one reply."""

    formula: Formula | None  # None if the query has none
    series: Mapping[str, SeriesSet]  # by operand
    has_own_lines: bool  # That one reply is the query's own. If not, it is an operand's.
    info: Sequence[InfoTable] = ()
    expanded: str = ""  # the query, if recording rules in it were replaced by their expressions
