"""Why smooth chose its window: the payload's `curves`."""

from clearline.grafana.frames import Frame
from clearline.proxy.frames.encode import labels_of
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.views.smooth import SmoothOptions, search_arguments
from clearline.transforms import window_curves

_MOST_SERIES = 100
_MOST_WINDOWS = 300


def add_curves(frames: list[Frame], series: SeriesSet, options: SmoothOptions, width: int) -> None:
    """Give the first smoothed lines their roughness and kurtosis against window."""
    arguments = search_arguments(series, options, width)
    rows = {frozenset(labels.items()): row for row, labels in enumerate(series.labels)}
    for frame in frames[:_MOST_SERIES]:
        row = rows.get(frozenset(labels_of(frame).items()))
        if row is None or not frame["fields"]:  # An overlay, or no line at all.
            continue
        curves = window_curves(
            series.values[row],
            arguments["width"],
            max_window=arguments["max_window"],
            spikes=arguments["spikes"],
            points=_MOST_WINDOWS,
        )
        frame["meta"]["custom"]["curves"] = {
            "windows": curves.windows * (curves.bucket * series.step / MILLISECOND),
            "roughness": curves.roughness,
            "kurtosis": curves.kurtosis,
            "floor": curves.floor,
            "shape": "keep" if options.keeps_shape else "off",
        }
