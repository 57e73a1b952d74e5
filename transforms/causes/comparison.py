"""A line just before a change and during it: what each group did, and what that did to the line."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.change import Change, headroom
from clearline.transforms.causes.groups import Groups
from clearline.transforms.causes.lines import Line, mean_of
from clearline.transforms.inputs import Flags, Floats, Integers


class Move(NamedTuple):
    """What the line of one group did, or those of several."""

    before: Floats
    after: Floats
    weight: Floats | float  # what an equal change is shared out by
    noise: float = 0  # the deviation of the difference

    @property
    def size(self) -> Floats:
        return self.after - self.before

    @property
    def is_sure(self) -> bool:
        return bool(abs(self.size) > c.DEVIATIONS * self.noise)

    @property
    def is_marked(self) -> bool:
        """Whether it is large beside the level from which it began."""
        return bool(abs(self.size) > c.LIKE * headroom(self.before))

    def beside(self, other: "Move", floor: float = c.LARGE) -> Floats:
        """As a share of the other's move: in amount or in proportion, whichever is nearer to 1.

        What was at 0 is taken to have begun at the share `floor` of what the other came to.
        """

        def growth(move: Move) -> Floats:
            small = floor * other.after * move.weight / other.weight
            factor = np.abs(move.after / np.where(move.before == 0, small, move.before))
            return np.asarray(np.log(factor.clip(1 / c.MANIFOLD, c.MANIFOLD)))

        amount = (self.size / self.weight) / (other.size / other.weight)
        share = growth(self) / growth(other)
        is_nearer = np.nan_to_num(np.abs(np.log(amount)), nan=np.inf) < np.abs(np.log(share))
        return np.where(is_nearer | ~(share > 0), amount, share)


class Comparison:
    def __init__(self, line: Line, change: Change) -> None:
        self.change, self.is_sum = change, line.is_sum
        self._throughout = line
        self.line = line = line.at(np.append(change.before, change.after))
        self._before, self._after = slice(len(change.before)), slice(len(change.before), None)
        self._were, self._are = (
            [part.means(steps, len(line.labels)) for part in line.parts]
            for steps in (self._before, self._after)
        )
        self.whole = self.measure(line.whole)
        # For each part, how much of it each member is.
        sizes = [
            np.nan_to_num(np.fmax.reduce(np.abs([were, are]), axis=2))
            for were, are in zip(self._were, self._are, strict=True)
        ]
        self._traffic = sizes[-1]  # A ratio ends with its denominator.
        if not self.is_sum and all(part.adds for part in line.parts):
            # To hold a group of a ratio is to hold its share, while all traffic ebbs or swells.
            were, are = self._traffic[:, self._traffic.all(axis=0)]
            swell = np.median(are / were) if len(were) else 1
            self._were = [own * swell for own in self._were]
            self._traffic[0] *= swell
        self._amounts = np.array([_shares(own.sum(axis=0)) for own in sizes])
        pairs = zip(self._were, self._are, strict=True)
        self._is_in = np.array([~np.isnan(np.hstack(both)).all(axis=1) for both in pairs])
        self.is_there = np.asarray(self._is_in.any(axis=0))
        evenly = _shares(self.is_there.astype(np.float64))
        if self.is_sum or not line.parts[-1].adds:  # What was at 0 could have moved too.
            self.weights = _shares(_shares(np.sum(sizes, axis=0)[0]) + evenly)
        else:
            self.weights = _shares(self._amounts[-1] + c.SLIGHT * evenly)

    def measure(self, values: Floats, weight: float = 1) -> Move:
        """`values` has a sample for each of the steps that are compared."""
        before, after = values[self._before], values[self._after]
        level = mean_of(before)
        luck = sum(min(1, c.STEPS_ALIKE / len(own)) for own in (before, after))
        noise = np.sqrt(np.nan_to_num(mean_of((before - level) ** 2)) * luck)
        return Move(level, mean_of(after), weight, float(noise))

    def move(self, chosen: Flags, names: Collection[str], of_traffic: bool = False) -> Move:
        """Of a group's own line. One that is new is compared with the whole line as it was."""
        weight = float(self.weights[chosen].sum())
        if of_traffic:
            return self.measure(self.line.traffic(chosen), weight)
        move = self.measure(self.line.only(chosen, names), weight if self.is_sum else 1)
        if np.isnan(move.before):
            return move._replace(before=self.whole.before, noise=self.whole.noise)
        return move

    def moves_by(self, name: str, codes: Integers, chosen: Flags) -> tuple[Move, Floats]:
        """The same for the chosen members under each value of a label, and their weights."""
        count, places = int(codes.max()) + 1, np.where(chosen, codes, -1)

        def levels(means: list[Floats], places: Integers) -> Floats:
            totals = []
            for part, own in zip(self.line.parts, means, strict=True):
                if name in part.names:
                    totals.append(part.pooled(own, places, count))
                else:
                    totals.append(part.pooled(own, 0 * places, 1).repeat(count, axis=1))
            return self.line.formula(totals)

        before = levels(self._were, places)
        if np.isnan(before).any():  # A new version's /search is compared with the old one's.
            before = np.where(np.isnan(before), levels(self._were, codes), before)
            before = np.where(np.isnan(before), self.whole.before, before)
        weights = np.asarray(np.bincount(places + 1, self.weights, count + 1)[1:], np.float64)
        return Move(before, levels(self._are, places), weights if self.is_sum else 1), weights

    def held(self, chosen: Flags, scale: float = 1) -> float:
        """How far the line would have moved, had a group stayed as it was but for this scale."""
        totals = []
        for part, were in zip(self.line.parts, self._were, strict=True):
            kept = part.pooled(were, np.where(chosen, 0, -1), 1)
            totals.append(part.joined(part.over(~chosen)[:, self._after], kept * scale))
        return float(mean_of(self.line.formula(totals)) - self.whole.before)

    def only_its_traffic_changed(self, chosen: Flags) -> bool:
        """Whether a group moved a ratio or a quantile by its weight, and not by its own line."""
        were, are = self._traffic[:, chosen].sum(axis=1)
        if self.is_sum or not (were and self.line.parts[-1].adds):
            return False
        held = self.held(chosen)
        return bool((self.held(chosen, are / were) - held) / (self.whole.size - held) > c.MOST)

    def own_move(self, chosen: Flags, names: Collection[str]) -> Move:
        """Of a group's own line, or of its weight if that is how it moved the whole."""
        return self.move(chosen, names, self.only_its_traffic_changed(chosen))

    def was_absent(self, chosen: Flags) -> bool:
        return all(np.isnan(were[chosen]).all() for were in self._were)

    @property
    def has_lost_series(self) -> bool:
        return bool((self._traffic[1] < c.MOST * self._traffic[0]).any())

    def is_new(self, chosen: Flags) -> bool:
        were, are = self._traffic[:, chosen].sum(axis=1)
        return bool(were < c.SLIGHT * are)

    @property
    def newcomers(self) -> Flags:
        return np.asarray(self._traffic[0] < c.SLIGHT * self._traffic[1])

    def has_most_traffic(self, chosen: Flags) -> bool:
        return bool(self._traffic[1, chosen].sum() > c.MOST * self._traffic[1].sum())

    def came_to_stay(self, chosen: Flags) -> bool:
        """Whether a group is new in a sum, and is still there when a brief change has ended."""
        is_brief = self.change.stop - self.change.start < 2 * len(self.change.before)
        if self.change.goes_on or not (is_brief and self.is_sum and self.is_new(chosen)):
            return False
        own, stop = self._throughout.only(chosen), self.change.stop
        later = mean_of(own[stop : stop + len(self.change.before)])
        return bool(later / mean_of(own[self.change.after]) > c.MOST)

    def is_turnover(self, chosen: Flags) -> bool:
        """Whether a group moved a sum as its series came or went, while others' did so too."""
        if not self.is_sum:
            return False
        counting = self.line.parts[-1]._replace(kind="count")
        were, are = (
            np.nan_to_num(counting.means(steps, len(chosen))).max(axis=1)
            for steps in (self._before, self._after)
        )
        moves = np.abs(self._traffic[1] - self._traffic[0])
        churn = moves * (np.abs(are - were) > c.LEVEL * np.maximum(are, were))
        own, others = churn[chosen].sum(), churn[~chosen].sum()
        return bool(own > c.MOST * moves[chosen].sum() and others > (1 - c.LIKE) * own)

    def is_slight(self, added: Flags, beside: Flags) -> bool:
        """Whether some members add next to nothing to the parts that others have a share of."""
        is_touched = (self._is_in & beside).any(axis=1)
        amounts = self._amounts[is_touched]
        weight = self.weights[added & self._is_in[is_touched].any(axis=0)].sum()
        is_light = weight <= c.LIKE * self.weights[beside].sum()
        return bool(is_light and (amounts @ added <= c.SLIGHT * (amounts @ beside)).all())

    def shares(self, groups: Groups, left: Flags) -> Floats:
        """An estimate, from means alone, of each group's share of the change.

        It is what holding the group takes away, or what it would have done alone if that is more:
        either of two slow nodes is enough to move a quantile. Only members that are `left` count.
        """
        held, alone, were_all, are_all = [], [], [], []
        for part, were, are in zip(self.line.parts, self._were, self._are, strict=True):
            now = np.where(left[:, None], are, were)
            one = np.zeros(len(left), np.int64)
            then, whole, total = (part.pooled(own, one, 1) for own in (were, are, now))
            if part.adds:
                moved = groups.sums(np.nan_to_num(now) - np.nan_to_num(were)).T
                held.append(np.nan_to_num(total) - moved)
                alone.append(np.nan_to_num(then) + moved)
            else:
                extreme = np.fmax if part.kind == "max" else np.fmin
                held.append(extreme(total, groups.reduced(extreme, were).T))
                alone.append(extreme(then, groups.reduced(extreme, now).T))
            were_all.append(then)
            are_all.append(np.hstack([whole, total]))
        formula = self.line.formula
        before, (after, rest) = formula(were_all), formula(are_all)
        taken, made = (
            (rest - formula(held)) / (after - before),
            (formula(alone) - before) / (after - before),
        )
        return np.asarray(np.nan_to_num(np.fmax(taken, made), posinf=0, neginf=0))


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / (amounts.sum() or 1))
