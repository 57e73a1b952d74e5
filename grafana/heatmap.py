"""The Heatmap panel's settings for a reply that holds one series a row."""

from typing import Any

COLUMNS = 400
ROW_LABEL = "bucket"


def density_options(unit: str | None = None) -> dict[str, Any]:
    return {
        "calculate": False,  # True would bin the densities again.
        "cellGap": 0,
        "color": {
            "mode": "scheme",
            # Strays get the first colour. That of Viridis is lost on Grafana's dark theme.
            "scheme": "Warm",
            "steps": 128,
            "reverse": False,
            "exponent": 0.5,
            "fill": "dark-orange",
        },
        "exemplars": {"color": "rgba(255,0,255,0.7)"},
        "filterValues": {"le": 1e-9},  # Hides empty cells.
        "legend": {"show": True},
        "rowsFrame": {"layout": "ge"},  # A row is named after its lower edge.
        "showValue": "never",
        "tooltip": {"mode": "single", "yHistogram": False},
        "yAxis": {"axisPlacement": "left", "reverse": False} | ({"unit": unit} if unit else {}),
    }
