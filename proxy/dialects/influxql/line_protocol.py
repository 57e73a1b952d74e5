"""Find the oldest point of a write in line protocol, as its body passes."""

import re
import sys
import time

from clearline.proxy.model.units import HOUR, MILLISECOND, MINUTE, SECOND
from clearline.proxy.web.call import Call
from clearline.proxy.web.inflate import Inflater

_ROUTES = ("/write", "/write_lp")
# Any other precision is taken for nanoseconds, which can only make a point look older.
_UNITS = {"u": 1000, "us": 1000, "ms": MILLISECOND, "s": SECOND, "m": MINUTE, "h": HOUR}
_UNITS |= {"microsecond": 1000, "millisecond": MILLISECOND, "second": SECOND}
# A field ends in `=1`, so a number after a space is the timestamp.
_TIMESTAMP = re.compile(rb" [\t\0]*+(-?[0-9]{1,30}+)[ \t\r]*+\n")
_LONGEST_LINE = 1 << 20
_MOST_BYTES = 1 << 28


def is_line_protocol(call: Call) -> bool:
    """The other routes that end like this take Prometheus's remote write."""
    return call.path.endswith(_ROUTES) and "/api/v1/" not in call.path


class PointTimes:
    """The WrittenTimes of line protocol."""

    def __init__(self, call: Call) -> None:
        self.oldest: int | None = None
        encoding = call.headers.get("Content-Encoding", "")
        self.is_compressed = bool(encoding)
        self._unit = _UNITS.get(call.parameter("precision") or "", 1)
        self._least, self._size, self._unread = sys.maxsize, 0, b""
        self._inflater: Inflater | None
        try:
            self._inflater = Inflater(encoding)
        except ValueError:
            self._inflater = None

    def feed(self, chunk: bytes) -> None:
        try:
            for part in self._inflater.parts([chunk]) if self._inflater else ():
                self._read(b"".join(part))
        except ValueError:
            self._inflater = None

    def finish(self) -> None:
        if self._inflater:
            self._take(self._unread + b"\n")
            # A point without a timestamp gets the present, cut to the precision.
            self.oldest = min(self._least * self._unit, time.time_ns() - self._unit)

    def _read(self, text: bytes) -> None:
        lines, _, self._unread = (self._unread + text).rpartition(b"\n")
        self._size += len(text)
        if len(self._unread) > _LONGEST_LINE or self._size > _MOST_BYTES:
            raise ValueError("it is too long to be worth reading")
        self._take(lines + b"\n")

    def _take(self, lines: bytes) -> None:
        self._least = min([self._least, *map(int, _TIMESTAMP.findall(lines))])
