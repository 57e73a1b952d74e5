"""One heatmap row for each series, alike series next to each other."""

from typing import Literal

import numpy as np
from pydantic import Field

from clearline.proxy.model.series import STORED_NAN, Result, SeriesSet
from clearline.proxy.model.units import format_duration, rough_duration
from clearline.proxy.views.base import USUAL_COLUMNS, Context, Count, Options, View, columns_of
from clearline.transforms.fleet.cells import arrange_cells
from clearline.transforms.inputs import Floats

# A row is one frame to Grafana, which draws every cell on its own.
_USUAL_CELLS = 200_000


class CellsOptions(Options):
    """The options of `cells`."""

    columns: Count | None = Field(
        None, description="About this many columns; up to 400, fewer for many series, if left out."
    )
    order: Literal["alike", "given"] = Field(
        "alike", description="Alike series next to each other, or the database's order."
    )
    normalize: Literal["off", "zscore"] = Field(
        "off", description="zscore compares shapes rather than levels."
    )


def apply(series: SeriesSet, options: CellsOptions, context: Context) -> Result:
    # Whole steps can make a tenth more columns than were asked for.
    affordable = min(_USUAL_CELLS, context.max_cells // 2) // len(series)
    most = options.columns or min(context.width, USUAL_COLUMNS, max(affordable, 10))
    bounds, stamps, step = columns_of(series, most)
    context.check_cells(len(series), len(stamps))
    cells = arrange_cells(series.values, bounds, order=options.order, normalize=options.normalize)
    drawn = ~np.isnan(cells.grid).all(axis=1)
    grid, rows = _drawable(cells.grid[drawn]), cells.rows[drawn].tolist()
    note = f"Cells of {len(rows):,} series"
    note += ", as z-scores" if options.normalize == "zscore" else ""
    note += f", averaged over {rough_duration(step)}" if step != series.step else ""
    note += ", alike ones together" if options.order == "alike" else ""
    note += "" if drawn.all() else f"; {len(series) - len(rows):,} had no finite sample"
    return Result(
        SeriesSet([series.labels[row] for row in rows], stamps, grid, step),
        note,
        {
            "view": "cells",
            "series": len(series),
            "columns": len(stamps),
            "column": format_duration(step),
        },
        rows,
    )


def _drawable(grid: Floats) -> Floats:
    """Stamp the columns of an outage, since Grafana takes the cell width from the first two."""
    filled = np.flatnonzero(~np.isnan(grid).all(axis=0))
    if len(filled):
        outage = np.setdiff1d(np.arange(filled[0], filled[-1]), filled)
        grid[-1, outage] = STORED_NAN
    return grid


VIEW = View("cells", "One heatmap row a series, alike ones together", CellsOptions, apply)
