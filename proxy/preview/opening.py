"""What a dashboard is opened with, where that is not as it was saved."""

import time
from dataclasses import dataclass, field, replace

from clearline.grafana.dashboard.date_math import Clock
from clearline.grafana.dashboard.document import Json
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.time_range import Period, opening_period
from clearline.grafana.dashboard.variables import Chosen
from clearline.proxy.model.errors import BadRequestError, quoted


@dataclass(frozen=True)
class Opening:
    start: str = ""
    end: str = ""
    values: Chosen = field(default_factory=dict)
    insisted: frozenset[str] = frozenset()  # variables that keep a value that is not on offer
    zone: str = ""  # the browser's time zone

    def changed_by(self, asked: "Opening") -> "Opening":
        """What the page does not mention stays, such as a hidden variable's value."""
        values = {**self.values, **asked.values}
        insisted = frozenset(name for name in self.insisted if values[name] == self.values[name])
        times = asked if asked.start or asked.end else self
        return Opening(times.start, times.end, values, insisted, asked.zone)

    def period(self, document: Json) -> tuple[Period, list[str]]:
        """As of now, with a warning for each of the dashboard's settings that cannot be read."""
        settings = open_dashboard(document).time_settings()
        if self.start:
            settings = settings | {"from": "", "to": ""}
        saved, warnings = opening_period(settings, int(time.time()) * 1000, self.zone)
        start, end = self.start or saved.start, self.end or saved.end
        try:
            own = _in_utc(self.start) or start, _in_utc(self.end) or end
            return replace(saved, start=own[0], end=own[1]), warnings
        except ValueError:
            raise BadRequestError(
                f"from {quoted(start)} to {quoted(end)} is not a time range; write the earlier "
                "time first, like now-6h or 2026-01-31 12:00"
            ) from None


def _in_utc(text: str) -> str:
    """A date that names no zone is in UTC, whichever zone the dashboard has."""
    return text if text.startswith("now") or not text else f"{Clock(0).read(text):011}"
