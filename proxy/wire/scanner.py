"""Lift the samples out of a JSON reply as it arrives, and leave the rest for a real parser.

Prometheus and InfluxDB both send `"values": [[time, value, ...], ...]`. Each run of such rows goes
into arrays, and one integer stands in its place. What remains, the skeleton, is small. A row that
the scanner is not sure of stays in the skeleton, so unusual input is slow but never misread.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearline.proxy.model.errors import UnreadableReplyError
from clearline.proxy.model.series import STORED_NAN_BITS
from clearline.proxy.model.time_grid import place
from clearline.proxy.wire.dates import read_date
from clearline.proxy.wire.numbers import ZERO, byte_at, read_float, read_scaled
from clearline.proxy.wire.spelling import USUAL, spelling_at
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
# What a scan leaves for the next. The last three are places in the uncut skeleton.
_DEPTH, _AFTER_KEY, _INSIDE, _SPELLING, _END, _FIRST_SERIES, _LAST_SERIES = range(7)
# What is known of each run: its integer, and where its times, its cells and its series begin.
_MARKER, _TIMES, _CELLS, _SERIES = range(4)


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
    runs: Integers  # [run, what is known of it]


class Scanner:
    """Reads one reply's samples, chunk by chunk."""

    def __init__(self, layout: Layout) -> None:
        self.samples = 0
        self.lists = 0  # of samples, which is one for each series
        self._layout = layout
        self._state = np.zeros(7, np.int64)
        self._unread = b""
        self._skeleton = bytearray()
        self._found: list[_Found] = []
        self._untaken = _each_run(self._found)

    def feed(self, chunks: list[bytes]) -> None:
        text = as_text(self._unread, *chunks)
        length = len(text) - PADDING
        skeleton = np.empty(len(text), np.uint8)
        most = length // _SHORTEST_ROW + 1
        found = _Found(
            np.empty(most, np.int64), np.empty(length // 2 + 1), np.empty((most, 4), np.int64)
        )
        read, kept, runs, rows, samples = _scan(text, self._layout, self._state, skeleton, found)
        self._unread = text[read:length].tobytes()
        self._skeleton += skeleton[:kept].data
        self.lists += self._skeleton.count(b'"values"', len(self._skeleton) - kept)
        self.samples += samples
        if len(self._skeleton) + len(self._unread) > _LONGEST_SKELETON:
            raise UnreadableReplyError("too much of it is not samples")
        if runs:
            found.cells.resize(samples, refcheck=False)
            self._found.append(
                _Found(found.times[:rows].copy(), found.cells, found.runs[:runs].copy())
            )

    def cut(self, count: int, closing: bytes) -> "Scanner | None":
        """Take out up to `count` whole series, as a reply of their own that ends in `closing`.

        The last series that has begun always stays. None if there is no other.
        """
        starts = np.unique(self._of_each_run(_SERIES))
        if len(starts) < 2:
            return None
        rest, block = starts[min(count, len(starts) - 1)], Scanner(self._layout)
        end = len(self._skeleton) - int(self._state[_END] - rest)
        block._skeleton = self._skeleton[:end].rstrip(b", \t\r\n") + closing
        del self._skeleton[int(self._state[_FIRST_SERIES]) : end]
        while (first := self._found[0]).runs[0, _SERIES] < rest:
            split = np.searchsorted(first.runs[:, _SERIES], rest)
            block._found.append(first._replace(runs=first.runs[:split]))
            self._found[0] = first._replace(runs=first.runs[split:])
            if split == len(first.runs):
                del self._found[0]
        rows, widths = _shape(block._of_each_run(_MARKER))
        block.samples, block.lists = int(rows @ widths), block._skeleton.count(b'"values"')
        self.samples, self.lists = self.samples - block.samples, self.lists - block.lists
        return block

    @property
    def kept(self) -> int:
        """The skeleton's bytes so far, which are mostly labels."""
        return len(self._skeleton)

    @property
    def spelling(self) -> int:
        """The flags of all values that it has read."""
        return int(self._state[_SPELLING])

    def skeleton(self) -> bytes:
        return bytes(self._skeleton) + self._unread

    def take(self, marker: int) -> Run:
        """The run that this integer stands for. Runs must be taken in the order of the reply."""
        own, run = next(self._untaken, (None, None))
        if run is None or own != marker:
            raise UnreadableReplyError("a list of samples holds a bare number")
        return run

    def check_all_taken(self) -> None:
        if next(self._untaken, None):
            raise UnreadableReplyError("it has samples outside its series")

    def take_all(self, markers: list[int]) -> None:
        """These must be all of the runs, and each of one column."""
        if markers != [one for found in self._found for one in found.runs[:, _MARKER].tolist()]:
            raise UnreadableReplyError("it has a bare number, or samples outside its series")
        if any(marker % (1 << _WIDTH_BITS) != 1 for marker in set(markers)):
            raise UnreadableReplyError("a sample has more than one value")

    def run_lengths(self) -> Integers:
        return _shape(self._of_each_run(_MARKER))[0]

    def all_times(self) -> list[Integers]:
        return [found.times for found in self._found]

    def place_all(self, rows: Integers, grid: Integers, matrix: Floats) -> bool:
        """Write each run into its row. False if a time is not on the grid, or does not rise."""
        positions, done = np.zeros(len(matrix), np.int64), 0
        for found in self._found:
            if not _place(found, rows[done : done + len(found.runs)], grid, matrix, positions):
                return False
            done += len(found.runs)
        return True

    def _of_each_run(self, column: int) -> Integers:
        parts = (found.runs[:, column] for found in self._found)
        return np.concatenate([np.empty(0, np.int64), *parts])


def _shape(markers: Integers) -> tuple[Integers, Integers]:
    """Each run's rows, and its cells a row."""
    return (markers >> _WIDTH_BITS) % (1 << _ROW_BITS), markers % (1 << _WIDTH_BITS)


def _each_run(scans: list[_Found]) -> Iterator[tuple[int, Run]]:
    for times, cells, runs in scans:
        counts, widths = (part.tolist() for part in _shape(runs[:, _MARKER]))
        for (marker, time, cell, _), count, width in zip(
            runs.tolist(), counts, widths, strict=True
        ):
            own = cells[cell : cell + count * width].reshape(count, width)
            yield marker, Run(times[time : time + count], own)


@kernel
def _place(
    found: _Found, rows: Integers, grid: Integers, matrix: Floats, positions: Integers
) -> bool:
    for index, row in enumerate(rows):
        run = found.runs[index]
        count = (run[_MARKER] >> _WIDTH_BITS) % (1 << _ROW_BITS)
        times, cells = found.times[run[_TIMES] :][:count], found.cells[run[_CELLS] :]
        positions[row] = place(times, cells, grid, matrix[row], positions[row])
        if positions[row] < 0:
            return False
    return True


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
    times, cells, known = found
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
            zone, count, width, after, spelling = _read_run(
                text, position, layout, times[rows:], cells[samples:]
            )
            if count:
                state[_SPELLING] |= spelling
                if not _repeats(times, first, rows, count):
                    first, rows = rows, rows + count
                marker = (zone << _ROW_BITS | count) << _WIDTH_BITS | width
                known[runs, _MARKER], known[runs, _TIMES] = marker, first
                known[runs, _CELLS], known[runs, _SERIES] = samples, state[_LAST_SERIES]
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
                if inside and not state[_FIRST_SERIES]:
                    state[_FIRST_SERIES] = state[_LAST_SERIES]
            elif depth == layout.depth - 1:
                state[_LAST_SERIES] = state[_END] + kept
            depth += 1
        elif byte in (CLOSE, CLOSE_BRACE):
            depth -= 1
        while position < end:
            skeleton[kept] = text[position]
            position, kept = position + 1, kept + 1
    state[_DEPTH], state[_AFTER_KEY], state[_INSIDE] = depth, after_key, inside
    state[_END] += kept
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
) -> tuple[int, int, int, int, int]:
    """Read rows while they are alike.

    Gives their zone, rows, cells a row, where they end, and the flags of their spelling.
    """
    spelling = USUAL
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
                spelling |= spelling_at(text, position - layout.quoted, value, layout.quoted)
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
    return first_zone, rows, width, end, spelling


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
