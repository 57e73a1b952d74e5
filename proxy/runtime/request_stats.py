"""What one request cost, and what became of it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

STAGES = ("upstream", "cache", "decode", "queue", "transform", "encode")


@dataclass(slots=True)
class RequestStats:
    """The time, bytes and samples of one request, for its metrics, headers and log line."""

    dialect: str  # empty for a probe, a scrape or a file, which are not counted
    view: str = "raw"
    outcome: str = "passed"
    query: Callable[[], str] | None = None  # its text for the log, without any secret
    started: float = field(default_factory=time.perf_counter)
    # When the upstream was asked for the reply's newest data. It is before `started` if a recent
    # reply or a shared fetch gave that data. This one is on the wall clock.
    asked: float = field(default_factory=time.time)
    seconds: dict[str, float] = field(default_factory=dict)
    bytes_in: int = 0
    bytes_out: int = 0
    samples_in: int = 0
    samples_out: int = 0
    deferred: list[Callable[[], None]] | None = None  # what to do after the reply; None does it now

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def age(self) -> str:
        """For HTTP's Age."""
        return str(max(0, int(time.time() - self.asked)))

    def add(self, stage: str, seconds: float) -> None:
        self.seconds[stage] = self.seconds.get(stage, 0.0) + seconds

    def defer(self, task: Callable[[], None]) -> None:
        """Put off a short task, such as a write to the cache, until the reply has been sent."""
        if self.deferred is None:
            task()
        else:
            self.deferred.append(task)

    def do_deferred(self) -> None:
        tasks, self.deferred = self.deferred or [], None
        for task in tasks:
            task()

    def include(self, part: "RequestStats") -> None:
        """Add the amounts of one of the request's queries."""
        for stage, seconds in part.seconds.items():
            self.add(stage, seconds)
        self.asked = min(self.asked, part.asked)
        self.bytes_in += part.bytes_in
        self.samples_in += part.samples_in
        self.samples_out += part.samples_out

    def stage(self, name: str) -> "_Stage":
        return _Stage(self, name)

    def server_timing(self) -> str:
        stages = [(name, self.seconds[name]) for name in STAGES if name in self.seconds]
        return ", ".join(f"{name};dur={seconds * 1000:.2f}" for name, seconds in stages)


class _Stage:
    """Times a `with` block. A class is quicker here than a generator."""

    def __init__(self, stats: RequestStats, name: str) -> None:
        self._stats, self._name = stats, name

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self._stats.add(self._name, time.perf_counter() - self._started)
