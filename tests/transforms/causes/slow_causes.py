"""The slow twin of `find_causes`, for a ratio in a given interval: sets, sums and loops alone.

`best_groups` takes the evidence of any kind of line.
"""

from collections import Counter
from itertools import combinations
from math import sqrt
from statistics import fmean, median, pstdev, pvariance

import numpy as np

from clearline.transforms.causes import constants as c

PARTS = ("excess", "whole_excess", "size", "level", "doubt", "known", "guessed")


def find_causes(bad, labels, asked, start, stop, top=3):
    """Gives (labels, share) for each cause. Every series has requests at every step."""
    everyone, inside = range(len(labels)), range(start, stop)

    def line(rows, steps):
        return [
            sum(bad[row][t] for row in rows) / sum(asked[row][t] for row in rows) for t in steps
        ]

    earlier = line(everyone, range(start))
    side = 1 if fmean(line(everyone, inside)) > median(earlier) else -1
    apart = [side * (value - median(earlier)) for value in earlier]
    most = c.UNUSUAL_BEFORE * 1.4826 * median(map(abs, apart))
    usual = [step for step in range(start) if apart[step] <= most]
    series = evidence(bad, labels, asked, usual, inside)
    if sum(own["excess"] for own in series) < 0:
        series = [
            own | {"excess": -own["excess"], "whole_excess": -own["whole_excess"]} for own in series
        ]
    causes = []
    for named, rows, share in best_groups(labels, series, may_cancel=False):
        before, during = line(rows, usual), line(rows, inside)
        drift = min(c.LEAST_CHANGE * abs(fmean(before)), c.FAR_BEYOND * pstdev(before))
        if len(causes) == top or abs(fmean(during) - fmean(before)) <= drift:
            break
        causes.append((named, share))
    return causes if sum(share for _, share in causes) >= c.LEAST_TOTAL else []


def evidence(bad, labels, asked, usual, inside):
    bad_then, asked_then, bad_now, asked_now = (
        [fmean(row[step] for step in steps) for row in counts]
        for steps in (usual, inside)
        for counts in (bad, asked)
    )
    rows, traffic = range(len(labels)), fmean(asked_then)
    effects = {name: Counter() for name in names_of(labels) if not is_unique(labels, name)}

    def by_peers(row):
        own = sum(effect[labels[row][name]] for name, effect in effects.items())
        return sum(bad_then) / sum(asked_then) + own

    for name in [*effects] * c.FITTING_ROUNDS:
        effects[name], missed, weights = Counter(), Counter(), Counter()
        for row in rows:
            missed[labels[row][name]] += bad_then[row] - by_peers(row) * asked_then[row]
            weights[labels[row][name]] += asked_then[row]
        effects[name] = {
            value: missed[value] / (weights[value] + c.PEER_SHRINK * traffic) for value in missed
        }
    shrink = c.OWN_SHRINK * traffic
    expected = [
        (bad_then[row] + shrink * max(0, by_peers(row)))
        / (asked_then[row] + shrink)
        * asked_now[row]
        for row in rows
    ]
    changes = [(bad_now[row] / expected[row] - 1, expected[row]) for row in rows if expected[row]]
    low, middle, high = (weighted_quantile(changes, share) for share in (0.25, 0.5, 0.75))
    common = min(max(0, low), high)
    if abs(middle - common) <= c.ONE_CROWD * min(middle - low, high - middle):
        common = middle
    luck = sum(min(1, c.STEPS_ALIKE / len(steps)) for steps in (usual, inside))
    return [
        {
            "excess": bad_now[row] - expected[row] * (1 + common),
            "whole_excess": bad_now[row] - expected[row],
            "size": asked_now[row],
            "level": expected[row],
            "doubt": luck * pvariance([bad[row][step] for step in usual]),
            "known": asked_now[row],
            "guessed": 0,
        }
        for row in rows
    ]


def best_groups(labels, series, may_cancel):
    """Yields the labels, the rows and the share of each cause."""
    groups, left, total = list(all_groups(labels)), set(range(len(labels))), 0

    def summed(rows):
        return {part: sum(series[row][part] for row in rows & left) for part in PARTS}

    def best(candidates):
        scored = []
        for named, rows in candidates:
            own = summed(rows)
            if (sure := own["excess"] - c.PART_DEVIATIONS * sqrt(own["doubt"])) > 0:
                scored.append((sure**2 / own["size"] * (1 - c.PRICE) ** len(named), (named, rows)))
        most = max((score for score, _ in scored), default=0)
        return next((group for score, group in scored if score >= most * (1 - 1e-9)), None)

    def compare(wide, narrow):
        """The part between two groups: its sums, what it would have added, and what luck does."""
        part, own = summed(wide[1] - narrow[1]), summed(narrow[1])
        by_level = part["level"] / own["level"] if own["level"] else np.inf
        alike = own["excess"] * min(part["size"] / own["size"], by_level)
        return part, own, alike, c.PART_DEVIATIONS * sqrt(noise * part["size"] + part["doubt"])

    def is_within(narrow, wide):
        there = {row for row in left if series[row]["size"]}
        return set() < narrow[1] & there < wide[1] & there

    def is_wider(wide, narrow):
        part, own, alike, luck = compare(wide, narrow)
        proves_nothing = alike * part["known"] < c.MATERIAL * own["excess"] * part["size"]
        return part["excess"] >= max(c.MOVED * alike, luck) or (
            proves_nothing and len(wide[0]) < len(narrow[0])
        )

    def is_narrower(narrow, wide):
        part, own, alike, luck = compare(wide, narrow)
        return (
            part["excess"] < min(c.MOVED * alike, alike - luck)
            and part["known"] > part["size"] / 2
            and alike >= c.MATERIAL * own["excess"]
            and own["excess"] > c.KEPT * summed(wide[1])["excess"]
        )

    while group := best(groups):
        others = [series[row] for row in left - group[1] if series[row]["size"]]
        squares = [(own["excess"] ** 2 / own["size"], own["size"]) for own in others]
        noise = weighted_quantile(squares, 0.25) / 0.1015 if squares else 0
        for _ in range(c.MOST_LABELS):
            group = best(g for g in groups if is_within(group, g) and is_wider(g, group)) or group
        for _ in range(c.MOST_LABELS):
            group = (
                best(g for g in groups if is_within(g, group) and is_narrower(g, group)) or group
            )
        rows, own, rest = group[1] & left, summed(group[1]), summed(left - group[1])
        left -= rows
        if not total:
            beyond_luck = np.sign(rest["excess"]) * max(
                0, abs(rest["excess"]) - sqrt(rest["doubt"])
            )
            if not may_cancel and own["excess"] + beyond_luck < c.CANCELLED * own["excess"]:
                return
            total = own["excess"] + max(beyond_luck, 0)
        sure = own["excess"] / (1 + 1 / sum(series[row]["size"] > 0 for row in rows) ** 2)
        wildest = np.quantile(
            [one["doubt"] for row, one in enumerate(series) if row not in rows], 0.99
        )
        rose = c.CONTRAST * max(rest["whole_excess"], 0)
        if not (
            own["excess"] >= c.LEAST_SHARE * total
            and rest["known"] > c.LEAST_REST * own["known"]
            and own["excess"] > c.LEAST_NEW * own["guessed"]
            and sure > c.CAUSE_DEVIATIONS * sqrt(noise * own["size"] + own["doubt"])
            and sure > c.PART_DEVIATIONS * sqrt(wildest)
            and own["whole_excess"] * rest["size"] > rose * own["size"]
            and own["whole_excess"] * rest["level"] >= rose * own["level"]
        ):
            return
        yield *group, own["excess"] / total


def all_groups(labels):
    for size in range(1, c.MOST_LABELS + 1):
        for names in combinations(names_of(labels), size):
            if size == 1 or not any(is_unique(labels, name) for name in names):
                keys = [tuple(own[name] for name in names) for own in labels]
                for key in dict.fromkeys(keys):
                    yield (
                        dict(zip(names, key, strict=True)),
                        {row for row, own in enumerate(keys) if own == key},
                    )


def names_of(labels):
    """The coarsest first."""
    counts = {name: len({own[name] for own in labels}) for name in sorted(labels[0])}
    return sorted((name for name in counts if counts[name] > 1), key=counts.get)


def is_unique(labels, name):
    return len({own[name] for own in labels}) == len(labels)


def weighted_quantile(pairs, share):
    goal, reached = share * sum(weight for _, weight in pairs), 0
    for value, weight in sorted(pairs):
        reached += weight
        if reached >= goal:
            return value
    raise AssertionError("there are no weights")
