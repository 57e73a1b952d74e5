"""The view for when nobody named one. It leaves alone whatever a change could spoil."""

import re
from dataclasses import replace

import numpy as np
from pydantic import Field

from clearline.proxy.model.folded import Folding
from clearline.proxy.model.series import FIELD, Declined, Result, SeriesSet
from clearline.proxy.views import density, smooth
from clearline.proxy.views.base import Context, Needs, View
from clearline.proxy.views.smooth_notes import NOT_SMOOTHED
from clearline.transforms.smoothing.shape.lines import Rhythm
from clearline.transforms.smoothing.states import looks_like_state

CROWD = 30
_HUNDREDS = 200
_HINT = "a Heatmap panel would show this many series better"
# A field that is named by a bucket's edge or range, after the functions that were applied to it.
_EDGE = r"[+-]?(?:[0-9]{0,20}\.?[0-9]{1,20}(?:e[+-]?[0-9]+)?(?:[nuµm]?s|[kmg]?b)?|inf)"
_NUMBER = re.compile(r"[+-]?(?:[0-9]{0,20}\.?[0-9]{1,20}(?:e[+-]?[0-9]+)?|inf)", re.IGNORECASE)
_BUCKET_FIELD = re.compile(
    r"(?:(?:sum|mean|median|min|max|first|last|count|spread|non_negative|derivative|difference)_)*"
    rf"(?:(?:le|lt|bucket|bin)[_=]?)?{_EDGE}(?:(?:[-_]|\.\.){_EDGE})?",
    re.IGNORECASE,
)


class AutoOptions(smooth.SmoothOptions, density.DensityOptions):
    """The options of both views. Those of the view that is not chosen do nothing."""

    # Nobody asked for this view, so it removes only what the calendar causes.
    rhythm: Rhythm = Field("daily", description=smooth.RHYTHM_MEANING)


def apply(series: SeriesSet, options: AutoOptions, context: Context) -> Result | Declined:
    if _is_histogram(series):
        return Declined("histogram")
    if context.was_density:
        return density.apply(series, options, context)
    if context.panel == "heatmap" and len(series) < CROWD:
        return Declined(f"fewer than {CROWD} series")
    rows = (~looks_like_state(*series.extremes or [series.values])).nonzero()[0]
    if not len(rows):
        return Declined("states")
    if _may_be_a_density(options, context) and len(series) >= CROWD:
        if _differ_by_one_number(series):
            return Declined("numbered series")
        return density.apply(series, options, context)
    if options.window == "shared":  # A stack adds up only if all of it is smoothed.
        rows = np.arange(len(series))
    result = smooth.smooth_rows(series, rows, options, context)
    if len(series) >= _HUNDREDS:
        return replace(result, note=f"{result.note}; {_HINT}")
    if result.facts["smoothed"] or options.overlay != "off" or series.averaged:
        return result
    return Declined(result.note.removeprefix(NOT_SMOOTHED), result.seeds, result.tally)


def _may_be_a_density(options: AutoOptions, context: Context) -> bool:
    # Explore and public dashboards send no panel type, but the converter's marks tell of lines.
    is_for_lines = (
        options.window == "shared" or options.rhythm == "keep" or options.overlay != "off"
    )
    return context.panel == "heatmap" or (context.panel is None and not is_for_lines)


def folding(options: AutoOptions, context: Context, steps: int) -> Folding | None:
    may_fold = _may_be_a_density(options, context) and options.oversample == 1
    own = density.folding(options, context, steps) if may_fold else None
    return own._replace(accepts=_is_a_crowd) if own else None


def _is_a_crowd(block: SeriesSet, is_first: bool) -> bool:
    if is_first and (len(block) < CROWD or looks_like_state(block.values).all()):
        return False
    return not (_is_histogram(block) or (is_first and _differ_by_one_number(block)))


def _is_histogram(series: SeriesSet) -> bool:
    if series.histograms or any("le" in own or "vmrange" in own for own in series.labels):
        return True
    # A few fields, such as the sum and the count, may stand beside the buckets.
    fields = {own.get(FIELD, "") for own in series.labels}
    buckets = sum(_BUCKET_FIELD.fullmatch(field) is not None for field in fields)
    return buckets >= max(3, len(fields) - 3)


def _differ_by_one_number(series: SeriesSet) -> bool:
    """Such series, as of `sum by (day)`, are a heatmap's rows already."""
    first = series.labels[0]
    differing: set[str] = set()
    for labels in series.labels:
        differing.update(name for name, _ in labels.items() ^ first.items())
        if len(differing) > 1:
            return False
    return bool(differing) and all(
        _NUMBER.fullmatch(own.get(name, "")) for name in differing for own in series.labels
    )


def needs(options: AutoOptions) -> Needs:
    """The upstream's refusal of a large query stands, unless oversampling made it so large."""
    return Needs(oversample=options.oversample, halve=options.oversample > 1)


VIEW = View(
    "auto",
    "Density from 30 series up and smooth below, with care",
    AutoOptions,
    apply,
    uses=(density.VIEW.name, smooth.VIEW.name),
    needs=needs,
    folding=folding,
    apply_folded=density.apply_folded,
    for_any_panel=False,
)
