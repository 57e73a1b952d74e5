"""The one estimate of a request's size. It is claimed as memory, and chooses where work runs."""

from typing import Literal, NamedTuple

# Where work runs: on the event loop, or on the threads for small or for large requests.
Lane = Literal["loop", "small", "large"]

# Peak memory, which covers the decoded data, a view's working copies and its result.
_BYTES_PER_SAMPLE, _BYTES_PER_SERIES, _BYTES_PER_LABEL_BYTE = 40, 1200, 8
_BYTES_PER_UNREAD_BYTE = 6  # about what the samples in a byte of a reply will take
_LOOP_BYTES = 200_000  # Up to this, the work is quicker than handing it to a thread and back.
_STEP_LOOP_BYTES = 2_000_000  # The same for decoding or encoding, which is ten times quicker.
_SMALL_BYTES = 8 << 20  # Up to this, a view takes milliseconds.


class Size(NamedTuple):
    """The counts from which a request's memory is estimated."""

    samples: int = 0  # Empty steps count, as they take room in the matrix too.
    series: int = 0
    labels: int = 0  # bytes of text beside the samples
    unread: int = 0  # bytes that have yet to be parsed

    @property
    def memory(self) -> int:
        parsed = self.samples * _BYTES_PER_SAMPLE + self.series * _BYTES_PER_SERIES
        return parsed + self.labels * _BYTES_PER_LABEL_BYTE + self.unread * _BYTES_PER_UNREAD_BYTE


def lane_for(memory: int) -> Lane:
    return "loop" if memory <= _LOOP_BYTES else "small" if memory <= _SMALL_BYTES else "large"


def lane_for_step(memory: int) -> Lane:
    """For a short step, such as decoding, copying or encoding."""
    return "loop" if memory <= _STEP_LOOP_BYTES else lane_for(memory)


def lane_for_text(length: int) -> Lane:
    """Where to lex a query. One character costs about as much as one sample."""
    return lane_for(Size(samples=length).memory)
