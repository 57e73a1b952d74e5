"""The payload fields beyond a view's options, which the explorer asks for."""

from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, ValidationError

from clearline.grafana.frames import Frame
from clearline.proxy.dialects.base import Viewed
from clearline.proxy.frames.encode import labels_of
from clearline.proxy.frames.groups import group_frames
from clearline.proxy.frames.selections import (
    Box,
    Selection,
    correlated_frames,
    frames_through,
    lead_frame,
)
from clearline.proxy.frames.thinning import Thinning, thinned
from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.series import SeriesSet
from clearline.proxy.model.units import MILLISECOND
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.views.patterns import PatternsOptions
from clearline.proxy.views.related import RelatedOptions
from clearline.proxy.views.smooth import SmoothOptions, search_arguments
from clearline.transforms import Patterns, window_curves

_MOST_SERIES = 100
_MOST_WINDOWS = 300


class Extras(Thinning):
    """What a payload asks for beside its view."""

    model_config = ConfigDict(frozen=True)

    curves: bool = False
    box: Box | None = None
    correlate: Selection | None = None
    lead: bool = False
    split: str = ""
    densities: bool = False
    progress: bool = False


FIELDS = frozenset(Extras.model_fields)


def read_extras(payload: Mapping[str, Any]) -> Extras | None:
    given = {name: payload[name] for name in FIELDS if payload.get(name) not in (None, "")}
    try:
        return Extras.model_validate(given) if given else None
    except ValidationError as failure:
        error = failure.errors()[0]
    place, problem = ".".join(map(str, error["loc"])), error["msg"].removeprefix("Value error, ")
    raise BadRequestError(
        f"the payload's {quoted(place)}: {problem}; see docs/contributing/pages.md"
    )


def with_extras(
    frames: list[Frame], extras: Extras, viewed: Viewed | None, choice: Choice | None
) -> list[Frame]:
    """A field that does not suit the view does nothing, since the query may name another view."""
    frames = thinned(frames, extras)
    if viewed is None or choice is None or not isinstance(viewed.source, SeriesSet):
        return frames
    source, view, options = viewed.source, viewed.result.facts["view"], choice.options
    ref_id = frames[0]["refId"]
    if extras.curves and view == "smooth" and isinstance(options, SmoothOptions):
        _add_curves(frames, source, options, choice.width or len(source.times))
    wants_groups = extras.split or extras.densities
    if wants_groups and isinstance(options, PatternsOptions) and not options.members:
        found = viewed.result.workings
        assert isinstance(found, Patterns)
        frames = group_frames(frames, source, found, options, extras.split, extras.densities)
    if extras.box:
        as_zscores = view == "density" and getattr(options, "normalize", "") == "zscore"
        said, lines = frames_through(extras.box, source, as_zscores, ref_id)
        frames[0]["meta"].setdefault("custom", {}).update(said)
        frames += lines
    if extras.lead and isinstance(options, RelatedOptions):
        frames.append(lead_frame(options.like, source, ref_id))
    if extras.correlate:
        frames += correlated_frames(extras.correlate, source, ref_id)
    return frames


def _add_curves(frames: list[Frame], series: SeriesSet, options: SmoothOptions, width: int) -> None:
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
