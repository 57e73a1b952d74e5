"""Opens a dashboard in whichever schema it has."""

from clearline.grafana.dashboard.classic import ClassicDashboard
from clearline.grafana.dashboard.document import Json, v2_spec
from clearline.grafana.dashboard.v2 import V2Dashboard


def open_dashboard(document: Json) -> ClassicDashboard | V2Dashboard:
    """`document` is what `unwrap` gives. Edits go straight to it."""
    if (spec := v2_spec(document)) is not None:
        return V2Dashboard(document, spec)
    return ClassicDashboard(document)
