"""A dashboard's variables and queries, as they would be on opening it."""

from clearline.grafana.dashboard.document import QueryError
from clearline.grafana.dashboard.queries import PanelQueries
from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.targets import Language
from clearline.grafana.dashboard.time_range import opening_period
from clearline.grafana.dashboard.variables import Filler, Variables
from tests.support.dashboards import dashboard, panel

NOW = 1_710_936_000_000  # Wednesday, 20 March 2024, 12:00 UTC


def unreachable(*_):
    raise QueryError("nobody answers")


def custom(name, options, selected=None, **fields):
    current = {} if selected is None else {"current": {"value": selected}}
    return {"name": name, "type": "custom", "query": options, **current, **fields}


def opened(board, look_up=unreachable, **choices):
    """The queries of its first panel, at half of the dashboard's width."""
    board = open_dashboard(board)
    period, _ = opening_period(board.time_settings(), NOW)
    first = board.panels()[0]
    filler = Filler(Variables(board, period.span, look_up, **choices), first.scope)
    return PanelQueries(first, filler, period, columns=12)


def filler_of(*variables, **options):
    return opened(dashboard(panel(), variables=variables), **options).filler


def sent(target, *variables, language=Language.PROMQL, last="24h", **settings):
    board = dashboard(panel(target, **settings), variables=variables, time={"from": f"now-{last}"})
    queries = opened(board)
    return queries.sent(queries.panel.targets[0].spec, language)
