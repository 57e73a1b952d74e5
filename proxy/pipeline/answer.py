"""What the pipeline made of a query, before it is written in any format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from clearline.proxy.dialects.base import Notice, Reply, Viewed
from clearline.proxy.fetch.fetched import Fetched
from clearline.proxy.runtime.logs import failure
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.request_stats import RequestStats


@dataclass
class Answer:
    """The upstream's reply, and what views made of its parts."""

    fetched: Fetched
    viewed: dict[int, Viewed] = field(default_factory=dict)  # by part of the reply
    viewed_samples: int = 0
    reason: str = ""  # why a part was left alone
    warning: str = ""
    has_failed: bool = False

    @property
    def reply(self) -> Reply:
        return self.fetched.reply

    @property
    def notice(self) -> Notice:
        notes = dict.fromkeys(viewed.result.note for viewed in self.viewed.values())
        return Notice("; ".join(notes), self.warning)

    @property
    def facts(self) -> Sequence[Mapping[str, str | int]]:
        cache = self.fetched.facts
        changed = [{**viewed.result.facts, **cache} for viewed in self.viewed.values()]
        reason = {"reason": self.reason} if self.reason else {}
        return changed or [{"view": "raw", **reason, **cache}]

    def note_failure(self, view: str, metrics: Metrics) -> None:
        """Call this while the view's exception is being handled."""
        metrics.fallbacks.inc()
        failure("A view failed; sending raw data", view=view)
        self.reason, self.has_failed = "failed", True
        self.warning = f"Clearline: the view {view} failed, so this is raw data; see its log"

    def account_for(self, stats: RequestStats) -> None:
        """It sets and does not add, as a reply may take several attempts."""
        if self.viewed:
            stats.view, stats.outcome = str(self.facts[0]["view"]), "transformed"
            stats.samples_out = self.viewed_samples
        else:
            stats.samples_out = self.reply.decoded.samples if self.reply.decoded else 0
            if self.reason not in ("", "error"):
                stats.outcome = "declined"
        if self.has_failed:
            stats.outcome = "fallback"
