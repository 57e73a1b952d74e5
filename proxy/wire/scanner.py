"""Lift the samples out of a JSON reply as it arrives, and leave the rest for a real parser.

Prometheus and InfluxDB both send `"values": [[time, value, ...], ...]`. Each run of such rows goes
into arrays, and one integer stands in its place. What remains, the skeleton, is small. A row that
the scanner is not sure of stays in the skeleton, so unusual input is slow but never misread.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN_BITS
from clearline.proxy.wire.dates import read_date
from clearline.proxy.wire.numbers import ZERO, byte_at, read_float, read_scaled
from clearline.proxy.wire.spelling import ends_as_usual, is_spelt_as_usual
from clearline.proxy.wire.words import PADDING, Text, as_text, load_word
from clearline.transforms.compiled import inlined, int64, kernel
from clearline.transforms.inputs import Floats, Integers

QUOTE, BACKSLASH, COMMA, SPACE, OPEN, CLOSE, OPEN_BRACE, CLOSE_BRACE = b'"\\, []{}'

_VALUES_KEY, _NAN, _PLUS_INF, _MINUS_INF, _NULL = (
    np.uint64(int.from_bytes(word, "little"))
    for word in (b'"values"', b'"NaN"', b'"+Inf"', b'"-Inf"', b"null")
)
# A run's integer holds, from the top: the zone of its dates or 0, its rows, and its cells a row.
_ROW_BITS, _WIDTH_BITS = 34, 10
_UTC = 1440  # Zones are minutes east of UTC, plus this.
_LONGEST_SKELETON = 1 << 26  # It becomes Python objects, which take ten times the room.
_SHORTEST_ROW = len("[1,2]")
_DEPTH, _AFTER_KEY, _INSIDE, _SPELT_OTHERWISE = range(4)


class Layout(NamedTuple):
    """Where a dialect's JSON has its samples, and how it spells them."""

    depth: int  # brackets open around the key "values"
    decimals: int  # of a timestamp, which is read as a whole number of the last one
    quoted: bool  # values are strings; if they are not, a timestamp may be a date


class Run(NamedTuple):
    """Consecutive rows of samples."""

    times: Integers
    cells: Floats  # [row, column]


class _Found(NamedTuple):
    """The arrays that one scan writes into."""

    times: Integers  # A run with the times of the one before, as most have, adds none.
    cells: Floats
    runs: Integers  # for each, its integer and where its times begin


class Scanner:
    """Reads one reply's samples, chunk by chunk."""

    def __init__(self, layout: Layout) -> None:
        self.samples = 0
        self.lists = 0  # of samples, which is one for each series
        self._layout = layout
        self._state = np.zeros(4, np.int64)
        self._unread = b""
        self._skeleton = bytearray()
        self._runs: deque[tuple[int, Run]] = deque()

    def feed(self, chunks: list[bytes]) -> None:
        text = as_text(self._unread, *chunks)
        length = len(text) - PADDING
        skeleton = np.empty(len(text), np.uint8)
        most = length // _SHORTEST_ROW + 1
        found = _Found(
            np.empty(most, np.int64), np.empty(length // 2 + 1), np.empty((most, 2), np.int64)
        )
        read, kept, runs, rows, samples = _scan(text, self._layout, self._state, skeleton, found)
        self._unread = text[read:length].tobytes()
        self._skeleton += skeleton[:kept].data
        self.lists += self._skeleton.count(b'"values"', len(self._skeleton) - kept)
        self.samples += samples
        if len(self._skeleton) + len(self._unread) > _LONGEST_SKELETON:
            raise UnreadableReplyError("too much of it is not samples")
        times, cell = found.times[:rows].copy(), 0
        found.cells.resize(samples, refcheck=False)
        for marker, first in found.runs[:runs].tolist():
            count, width = divmod(marker % (1 << _ROW_BITS + _WIDTH_BITS), 1 << _WIDTH_BITS)
            cells = found.cells[cell : cell + count * width].reshape(count, width)
            cell += count * width
            self._runs.append((marker, Run(times[first : first + count], cells)))

    @property
    def kept(self) -> int:
        """The skeleton's bytes so far, which are mostly labels."""
        return len(self._skeleton)

    @property
    def is_spelt_otherwise(self) -> bool:
        """Whether a value was not in the form that the writer gives it."""
        return bool(self._state[_SPELT_OTHERWISE])

    def check_spelling(self, texts: Iterable[str]) -> None:
        """Of quoted values that were left in the skeleton."""
        if not all(map(is_spelt_as_usual, texts)):
            self._state[_SPELT_OTHERWISE] = True

    def skeleton(self) -> bytes:
        return bytes(self._skeleton) + self._unread

    def take(self, marker: int) -> Run:
        """The run that this integer stands for. Runs must be taken in the order of the reply."""
        if not self._runs or self._runs[0][0] != marker:
            raise UnreadableReplyError("a list of samples holds a bare number")
        return self._runs.popleft()[1]

    def check_all_taken(self) -> None:
        if self._runs:
            raise UnreadableReplyError("it has samples outside its series")


def zone_of(marker: int) -> int | None:
    """Minutes east of UTC that a run's dates were written in. None if they were numbers."""
    zone = marker >> _ROW_BITS + _WIDTH_BITS
    return zone - _UTC if zone else None


@kernel
def _scan(
    text: Text, layout: Layout, state: Integers, skeleton: Text, found: _Found
) -> tuple[int, int, int, int, int]:
    """Stop before a string or row that is cut off. Gives bytes read and kept, then counts."""
    length = len(text) - PADDING
    depth, after_key, inside = state[_DEPTH], state[_AFTER_KEY], state[_INSIDE]
    times, cells, markers = found
    position = kept = runs = rows = samples = first = int64(0)
    while position < length:
        byte, end = byte_at(text, position), position + 1
        if byte == QUOTE:
            while end < length and byte_at(text, end) != QUOTE:
                end += 2 if byte_at(text, end) == BACKSLASH else 1
            if end >= length:
                break
            after_key, end = load_word(text, position) == _VALUES_KEY, end + 1
        elif byte == OPEN and inside and depth == layout.depth + 1:
            zone, count, width, after, is_usual = _read_run(
                text, position, layout, times[rows:], cells[samples:]
            )
            if count:
                if not is_usual:
                    state[_SPELT_OTHERWISE] = True
                if not _repeats(times, first, rows, count):
                    first, rows = rows, rows + count
                marker = (zone << _ROW_BITS | count) << _WIDTH_BITS | width
                markers[runs, 0], markers[runs, 1] = marker, first
                kept = _write_integer(skeleton, kept, marker)
                position, runs, samples = after, runs + 1, samples + count * width
                continue
            while after < length and byte_at(text, after) != CLOSE:
                after += 1
            if after == length:
                break
            depth += 1
        elif byte in (OPEN, OPEN_BRACE):
            if depth == layout.depth:
                inside = after_key and byte == OPEN
            depth += 1
        elif byte in (CLOSE, CLOSE_BRACE):
            depth -= 1
        while position < end:
            skeleton[kept] = text[position]
            position, kept = position + 1, kept + 1
    state[_DEPTH], state[_AFTER_KEY], state[_INSIDE] = depth, after_key, inside
    return position, kept, runs, rows, samples


@inlined
def _repeats(times: Integers, first: int, second: int, count: int) -> bool:
    """Whether the `count` times from `second` are those between `first` and there."""
    same = second - first == count
    for index in range(count if same else 0):
        same &= times[np.uint64(first + index)] == times[np.uint64(second + index)]
    return same


@inlined
def _read_run(
    text: Text, start: int, layout: Layout, times: Integers, cells: Floats
) -> tuple[int, int, int, int, bool]:
    """Read rows while they are alike.

    Gives their zone, rows, cells a row, where they end, and whether they are spelt as Go does.
    """
    is_usual = True
    rows = width = samples = first_zone = 0
    position = end = start
    while byte_at(text, position) == OPEN:
        time, zone, position = _read_time(text, _skip_space(text, position + 1), layout)
        count = 0
        while position >= 0 and byte_at(text, position) == COMMA:
            value, position = _read_cell(text, _skip_space(text, position + 1), layout.quoted)
            if position >= 0:
                cells[np.uint64(samples + count)] = value
                count += 1
                is_usual &= ends_as_usual(text, position - layout.quoted, value, layout.quoted)
        unlike = rows and (count != width or zone != first_zone)
        if position < 0 or not 0 < count < 1 << _WIDTH_BITS or unlike:
            break
        position = _skip_space(text, position)
        if byte_at(text, position) != CLOSE:
            break
        times[np.uint64(rows)], first_zone = time, zone
        rows, width, samples, end = rows + 1, count, samples + count, position + 1
        if byte_at(text, end) != COMMA:
            break
        position = _skip_space(text, end + 1)
    return first_zone, rows, width, end, is_usual


@inlined
def _read_time(text: Text, start: int, layout: Layout) -> tuple[int, int, int]:
    if layout.quoted or byte_at(text, start) != QUOTE:
        time, end = read_scaled(text, start, layout.decimals)
        return time, 0, end
    time, east, end = read_date(text, start + 1)
    return time, east + _UTC, end + 1 if end >= 0 and byte_at(text, end) == QUOTE else -1


@inlined
def _read_cell(text: Text, start: int, quoted: bool) -> tuple[float, int]:
    stored_nan = float(np.int64(STORED_NAN_BITS).view(np.float64))
    if quoted and byte_at(text, start) != QUOTE:
        return 0.0, -1
    value, end = read_float(text, start + quoted)
    if end >= 0 and quoted:
        return value, end + 1 if byte_at(text, end) == QUOTE else -1
    if end >= 0:
        # From here up an integer field may have more digits than a float keeps.
        return value, end if abs(value) < 2.0**53 else -1
    word = load_word(text, start)
    if not quoted:
        return stored_nan, start + 4 if word & np.uint64(2**32 - 1) == _NULL else -1
    if word & np.uint64(2**40 - 1) == _NAN:
        return stored_nan, start + 5
    word &= np.uint64(2**48 - 1)
    if word in (_PLUS_INF, _MINUS_INF):
        return (np.inf if word == _PLUS_INF else -np.inf), start + 6
    return 0.0, -1


@inlined
def _skip_space(text: Text, position: int) -> int:
    while 0 < byte_at(text, position) <= SPACE:
        position += 1
    return position


@inlined
def _write_integer(text: Text, position: int, number: int) -> int:
    end, rest = position + 1, number // 10
    while rest:
        end, rest = end + 1, rest // 10
    for index in range(end - 1, position - 1, -1):
        text[index] = ZERO + number % 10
        number //= 10
    return end
