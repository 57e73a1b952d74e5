"""Whether a caller may use cached pieces, of samples or of columns, that another token fetched.

The cache's key holds an ID token's claims, so that it outlives a reissue. But anyone can write a
token with another's claims, and an upstream may answer a bad one with less data and no error. So
each piece keeps the token that fetched it.
"""

from collections.abc import Mapping, Sized


def may_use(token: str, fetched: Mapping[str, Sized], shown: Sized) -> bool:
    """`fetched` has, for each token, the series in all of its pieces.

    `shown` has those that the upstream has just sent this caller. Both are sets, or other values
    that are equal for the same series. A token that saw more would show the caller what is not
    theirs, and one that saw fewer would leave holes. No series at all prove nothing.

    It cannot tell that another token was denied a series which ended before `shown` begins.
    """
    others = [series for owner, series in fetched.items() if owner != token]
    return all(len(series) > 0 and series == shown for series in others)
