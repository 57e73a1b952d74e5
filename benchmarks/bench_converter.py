"""Converting a dashboard of ten times the panels.

Dashboards of 400 and of 4,000 panels are converted in memory, taking turns. Every third panel is a
stack. Where density panels are added, each query counts as crowded, and no database is asked.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Row, figure, side_by_side, spell
from clearline.grafana.convert.conversion import Plan, convert
from tests.support.dashboards import dashboard, panel
from tests.support.v2_dashboards import as_v2

_SIZES, _TARGET = (400, 4000), 13


def _board(size: int) -> dict[str, object]:
    return dashboard(
        *(
            panel(
                f"rate(cpu_{number}[5m])",
                custom={"stacking": {"mode": "none" if number % 3 else "normal"}},
                gridPos={"x": number % 3 * 8, "y": number // 3 * 8, "w": 8, "h": 8},
            )
            for number in range(size)
        )
    )


def run() -> Iterator[Row]:
    crowded = Plan("clearline", list_series=lambda *_: [{}] * 40)
    for work, schema, plan in (
        ("The classic schema", dict, Plan("clearline")),
        ("The same, with a density panel for each", dict, crowded),
        ("Schema v2", as_v2, Plan("clearline")),
        ("The same, with a density panel for each", as_v2, crowded),
    ):
        rivals = (partial(convert, schema(_board(size)), plan) for size in _SIZES)
        few, many = side_by_side(*rivals, rounds=5)
        times = figure(many / few, _TARGET, 1)
        result = f"{times} times as long: {spell(many)} against {spell(few)}"
        yield Row(work, result, f"at most {_TARGET} times", many / few <= _TARGET)
