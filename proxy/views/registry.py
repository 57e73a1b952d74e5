"""Every view, by name."""

from typing import Any

from clearline.proxy.views import (
    auto,
    cells,
    density,
    explain,
    outliers,
    patterns,
    raw,
    related,
    smooth,
)
from clearline.proxy.views.base import View

_ALL: list[View[Any]] = [
    smooth.VIEW,
    density.VIEW,
    patterns.VIEW,
    outliers.VIEW,
    cells.VIEW,
    related.VIEW,
    explain.VIEW,
    auto.VIEW,
    raw.VIEW,
]
VIEWS = {view.name: view for view in _ALL}
DEFAULT_VIEW = auto.VIEW.name  # for a panel that names none
