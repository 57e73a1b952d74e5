"""A query that adds series up, taken apart so that they can be fetched and added up here."""

from typing import Literal, NamedTuple

from clearline.proxy.model.series import NAME, Labels, SeriesSet

BOUND = "le"  # of a histogram's bucket


class Grouping(NamedTuple):
    """`by (labels)`, or `without (labels)`."""

    labels: frozenset[str] = frozenset()
    without: bool = False

    def keeps(self, name: str) -> bool:
        return name not in self.labels and name != NAME if self.without else name in self.labels

    def kept(self, labels: Labels) -> dict[str, str]:
        return {name: value for name, value in labels.items() if self.keeps(name)}


class Aggregation(NamedTuple):
    """Its value is `scale` times what `kind` makes of the operands, plus `offset`."""

    kind: Literal["sum", "avg", "ratio", "quantile"]
    operands: tuple[str, ...]  # as they were typed; a ratio has two
    grouping: Grouping = Grouping()
    scale: float = 1
    offset: float = 0
    quantile: float = 0
    # What a ratio's two sides select differently, such as `code`. It is the symptom, and no cause.
    symptoms: frozenset[str] = frozenset()


class Beneath(NamedTuple):
    """An aggregation, and the series of each of its operands."""

    aggregation: Aggregation
    series: tuple[SeriesSet, ...]
