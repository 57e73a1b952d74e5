"""Decide what may be said, from the line itself."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.comparison import Comparison
from clearline.transforms.causes.groups import Codes
from clearline.transforms.inputs import Flags


class Suspect(NamedTuple):
    """A group that the search proposes."""

    labels: dict[str, str]
    members: Flags
    share: float  # an estimate
    rival: float  # the largest share, of either sign, of another group under its labels


def proven_share(comparison: Comparison, codes: Codes, suspects: Sequence[Suspect]) -> float:
    """How much of the change goes away if these groups are held as they were.

    It is 0 unless that is most of it, and the line without them stays nearly level.
    """
    members = np.any([one.members for one in suspects], axis=0)
    size, rest = comparison.whole.size, comparison.measure(comparison.line.only(~members))
    if np.isnan(rest.after):  # They took over from all others, which proves something if new.
        others_were = np.isfinite(rest.before)
        return float(others_were and len(suspects) == 1 and comparison.is_new(members))
    if _could_be_any(comparison, codes, suspects, members):
        return 0
    share = float(1 - comparison.held(members) / size)
    allowed = c.LEVEL * abs(size) + comparison.change.drift + rest.noise
    is_level = not abs(rest.size) > allowed and not rest.size / size > c.MOST
    return min(share, 1) if share > c.MOST and is_level else 0


def _could_be_any(
    comparison: Comparison, codes: Codes, suspects: Sequence[Suspect], members: Flags
) -> bool:
    """Whether these groups would pass only by size or by luck, as others did much the same."""
    others = comparison.is_there & ~members
    if not others.any():
        return True
    if not all(comparison.own_move(one.members, one.labels).is_sure for one in suspects):
        return True
    if comparison.change.is_slow and not all(_is_alone(comparison, codes, one) for one in suspects):
        return True
    if comparison.is_new(members) and not comparison.is_sum:
        return False
    own, rest = comparison.move(members, ()), comparison.move(others, ())
    is_like = rest.is_sure and rest.beside(own) > c.MOST and rest.size / own.size > c.SLIGHT
    # Most series are not to blame for a change just because a rollout is replacing them.
    is_most = comparison.weights[members].sum() > 1 - c.LIKE
    if is_most and rest.is_marked and rest.size / comparison.whole.size < 0 and comparison.is_sum:
        return True
    # In a rollout, many groups move a great deal and only cancel.
    return bool(
        (is_like and not comparison.only_its_traffic_changed(members))
        or any(one.rival > (1 - c.LIKE) * one.share for one in suspects)
        or comparison.is_turnover(members)
        or comparison.came_to_stay(members)
    )


def _is_alone(comparison: Comparison, codes: Codes, suspect: Suspect) -> bool:
    """Whether a group grew or shrank by itself. The drift of a day is what most series do."""
    own = comparison.move(suspect.members, suspect.labels)
    is_most = comparison.weights[suspect.members].sum() > 1 - c.LIKE
    if is_most or comparison.was_absent(suspect.members) or not own.is_marked:
        return False
    for name in suspect.labels:
        moves, weights = comparison.moves_by(name, codes[name], ~suspect.members)
        if weights[moves.beside(own) >= c.MOST].sum() > c.LIKE * weights.sum():
            return False
    return True


def moved_as_one(
    comparison: Comparison,
    codes: Codes,
    members: Flags,
    names: Collection[str] = (),
    least: float = c.MOST,
    most: float = 1 / c.MOST,
) -> bool:
    """Whether, under each label, every large group of these members moved about as they all did.

    So must most of the small ones. `least` and `most` are shares of the move of all.
    """
    whole = comparison.move(members, names)
    for name, own in codes.items():
        moves, weights = comparison.moves_by(name, own, members)
        weights, likeness = weights / weights.sum(), moves.beside(whole, floor=0)
        is_unlike = ~((least <= likeness) & (likeness <= most))
        is_large = ((weights >= c.LARGE) | (weights * likeness >= c.LEVEL)) & ~np.isnan(likeness)
        if (is_unlike & is_large).any() or weights[is_unlike].sum() > c.LIKE:
            return False
    return True
