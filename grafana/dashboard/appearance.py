"""How Grafana draws a series, given the settings that its panel's overrides leave it with."""

from typing import NamedTuple

from clearline.grafana.dashboard.document import dig, text_at
from clearline.grafana.dashboard.model import HEATMAP_PANELS, LINE_PANELS, Panel
from clearline.grafana.dashboard.overrides import Settings, stack_of
from clearline.grafana.dashboard.reducers import is_reducer

_NUMBER_PANELS = ("stat", "singlestat", "gauge", "bargauge", "piechart", "table", "table-old")
_DASHES = {"dash": (10, 10), "dot": (2, 6)}
_BAND_OPACITY = 35  # percent, of a band whose line has no fill of its own


class Axis(NamedTuple):
    """Series share a value axis if they agree in all of this."""

    unit: str = ""
    min: float | None = None
    max: float | None = None
    soft_min: float | None = None
    soft_max: float | None = None
    logarithmic: bool = False
    right: bool = False


class Appearance(NamedTuple):
    name: str
    axis: Axis
    unit: str = ""  # of its values, where its axis may be one of shares
    colour: str = ""  # a fixed one, as the dashboard spells it
    decimals: float | None = None
    hidden: bool = False
    in_legend: bool = True
    in_tooltip: bool = True
    stack: str = ""
    percent: bool = False  # Its stack is of shares.
    flipped: bool = False
    connected: bool = False
    width: float = 1
    dash: tuple[int, ...] = ()
    fill: float = 0  # an opacity from 0 to 1
    fill_below_to: str = ""


def appearance_of(panel: Panel, settings: Settings) -> Appearance:
    """`settings` are those of `FieldConfig.applied`."""
    colour, hide = settings.get("color"), settings.get("custom.hideFrom")
    plain = Appearance(
        name=settings["displayName"],
        axis=Axis(text_at(settings, "unit")),
        unit=text_at(settings, "unit"),
        colour=text_at(colour, "fixedColor") if dig(colour, "mode") == "fixed" else "",
        decimals=_number(settings.get("decimals")),
    )
    if panel.kind not in LINE_PANELS:
        return plain
    stacking, below = settings.get("custom.stacking"), text_at(settings, "custom.fillBelowTo")
    opacity = _number(settings.get("custom.fillOpacity")) or (_BAND_OPACITY if below else 0)
    width = _number(settings.get("custom.lineWidth"))
    is_line = text_at(settings, "custom.drawStyle") in ("", "line")
    return plain._replace(
        axis=_axis(settings),
        hidden=bool(dig(hide, "viz")),
        in_legend=not dig(hide, "legend"),
        in_tooltip=not dig(hide, "tooltip"),
        stack=stack_of(stacking),
        percent=dig(stacking, "mode") == "percent",
        flipped=settings.get("custom.transform") == "negative-Y",
        connected=settings.get("custom.spanNulls") is True,
        width=width if is_line and width is not None else 1,
        dash=_DASHES.get(text_at(settings, "custom.lineStyle", "fill"), ()),
        fill=opacity / 100,
        fill_below_to=below,
    )


def reducer_of(panel: Panel) -> str:
    """What makes one number of a series, in a panel that shows numbers. Else nothing."""
    if panel.kind not in _NUMBER_PANELS:
        return ""
    listed = dig(panel.settings, "options", "reduceOptions", "calcs")
    named = listed[0] if listed and isinstance(listed, list) else panel.settings.get("valueName")
    return named if isinstance(named, str) and is_reducer(named) else "lastNotNull"


def heatmap_unit(panel: Panel, is_density: bool) -> str:
    """The unit of the values behind a Heatmap panel, which keeps its units among its options."""
    settings = panel.settings
    if panel.kind not in HEATMAP_PANELS:
        return ""
    if is_density or calculates_cells(panel):
        return text_at(settings, "options", "yAxis", "unit") or text_at(settings, "yAxis", "format")
    return text_at(settings, "options", "cellValues", "unit")


def calculates_cells(heatmap: Panel) -> bool:
    """Whether it sorts values into rows itself. Otherwise each series is a row."""
    if "options" in heatmap.settings:
        return bool(dig(heatmap.settings, "options", "calculate"))
    return heatmap.settings.get("dataFormat") != "tsbuckets"


def _axis(settings: Settings) -> Axis:
    is_right = settings.get("custom.axisPlacement") == "right"
    if dig(settings, "custom.stacking", "mode") == "percent":
        return Axis("percentunit", 0, 1, right=is_right)
    return Axis(
        unit=text_at(settings, "unit"),
        min=_number(settings.get("min")),
        max=_number(settings.get("max")),
        soft_min=_number(settings.get("custom.axisSoftMin")),
        soft_max=_number(settings.get("custom.axisSoftMax")),
        logarithmic=dig(settings, "custom.scaleDistribution", "type") == "log",
        right=is_right,
    )


def _number(value: object) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < 1e300 else None
