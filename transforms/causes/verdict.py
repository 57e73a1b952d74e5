"""What may be said of one change: its causes, that all moved alike, or neither."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import Change
from clearline.transforms.causes.check import Suspect, moved_as_one, proven_share
from clearline.transforms.causes.comparison import Comparison
from clearline.transforms.causes.groups import Codes, distinct, is_address, is_status, label_codes
from clearline.transforms.causes.lines import Line
from clearline.transforms.causes.search import Search
from clearline.transforms.inputs import Flags, Integers

Verdict = Literal["causes", "alike", "unclear", "unchanged"]


@dataclass(frozen=True)
class Cause:
    labels: dict[str, str]  # the fewest that pick the group
    rows: Integers
    share: float  # of the change; those of all causes come to at most 1
    # How it moved a ratio, a mean or a quantile: by its own value, by its weight, or by being new.
    through: Literal["", "value", "weight", "arrival"] = ""


@dataclass(frozen=True)
class Explanation:
    """`verdict` is "causes", "alike", "unclear" if the change is neither, or "unchanged"."""

    verdict: Verdict
    causes: list[Cause]
    start: int  # The interval. It is empty if none was given and none was found.
    stop: int
    before: Flags  # the steps that it was compared with
    changes: Sequence[Change] = ()  # that one and any others; if unchanged, the slow drift
    contributors: Sequence[Cause] = ()  # the largest if it is unclear, or the causes beyond `top`
    is_hidden: bool = False  # The causes' own lines show the change, but the whole line does not.


class Asked(NamedTuple):
    start: int | None  # If None, the most urgent change before `stop` is meant.
    stop: int
    top: int
    ignore: Collection[str]


def judge(line: Line, changes: list[Change], asked: Asked) -> Explanation:
    change, codes, top = changes[0], codes_of(line, asked.ignore), max(asked.top, c.MOST_CHANGES)
    comparison, before = Comparison(line, change), np.isin(range(len(line.whole)), change.before)
    changes = [change._replace(size=float(comparison.whole.size)), *changes[1:]]
    found = Explanation("unclear", [], change.start, change.stop, before, changes)
    # A status code is the symptom again, so it is named only if nothing else can be.
    plain = distinct({name: own for name, own in codes.items() if not is_status(name)})
    is_alike = moved_as_one(comparison, plain, line.everyone)
    search = Search(comparison, plain)
    causes = _proven(comparison, search, top, is_alike)
    # The ids of a pod that restarts come and go, and can lead the search astray.
    other_labels = [distinct({name: own for name, own in plain.items() if not is_address(name)})]
    other_labels += [distinct(codes)] if line.is_sum and comparison.whole.before else []
    for other in other_labels:
        if not causes and other.keys() != plain.keys():
            causes = _proven(comparison, Search(comparison, other), top, is_alike)
    if causes:
        named, more = causes[: asked.top], causes[asked.top :]
        return replace(found, verdict="causes", causes=named, contributors=more)
    if is_alike:
        return replace(found, verdict="alike")
    largest = search.contributors()
    total = min(1, sum(one.share for one in largest))
    return replace(found, contributors=_as_causes(comparison, largest, total))


def _proven(comparison: Comparison, search: Search, top: int, is_alike: bool) -> list[Cause]:
    for suspects in search.proposals(top):
        rest = ~np.any([one.members for one in suspects], axis=0)
        # Where all moved alike, most of them would pass.
        likeness = comparison.move(rest, ()).beside(comparison.whole)
        if is_alike and (len(suspects) > 1 or likeness >= c.LIKE):
            continue
        if share := proven_share(comparison, search.codes, suspects):
            return _as_causes(comparison, suspects, share)
    return []


def _as_causes(comparison: Comparison, suspects: list[Suspect], share: float) -> list[Cause]:
    total, causes = sum(one.share for one in suspects), []
    for one in sorted(suspects, key=lambda one: -one.share):
        cause = Cause(one.labels, np.flatnonzero(one.members), share * one.share / total)
        if comparison.only_its_traffic_changed(one.members):
            cause = replace(cause, through="weight")
        elif not comparison.is_sum:
            cause = replace(cause, through="arrival" if comparison.is_new(one.members) else "value")
        causes.append(cause)
    return causes


def codes_of(line: Line, ignore: Collection[str]) -> Codes:
    """Of the labels that tell a part's series apart. It is -1 in a part that lacks the label."""
    codes = {}
    of_parts = [(part.names, np.unique(part.members[part.members >= 0])) for part in line.parts]
    for name, own in label_codes(line.labels, ignore).items():
        having = [members for names, members in of_parts if name in names and len(members)]
        # The two sides of a ratio may mean different things by it, as two exporters by `instance`.
        values = [set(own[members].tolist()) for members in having]
        is_shared = line.is_sum or not having or set.intersection(*values)
        if is_shared and any(len(some) > 1 for some in values):
            is_named = np.isin(np.arange(len(own)), np.concatenate(having))
            codes[name] = np.where(is_named, own, -1)
    return codes
