"""The lines of one side of a panel, named and styled as Grafana would."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from clearline.grafana.dashboard import names
from clearline.grafana.dashboard.appearance import Appearance, appearance_of, heatmap_unit
from clearline.grafana.dashboard.model import Panel
from clearline.grafana.dashboard.overrides import Settings, field_config
from clearline.grafana.dashboard.queries import SentQuery
from clearline.grafana.dashboard.reducers import reduced
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.variables import Filler
from clearline.proxy.client.replies import Reading
from clearline.proxy.dialects.base import Line
from clearline.proxy.model.series import FIELD, NAME

MOST_LINES = 150  # that the page is given of each side
_ADDED_LABELS = ("overlay", "correlation")


class Drawn(NamedTuple):
    """One target's reply on one side."""

    ref_id: str
    legend: str  # its Legend or Alias, with the variables filled in
    query: SentQuery
    reading: Reading


class StyledLine(NamedTuple):
    key: str  # the same on both sides, and for a line's overlays
    ref_id: str
    line: Line
    appearance: Appearance


def styled_lines(
    panel: Panel, filler: Filler, targets: Sequence[Drawn], is_density: bool
) -> list[StyledLine]:
    """`is_density` says that the panel shows a density of these lines."""
    config, unit = field_config(panel), heatmap_unit(panel, is_density)
    lines = [line for target in targets for line in without_empty_steps(target.reading)]
    all_series = [series for target in targets for series in _series_of(target)]
    queries = {target.query.text for target in targets}
    given: Settings = {"unit": unit} if unit else {}
    if len(lines) > MOST_LINES:  # A stack of some of the series would say nothing of the whole.
        given["custom.stacking"] = None
    styled = []
    for line, series, name in zip(lines, all_series, names.display_names(all_series), strict=True):
        settings = config.applied(series, name, partial(reduced, line.values), filler)
        appearance = appearance_of(panel, settings | given)
        # Grafana names a series without labels after its query, which a report must not hold.
        if name in queries and name in appearance.name:
            appearance = appearance._replace(name=f"Query {series.ref_id}")
        own = sorted(pair for pair in line.labels.items() if pair[0] not in _ADDED_LABELS)
        styled.append(StyledLine(repr((series.ref_id, own)), series.ref_id, line, appearance))
    return styled


def without_empty_steps(reading: Reading) -> list[Line]:
    """A view with columns has a value only at every so many of the query's steps."""
    if "column" not in reading.facts:
        return reading.lines
    stamped = [np.isfinite(line.values) for line in reading.lines]
    return [
        Line(line.labels, line.times[kept], line.values[kept])
        for line, kept in zip(reading.lines, stamped, strict=True)
    ]


def _series_of(target: Drawn) -> list[names.Series]:
    ref_id, legend, query, reading = target
    if query.language is Language.PROMQL:
        reply = [line.labels for line in reading.lines]
        return names.prometheus_series(ref_id, legend, query.text, reply)
    all_series = []
    for line in reading.lines:
        tags = dict(line.labels)
        measurement, field = tags.pop(NAME, ""), tags.pop(FIELD, "")
        if query.language is Language.FLUX:
            all_series.append(
                names.flux_series(ref_id, field, {"_measurement": measurement} | tags)
            )
        else:
            all_series.append(names.influxql_series(ref_id, legend, measurement, field, tags))
    return all_series
