"""The payload fields beyond a view's options, which the explorer asks for. See docs/explorer.md."""

from collections.abc import Mapping
from typing import Any

from pydantic import ConfigDict, ValidationError

from clearline.grafana.frames import Frame
from clearline.proxy.dialects.base import Viewed
from clearline.proxy.frames.box import Box, frames_through
from clearline.proxy.frames.correlation import Selection, correlated_frames, lead_frame
from clearline.proxy.frames.curves import add_curves
from clearline.proxy.frames.groups import group_frames
from clearline.proxy.frames.thinning import Thinning, thinned
from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.pipeline.choose_view import Choice
from clearline.proxy.views.patterns import PatternsOptions
from clearline.proxy.views.related import RelatedOptions
from clearline.proxy.views.smooth import SmoothOptions
from clearline.transforms import Patterns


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
    raise BadRequestError(f"the payload's {quoted(place)}: {problem}; see docs/explorer.md")


def with_extras(
    frames: list[Frame], extras: Extras, viewed: Viewed | None, choice: Choice | None
) -> list[Frame]:
    """A field that does not suit the view does nothing, since the query may name another view."""
    frames = thinned(frames, extras)
    if viewed is None or choice is None:
        return frames
    source, view, options = viewed.source, viewed.result.facts["view"], choice.options
    ref_id = frames[0]["refId"]
    if extras.curves and view == "smooth" and isinstance(options, SmoothOptions):
        add_curves(frames, source, options, choice.width or len(source.times))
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
