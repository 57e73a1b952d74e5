"""Bring out a change that drift, or the noise of other series, hides in a sum or a mean."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import History, changes_of
from clearline.transforms.causes.comparison import Comparison
from clearline.transforms.causes.groups import Codes, Labels, distinct
from clearline.transforms.causes.lines import Line, aggregate, mean_of
from clearline.transforms.causes.verdict import Asked, Explanation, codes_of, judge
from clearline.transforms.inputs import Flags, Floats


def tamed(line: Line) -> Line:
    """A fleet's mean in which no series swings many times more than a typical one.

    The error ratio of a seldom-used pod leaps between 0 and 1, and would drown all others.
    """
    values = line.parts[0].values
    swings = np.concatenate([mean_of(np.abs(np.diff(some))) for some in _in_blocks(values)])
    most = c.WILD * np.median(swings[swings >= 0]) if (swings >= 0).any() else 0
    wild = np.flatnonzero(swings > most)
    if not (most and len(wild)):
        return line
    values, level = values.copy(), mean_of(values[wild])[:, None]
    values[wild] = level + (values[wild] - level) * (most / swings[wild, None])
    return _with_values(line, values)


def hidden_causes(line: Line, gaps: Flags | bool, asked: Asked) -> Iterator[Explanation]:
    """Causes in the line without its drift. Their own lines must show a lasting change plainly."""
    steady = _without_drift(line)
    if steady is None:
        return
    lasting = _there_throughout(line)
    groups = _liveliest_groups(steady, distinct(codes_of(line, asked.ignore)), lasting)
    for values in chain([steady.seen], map(steady.only, groups)):
        changes = changes_of(np.where(gaps, np.nan, values), asked.start, asked.stop)[:1]
        if not changes or len(changes[0].after) <= c.STEPS_ALIKE:
            continue
        found, plain = judge(steady, changes, asked), Comparison(line, changes[0])
        groups_found = [(line.chosen(one.rows), one.labels) for one in found.causes]
        if found.causes and all(_is_plain(plain, *one, lasting) for one in groups_found):
            yield found


def _is_plain(comparison: Comparison, members: Flags, labels: Labels, lasting: Flags) -> bool:
    """Whether a group's own line shows more than the coming and going of single pods."""
    change, is_single = comparison.change, members.sum() == 1
    if comparison.was_absent(members):
        return change.goes_on and not is_single and not comparison.has_lost_series
    is_brief = len(change.after) <= 2 * c.STEPS_ALIKE and not change.goes_on
    move = comparison.move(members & lasting, labels)
    return move.is_sure and move.is_marked and not (is_brief and is_single)


def as_it_came(line: Line, found: Explanation) -> Explanation | None:
    """Hold causes that were found in a tamed or steadied line against the real one.

    Their shares stand if it moved much the same. If it hides the change, their own lines must not.
    """
    if _are_habits(line, found):
        return None
    comparison, size = Comparison(line, found.changes[0]), found.changes[0].size
    moved = comparison.whole.size / size
    if c.MOST < moved < 1 + c.MOST or (moved > 0 and comparison.whole.is_sure):
        return found
    moves = (comparison.move(line.chosen(one.rows), one.labels) for one in found.causes)
    is_plain = all(move.is_marked and abs(move.size) > move.noise for move in moves)
    return replace(found, is_hidden=True) if is_plain else None


def _are_habits(line: Line, found: Explanation) -> bool:
    """Whether each cause is one series, which only did what several others also do at times."""
    if any(len(cause.rows) > 1 for cause in found.causes):
        return False
    change, values = found.changes[0], line.parts[0].values
    spans = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    moves = [
        abs(np.nan_to_num(mean_of(own[change.before])) - np.nan_to_num(mean_of(own[change.after])))
        for own in (line.only(line.chosen(cause.rows)) for cause in found.causes)
    ]
    return bool((spans >= max(moves)).sum() > len(moves) + c.MOST_CHANGES)


def _without_drift(line: Line) -> Line | None:
    """Each series over what the typical one did. None unless that was slow, or for another form."""
    first, *others = line.parts
    if first.kind != "sum" or any(part.kind != "count" for part in others):
        return None
    some = first.values[np.flatnonzero(first.members >= 0)[:: len(line.labels) // c.ASKED + 1]]
    some = some[_is_steady(some) & (mean_of(some) > 0)]
    if not len(some):
        return None
    rising = np.sort(some / mean_of(some)[:, None], axis=0)  # Gaps come last.
    typical = rising[np.isfinite(rising).sum(axis=0) // 2, np.arange(rising.shape[1])]
    if History(typical).changes():
        return None
    return _with_values(line, first.values / typical) if not (typical <= 0).any() else line


def _there_throughout(line: Line) -> Flags:
    part = line.parts[0]
    return line.chosen(part.members[_is_steady(part.values)])


def _liveliest_groups(line: Line, codes: Codes, among: Flags) -> Iterator[Flags]:
    """The few groups that moved most beside their own noise, each under another label."""
    part, found = line.parts[0], []
    starts = np.arange(0, part.values.shape[1], max(1, part.values.shape[1] // (2 * c.WINDOWS)))
    apart = (some - mean_of(some)[:, None] for some in _in_blocks(part.values))
    moves = np.vstack(
        [np.add.reduceat(np.where(np.isfinite(own), own, 0), starts, 1) for own in apart]
    )
    for own in codes.values():
        places = np.append(np.where(among, own, -1), -1)[part.members]
        sums = aggregate("sum", moves, places, int(own.max()) + 1)
        scores = np.nan_to_num(np.ptp(sums, axis=1) / np.abs(np.diff(sums)).sum(axis=1))
        found.append((scores.max(), among & (own == scores.argmax())))
    for _, chosen in sorted(found, key=lambda entry: -entry[0])[: c.MOST_CHANGES]:
        yield chosen


def _is_steady(values: Floats) -> Flags:
    return np.asarray(np.isfinite(values).mean(axis=1) > 1 - c.SLIGHT)


def _in_blocks(values: Floats) -> list[Floats]:
    """A few rows at a time, so as not to hold another whole matrix."""
    return np.split(values, range(c.ASKED, len(values), c.ASKED))


def _with_values(line: Line, values: Floats) -> Line:
    return replace(line, parts=[part._replace(values=values) for part in line.parts])
