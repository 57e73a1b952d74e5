"""Find when a line changed: a shift, a ramp or a burst, which may still be going on.

At each of several scales, the mean of a window is compared with that of the steps just before it.
How far such means usually lie apart is the line's noise and drift at that scale.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearline.transforms.causes import constants as c
from clearline.transforms.inputs import Flags, Floats, Integers

_MAD_TO_DEVIATION = 1.4826
_FEWEST_BEFORE = 3


class Change(NamedTuple):
    start: int
    stop: int
    before: Integers  # the steps just before it
    after: Integers  # those of its own that are compared with them, without its slopes
    size: float
    goes_on: bool
    drift: float  # how far the line usually moves in the time between those two
    is_slow: bool = False  # It is no more sudden than the drift of a day.

    @property
    def urgency(self) -> float:
        return abs(self.size) * (c.GOING_ON if self.goes_on else 1)


class _Scale(NamedTuple):
    width: int
    lag: float  # from the middle of the earlier window to that of the later
    means: Floats  # of the window that begins at each step
    earlier: Floats  # of the window before that
    usual: float  # their median difference
    noise: float  # its deviation

    @property
    def moves(self) -> Floats:
        return np.asarray(np.nan_to_num(self.means - self.earlier - self.usual))


class History:
    """A line's finite samples, and what is usual for them."""

    def __init__(self, line: Floats) -> None:
        self._steps = np.flatnonzero(np.isfinite(line))
        self._values, self._length = line[self._steps], len(line)
        self._window = max(c.STEPS_ALIKE, len(self._steps) // c.WINDOWS)
        self._scales = list(_scales(self._values))

    def changes(self) -> list[Change]:
        """The most urgent comes first."""
        if not self._scales:
            return []
        scores = np.array([_scores(scale) for scale in self._scales])
        found: list[Change] = []
        is_usual, first = np.ones(len(self._values), np.bool_), 0
        # In the order of time, so that the end of a burst is not taken for a change of its own.
        for _ in range(2 * c.WINDOWS):
            edge = self._next_edge(scores, first)
            if edge is None:
                break
            change, first = self._change_at(*edge[1:], first, is_usual)
            # One piece of luck can go far, and there are hundreds of them in a range.
            is_luck = not change.goes_on and len(change.after) <= c.STEPS_ALIKE and edge[0] < 2
            if self._ends_an_early_burst(change):
                first = int(np.searchsorted(self._steps, change.after[0])) + 1
                is_usual[:] = np.arange(len(is_usual)) >= first
            elif not is_luck and not any(self._takes_back(change, earlier) for earlier in found):
                found.append(change)
            for scale, own in zip(self._scales, scores, strict=True):
                own[: first + _reach(scale.width)] = 0
        return sorted(found, key=lambda change: -change.urgency)

    def between(self, start: int, stop: int) -> Change | None:
        """The change in steps that someone chose. None if the line is as usual there."""
        first, last = np.searchsorted(self._steps, (start, stop)).tolist()
        if not 0 < first < last:
            return None
        after, before = np.arange(first, last), np.arange(first)[-max(self._window, last - first) :]
        # They may begin late, or after an earlier burst. Steps that had moved already do not count.
        apart = self._values[before] - np.median(self._values[before])
        apart *= np.sign(self._values[after].mean() - np.median(self._values[before]))
        before = before[apart <= c.DEVIATIONS * _MAD_TO_DEVIATION * np.median(np.abs(apart))]
        met = [one for one in self.changes() if one.start < stop and start < one.stop]
        if begun := [one for one in met if one.start <= start <= one.after[-1]]:
            before = np.searchsorted(self._steps, begun[0].before)
        change = self._compared(first, last, before, after)
        # Too short a line does not tell its noise.
        if len(self._values) < c.MOST_CHANGES * c.STEPS_ALIKE or any(
            start <= one.after[-1] for one in met
        ):
            return change if change.size else None
        noise = [one.noise for one in self._scales if one.width <= min(len(before), len(after))][-1]
        drift = abs(self._slope()) * (after.mean() - before.mean())
        return change if abs(change.size) > c.DEVIATIONS * noise + drift else None

    def overall(self) -> Change | None:
        """From the beginning of the range to its end, if that is beyond the noise."""
        count, window = len(self._values), self._window
        if count < 4 * window:
            return None
        before, after = np.arange(window), np.arange(count - window, count)
        level = np.median(self._values[before])
        size = np.median(self._values[after]) - level
        if abs(size) <= max(
            c.CHANGE_DEVIATIONS * self._scales[0].noise, c.SLIGHT * headroom(level)
        ):
            return None
        foot = np.clip(self._values[before].std() / abs(size), c.SLIGHT, c.STILL)
        risen = np.cumsum((self._values - level) / size - foot)
        start = min(max(int(risen.argmin()) + 1, window), count - window)
        before += max(0, start - 2 * window)
        return self._compared(start, count, before, after)._replace(drift=0, is_slow=True)

    def _ends_an_early_burst(self, change: Change) -> bool:
        """Whether the range began in a burst, so that this change only leads to the usual level."""
        before = np.searchsorted(self._steps, change.before)
        if change.goes_on or before[-1] > 2 * self._window:
            return False
        return bool((np.median(self._values) - self._values[before].mean()) / change.size > c.MOST)

    def _takes_back(self, change: Change, earlier: Change) -> bool:
        """Whether a change only undoes some of one that goes on, and so is a part of it."""
        then, now = (
            self._values[np.searchsorted(self._steps, steps)].mean()
            for steps in (earlier.before, change.after)
        )
        size = np.float64(earlier.size)
        return bool(
            earlier.goes_on and -2 < change.size / size < 0 and (now - then) / size > -c.LEVEL
        )

    def _next_edge(self, scores: Floats, first: int) -> tuple[float, _Scale, int, int] | None:
        """The earliest change's best score, the scale that has it, and the steps that see it."""
        ends = [
            (int(np.argmax(own != 0)) + scale.width, number)
            for number, (scale, own) in enumerate(zip(self._scales, scores, strict=True))
            if own.any()
        ]
        if not ends:
            return None
        end, number = min(ends)
        side = np.sign(scores[number, end - self._scales[number].width])
        edges = []
        for scale, own in zip(self._scales, scores, strict=True):
            low = max(0, end - scale.width)
            near = side * own[low : end + scale.width]
            if near.max() > 0:
                step = low + int(near.argmax())
                low, high = _run_around(step, side * scale.moves >= c.DEVIATIONS * scale.noise)
                edges.append(((side * own[low:high]).max(), scale, max(first, low), high))
        return max(edges, key=lambda edge: edge[0])

    def _change_at(
        self, scale: _Scale, low: int, high: int, first: int, is_usual: Flags
    ) -> tuple[Change, int]:
        """Also gives the step from which to look on, and marks the steps that are not as usual."""
        count, side = len(self._values), np.sign(scale.moves[low])
        trend = self._slope() * (np.arange(count) - low)
        rising = side * (self._values - trend - scale.earlier[low])
        means = _window_means(rising, scale.width)
        peak = low + int(np.nanargmax(means[low:high]))
        height = max(means[peak], scale.noise)
        # On a curved day it need not return to its old level, if it falls as suddenly as it rose.
        fall = (1 - c.LEVEL) * (side * scale.moves[low:high]).max()
        has_ended = (means < c.LEVEL * height) | (side * scale.moves < -fall)
        back = np.flatnonzero(has_ended[peak + 1 :])
        since = max(first, low - scale.width, _FEWEST_BEFORE)
        until = count
        if len(back):
            is_falling = side * scale.moves < -c.DEVIATIONS * scale.noise
            _, fallen = _run_around(peak + 1 + back[0], is_falling)
            until = min(count, max(fallen, peak + back[0] + scale.width + 1))
        # A fall that goes far past the old level is also a change of its own.
        is_undone = len(back) and rising[until - 1] > -height

        def above(share: float) -> tuple[int, int]:
            """The stretch around the peak that lies furthest above this share of the height."""
            sums = np.append(0, np.cumsum(rising - share * height))
            begin = since + int(sums[since : peak + scale.width].argmin())
            return begin, begin + 1 + int(sums[begin + 1 : until + 1].argmax())

        (start, stop), (top, end) = above(c.STILL), above(c.MOST)
        foot, _ = above(c.SLIGHT)
        if rising[start] < c.LIKE * height and top == start + 1:
            start = top  # One step of noise before a jump is no slope.
        stop = stop if len(back) else count
        window = max(self._window, scale.width)
        before = np.flatnonzero(is_usual[: max(min(foot, start) - 1, 1)])[-window:]
        unbroken = before[before - before[-1:] == np.arange(1 - len(before), 1)]
        before = unbroken if len(unbroken) >= c.STEPS_ALIKE else before
        if not len(before):
            before = np.array([start - 1])
        after = np.arange(top, min(end, max(top + window, peak + scale.width)))
        if is_undone:
            is_usual[start:stop] = False
        else:
            is_usual[:top] = False
        onwards = max(stop, until - _reach(scale.width)) if is_undone else max(top + 1, peak)
        return self._compared(start, stop, before, after), onwards

    def _slope(self) -> float:
        scale = self._middle_scale()
        return scale.usual / scale.lag

    def _middle_scale(self) -> _Scale:
        return [scale for scale in self._scales if scale.width <= self._window][-1]

    def _compared(self, start: int, stop: int, before: Integers, after: Integers) -> Change:
        steps, values, drift = self._steps, self._values, 0.0
        if self._scales:
            scale = self._middle_scale()
            drift = (abs(scale.usual) + scale.noise) * (after.mean() - before.mean()) / scale.lag
        size, goes_on = float(values[after].mean() - values[before].mean()), stop == len(steps)
        end = self._length if goes_on else int(steps[stop - 1]) + 1
        return Change(int(steps[start]), end, steps[before], steps[after], size, goes_on, drift)


def changes_of(values: Floats, start: int | None, stop: int, origin: float = 0) -> list[Change]:
    """Those before `stop`, the most urgent first; or with `start`, the one from there."""
    if start:
        change = History(values).between(start, stop)
        return [change._replace(start=start, stop=stop)] if change else []

    def is_blip(change: Change) -> bool:
        lasting = np.inf if change.goes_on else len(change.after) / c.STEPS_ALIKE
        least = max(c.BLIP / lasting, c.LIKE * c.SLIGHT)
        return bool(abs(change.size) < least * headroom(values[change.before].mean(), origin))

    return [change for change in History(values[:stop]).changes() if not is_blip(change)]


def headroom(level: Floats | float, origin: float = 0) -> float:
    """What a change is large or small beside. From a success of 99.9%, that is the other 0.1%."""
    return float(np.abs(level - np.array([0, 1, 100, origin])).min())


def _reach(width: int) -> int:
    """How far back the earlier window begins. A gap after it leaves room for a slope."""
    return max(width, c.STEPS_ALIKE // 2) + width // 2 + 2


def _window_means(values: Floats, width: int) -> Floats:
    sums = np.append(0, np.cumsum(values))
    return np.append((sums[width:] - sums[:-width]) / width, np.full(width - 1, np.nan))


def _scales(values: Floats) -> Iterator[_Scale]:
    count, width = len(values), 1
    # The rounding of a sum is no change, even where there is no other noise.
    noise = 1e-8 * np.abs(values).max(initial=1e-290)
    # Longer windows would take the curve of a day for a change.
    while _reach(width) + width <= count // 2 and width <= max(
        2 * c.STEPS_ALIKE, count // c.WINDOWS
    ):
        reach, length = _reach(width), max(width, c.STEPS_ALIKE // 2)
        means = _window_means(values, width)
        earlier = np.append(np.full(reach, np.nan), _window_means(values, length)[:-reach])
        moves = (means - earlier)[reach : count - width + 1]
        usual = float(np.median(moves))
        # Few long windows fit the range, so they may agree by luck. Noise falls no faster than so.
        noise = max(noise / np.sqrt(2), _MAD_TO_DEVIATION * np.median(np.abs(moves - usual)))
        # The day's drift is not steady, but varies by about its own size.
        spread = max(noise, (1 + c.MOST) * abs(usual) / c.CHANGE_DEVIATIONS)
        yield _Scale(width, reach + (width - length) / 2, means, earlier, usual, float(spread))
        width *= 2


def _scores(scale: _Scale) -> Floats:
    """Each move over the least that is neither noise nor made again and again; 0 if under that."""
    moves, reach = scale.moves, _reach(scale.width) + scale.width
    scores = np.zeros(len(moves))
    for side in (1, -1):
        left = (side * moves).clip(0)
        for _ in range(c.MOST_CHANGES):
            peak = int(left.argmax())
            low, high = _run_around(peak, left > c.LEVEL * left[peak])
            left[max(0, min(low, peak - reach)) : max(high, peak + reach)] = 0
        least = max(c.CHANGE_DEVIATIONS * scale.noise, 2 * left.max())
        scores += np.where(side * moves > least, moves / least, 0)
    return scores


def _run_around(step: int, holds: Flags) -> tuple[int, int]:
    """The start and stop of the steps around this one at which something holds."""
    others = np.flatnonzero(~holds)
    start, stop = (
        others[others < step].max(initial=-1),
        others[others > step].min(initial=len(holds)),
    )
    return int(start) + 1, int(stop)
