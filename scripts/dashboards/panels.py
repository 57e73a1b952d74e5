"""The two kinds of panel that the shipped dashboards are made of."""

from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, timeseries
from grafana_foundation_sdk.models.common import (
    DataSourceRef,
    LegendDisplayMode,
    TooltipDisplayMode,
    VisibilityMode,
)
from grafana_foundation_sdk.models.prometheus import QueryEditorMode

from clearline.grafana.heatmap import COLUMNS

HEIGHT = 8


def lines(
    source: DataSourceRef, title: str, unit: str, queries: dict[str, str], *, legend: bool = True
) -> timeseries.Panel:
    """`queries` maps each legend to its PromQL."""
    panel = (
        timeseries.Panel()
        .title(title)
        .datasource(source)
        .unit(unit)
        .height(HEIGHT)
        .show_points(VisibilityMode.NEVER)
        .tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.SINGLE))
        .legend(common.VizLegendOptions().display_mode(LegendDisplayMode.LIST).show_legend(legend))
    )
    for ref_id, (name, query) in zip(ascii_uppercase, queries.items(), strict=False):
        panel.with_target(_target(query, name).ref_id(ref_id))
    return panel


def rows(
    source: DataSourceRef, title: str, query: str, legend: str, options: dict[str, object]
) -> dashboard.Panel:
    """A Heatmap panel that draws each series of the reply as a row."""
    return (
        dashboard.Panel()
        .type("heatmap")
        .title(title)
        .datasource(source)
        .height(HEIGHT)
        .max_data_points(COLUMNS)
        .options(options)
        .with_target(_target(query, legend).ref_id("A"))
    )


def _target(query: str, legend: str) -> prometheus.Dataquery:
    target = prometheus.Dataquery().expr(query).legend_format(legend)
    return target.range().editor_mode(QueryEditorMode.CODE)
