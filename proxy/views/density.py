"""Thousands of lines as one heatmap."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.folded import FoldedDensity, Folding
from clearline.proxy.model.series import Result, SeriesSet
from clearline.proxy.model.units import format_duration
from clearline.proxy.views.base import (
    USUAL_COLUMNS,
    Context,
    Count,
    Matcher,
    Options,
    Switch,
    View,
    column_width,
    columns_of,
    longest_repeat,
    matching,
)
from clearline.transforms.density.denselines import (
    Canvas,
    Density,
    axis_limits,
    finished,
    line_density,
)
from clearline.transforms.density.folding import axis_for
from clearline.transforms.density.sparse_lines import joined
from clearline.transforms.density.value_axis import Axis
from clearline.transforms.inputs import Floats, Integers

# Under `auto` these share a mapping with the seeds of `smooth`, which are named by label values.
_SEEDS = tuple(f"\0{name}" for name in Axis._fields)


class DensityOptions(Options):
    """The options of `density`."""

    rows: Count = Field(100, description="About this many rows; exactly, with min and max.")
    columns: Count | None = Field(
        None, description="About this many columns; the width, up to 400, if left out."
    )
    min: float | None = Field(None, description="The lowest value; lower ones count in row one.")
    max: float | None = Field(None, description="The highest value; higher ones count in the top.")
    clip: float = Field(0, ge=0, lt=50, description="Percent left out of the range at each end.")
    yscale: Literal["linear", "log"] = Field("linear", description="The scale of the value axis.")
    scale: Literal["linear", "sqrt", "log"] = Field(
        "linear", description="The scale of the colours; sqrt and log bring out faint lines."
    )
    normalize: Literal["off", "zscore"] = Field(
        "off", description="zscore compares shapes rather than levels."
    )
    antialias: Switch = Field("off", description="Weigh each cell by how much of it a line covers.")
    blur: float = Field(0, ge=0, description="The width of a Gaussian blur, in cells.")
    minus: Matcher | None = Field(
        None, description="label:value. The share of these series less the share of the rest."
    )
    buckets: Literal["rows", "le"] = Field(
        "rows", description="le is cumulative, for a query whose Format is Heatmap."
    )
    sticky: Switch = Field(
        "on", description="Keep the last refresh's choice while it is nearly the best."
    )

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        axis_limits((self.min, self.max), self.rows, self.yscale == "log")
        if self.minus and self.buckets == "le":
            raise ValueError("buckets=le cannot hold the negative cells of minus; leave it out")
        return self


# Named rather than left over, as `auto` brings the options of `smooth` along.
_PASSED_ON = DensityOptions.model_fields.keys() - {"width", "columns", "minus", "sticky"}


def apply(series: SeriesSet, options: DensityOptions, context: Context) -> Result:
    bounds, stamps, step = columns_of(series, _most_columns(options, context))
    context.check_cells(options.rows, len(stamps))
    chosen = matching(series.labels, "minus", options.minus) if options.minus else None
    counts = [len(series)] if chosen is None else [int(chosen.sum()), int((~chosen).sum())]
    _check_groups(counts, options)
    density = line_density(
        joined(series.values, longest_repeat(series.step)),
        bounds,
        minus=chosen,
        round_edges=True,
        seed=_seed(options, context),
        **options.model_dump(include=_PASSED_ON),
    )
    return _result(density, stamps, step, counts, options)


def apply_folded(folded: FoldedDensity, options: DensityOptions, context: Context) -> Result:
    _check_groups(folded.counts, options)
    axis = axis_for([*folded.folds, *filter(None, [folded.padded])], _seed(options, context))
    rows = axis.low, axis.height, axis.rows
    grids = np.concatenate([fold.on(*rows) for fold in folded.folds], axis=2)
    if folded.padded:
        grids = (grids + folded.padded.on(*rows)).clip(0)
    shown = list(grids if grids[:, 0].any() else grids[:, 1:])  # Row 0 is a log scale's zeros.
    logarithmic = options.yscale == "log"
    density = finished(shown, axis, logarithmic, options.blur, options.scale, options.buckets)
    counts = folded.counts
    return _result(density, folded.stamps, folded.step, counts, options, folded.is_count_sure)


def _seed(options: DensityOptions, context: Context) -> Axis | None:
    if options.sticky == "off" or not all(name in context.seeds for name in _SEEDS):
        return None
    low, high, rows = (context.seeds[name] for name in _SEEDS)
    return Axis(low, high, int(rows))


def folding(options: DensityOptions, context: Context, steps: int) -> Folding | None:
    width = column_width(steps, _most_columns(options, context))
    has_room = options.rows * (steps // width + 2) <= context.max_cells
    if options.clip or options.normalize != "off" or not has_room:
        return None
    logarithmic = options.yscale == "log"
    limits = axis_limits((options.min, options.max), options.rows, logarithmic)
    canvas = Canvas(options.rows, *limits, logarithmic, options.antialias == "on")
    return Folding(canvas, width, options.minus)


def _most_columns(options: DensityOptions, context: Context) -> int:
    return options.columns or min(context.width, USUAL_COLUMNS)


def _check_groups(counts: Sequence[int], options: DensityOptions) -> None:
    if options.minus and not counts[0]:
        raise BadRequestError(f"minus={quoted(options.minus)} matches no series; check its label")
    if options.minus and not counts[1]:
        raise BadRequestError(
            f"minus={quoted(options.minus)} matches every series; widen the query"
        )


def _result(
    density: Density,
    stamps: Integers,
    step: int,
    counts: Sequence[int],
    options: DensityOptions,
    is_sure: bool = True,
) -> Result:
    names = edge_names(density.edges)
    if options.buckets == "le":
        # Grafana subtracts these rows by position, so none may leave a sample out.
        labels, values = [{"le": name} for name in names[1:]], _rounded(density.grid)
    else:
        labels, values = [{"bucket": name} for name in names[:-1]], _sparse(_rounded(density.grid))
    note = f"Density of {'' if is_sure else 'up to '}{counts[0]:,} series"
    if options.minus:
        note += f" with {options.minus} less that of the other {counts[1]:,}"
    if options.scale != "linear":
        note += f", on a {options.scale} colour scale"
    return Result(
        SeriesSet(labels, stamps, values, step),
        note,
        {
            "view": "density",
            "series": sum(counts),
            "rows": len(labels),
            "columns": len(stamps),
            "column": format_duration(step),
        },
        edges=np.array([float(name) for name in names]),
        seeds=dict(zip(_SEEDS, density.axis, strict=True)),
    )


def edge_names(edges: Floats) -> list[str]:
    """Spell the edges with just enough digits to place each within a thousandth of its row."""
    gaps = [high - low for low, high in pairwise(edges.tolist())]
    names = []
    for edge, gap in zip(edges.tolist(), [*gaps, gaps[-1]], strict=True):
        decimals = 3 - math.floor(math.log10(gap)) if 0 < gap < math.inf else 330
        names.append(repr(round(edge, decimals) + 0.0).removesuffix(".0"))
    return names


def _rounded(grid: Floats) -> Floats:
    """Digits past the ninth decimal are half of a reply's bytes, and Grafana hides them."""
    return np.round(grid, 9)


def _sparse(grid: Floats) -> Floats:
    """Leave out empty cells, but keep a sample in every row and column so that none is skipped."""
    keep = grid != 0
    keep[~keep.any(axis=1), 0] = True
    keep[0, ~keep.any(axis=0)] = True
    return np.where(keep, grid, np.nan)


VIEW = View(
    "density",
    "Many lines as one heatmap",
    DensityOptions,
    apply,
    samples=("", "antialias=on normalize=zscore blur=1", "yscale=log clip=1 minus=host:h0"),
    folding=folding,
    apply_folded=apply_folded,
)
