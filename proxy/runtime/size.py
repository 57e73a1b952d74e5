"""The one estimate of a request's size. It is claimed as memory, and chooses where work runs."""

from typing import Literal, NamedTuple

Lane = Literal["loop", "small", "large"]

# Bytes at the peak: decoded, in a view's working copies, and in its result.
_A_SAMPLE, _A_SERIES, _A_BYTE_OF_LABELS = 40, 1200, 8
_A_BYTE_UNREAD = 6  # of a reply, which is about what its samples will take
# Up to the first, work takes less than handing it to a thread and back. Up to the second, a view
# takes milliseconds.
_LOOP_BYTES, _SMALL_BYTES = 200_000, 8 << 20


class Size(NamedTuple):
    """What some data consists of."""

    samples: int = 0  # with the steps that have none, as those are laid out too
    series: int = 0
    labels: int = 0  # bytes of text beside the samples
    unread: int = 0  # bytes that have yet to be parsed

    @property
    def memory(self) -> int:
        parsed = self.samples * _A_SAMPLE + self.series * _A_SERIES
        return parsed + self.labels * _A_BYTE_OF_LABELS + self.unread * _A_BYTE_UNREAD


def lane_for(memory: int) -> Lane:
    return "loop" if memory <= _LOOP_BYTES else "small" if memory <= _SMALL_BYTES else "large"


def lane_for_text(length: int) -> Lane:
    """For reading a query, of which a character costs about as much as a sample."""
    return lane_for(Size(samples=length).memory)
