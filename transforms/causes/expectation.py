"""What each series would have added to the line, had nothing changed."""

from typing import NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.causes.fleet import Fleet, Kind, Period
from clearline.transforms.causes.groups import Codes
from clearline.transforms.inputs import Flags, Floats


class Evidence(NamedTuple):
    """For each series in an interval, or summed for each group."""

    excess: Floats  # what it added beyond the expected, less what the whole fleet did
    whole_excess: Floats  # with that
    size: Floats  # what an equal change would be shared out by, such as its requests
    level: Floats  # what one in proportion would be: the size of the expected
    doubt: Floats  # the variance of its excess, from its own noise or for want of a past
    known: Floats  # its size, if its past is long enough to prove that it did not move
    guessed: Floats  # its level, if only its peers tell it


def weigh(fleet: Fleet, codes: Codes, usual: Flags, inside: Flags) -> Evidence:
    """Compare the steps `inside` with the `usual` ones."""
    before, during = fleet.period(usual), fleet.period(inside)
    rates, spread = usual_rates(before, codes, fleet.kind)
    has_past, expected = before.has_past(fleet.kind), rates * during.traffic
    size = during.traffic
    if fleet.kind == "ratio":  # A series that is only above the ratio's bar has just its own past.
        is_alone = before.traffic + during.traffic == 0
        expected = np.where(is_alone, before.amount, expected)
        size = np.where(is_alone, c.OWN_SHRINK * size.mean() * (during.presence > 0), size)
    excess, level = during.amount - expected, np.abs(expected)
    # On a mean's scale, a change in proportion is an equal one.
    level, basis = (size, size) if fleet.kind == "mean" else (level, expected)
    common = _common_change(excess, basis, has_past)
    if fleet.kind == "sum":
        earlier, later = before.amount, during.amount
        if fleet.amounts is not fleet.values:
            earlier, later = (
                fleet.period(own, as_they_came=True).amount for own in (usual, inside)
            )
        churn = np.where(before.traffic + during.traffic < 2, later - earlier - excess, 0)
        churn = _not_replaced(churn, codes)
        excess, level = excess + churn, np.abs(expected - churn)
        size = np.maximum(level, np.abs(later))
    noise = np.where(has_past, before.variance, during.variance) * during.presence**2
    luck = sum(
        np.minimum(1, c.STEPS_ALIKE / (own.steps * own.presence)) for own in (before, during)
    )
    doubt = noise * luck + ~has_past * spread * during.traffic**2
    is_known = has_past & (before.presence >= 0.5)
    return Evidence(excess - common, excess, size, level, doubt, size * is_known, level * ~has_past)


def usual_rates(before: Period, codes: Codes, kind: Kind) -> tuple[Floats, Floats]:
    """Each series' amount for a unit of traffic, and its variance if only its peers were known."""
    traffic, of_all = (
        before.traffic[before.traffic > 0].mean(),
        before.amount.sum() / before.traffic.sum(),
    )
    # Each label's value has an effect on the rate. They overlap, so they are fitted by turns.
    peers = np.full(len(before.traffic), of_all)
    effects = {name: 0 * peers for name, own in codes.items() if own.max() < len(own)}
    for name in [*effects] * c.FITTING_ROUNDS:
        own, peers = codes[name], peers - effects[name]
        missed = np.bincount(own, before.amount - peers * before.traffic)
        effects[name] = (missed / (np.bincount(own, before.traffic) + c.PEER_SHRINK * traffic))[own]
        peers += effects[name]
    peers = peers.clip(0) if before.amount.min() >= 0 else peers
    # A seldom-used series' own ratio is mostly luck.
    shrink = c.OWN_SHRINK * traffic * (kind == "ratio")
    rates = np.where(
        before.has_past(kind), (before.amount + shrink * peers) / (before.traffic + shrink), peers
    )
    spread = np.average((rates - peers) ** 2, weights=before.traffic)
    if kind == "mean":
        return rates, np.full(len(rates), spread)
    # Series differ more, the higher their level.
    relative = np.nan_to_num(peers**2 / np.average(peers**2, weights=before.traffic))
    return rates, spread * (1 + 2 * relative)


def _not_replaced(churn: Floats, codes: Codes) -> Floats:
    """What series that came or went did to a sum, unless their own family replaced them."""
    came, went = churn.clip(0), -churn.clip(None, 0)
    family, most = np.zeros(len(churn), np.int64), min(came.sum(), went.sum())
    for own in codes.values():
        if np.minimum(np.bincount(own, came), np.bincount(own, went)).sum() >= c.ONE_FAMILY * most:
            family = own
    all_came, all_went = np.bincount(family, came)[family], np.bincount(family, went)[family]
    less, more = np.minimum(all_came, all_went), np.maximum(all_came, all_went)
    is_left = (less < c.REPLACED * more) & ((churn > 0) == (all_came > all_went))
    return np.where(is_left, churn * (1 - less / more), 0)


def _common_change(excess: Floats, basis: Floats, has_past: Flags) -> Floats:
    """Each series' part of what most of them did, such as the rise of a morning."""
    is_known = has_past & (basis > 0)
    if not is_known.any():
        return 0 * excess
    changes, shares = excess[is_known] / basis[is_known], (0.25, 0.5, 0.75)
    low, middle, high = np.quantile(changes, shares, weights=basis[is_known], method="inverted_cdf")
    # The median is a group's own, if a quarter of the fleet stayed far behind it.
    least = np.clip(0, low, high)
    is_one_crowd = abs(middle - least) <= c.ONE_CROWD * min(middle - low, high - middle)
    return np.asarray((middle if is_one_crowd else least) * basis)
