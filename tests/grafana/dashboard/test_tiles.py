from dataclasses import astuple

from clearline.grafana.dashboard.schemas import open_dashboard
from clearline.grafana.dashboard.tiles import MOST_REPEATS, lay_out
from tests.support.dashboards import dashboard, panel


def placed(x, y, w, h, **fields):
    return panel(gridPos={"x": x, "y": y, "w": w, "h": h}, **fields)


def groups_of(*panels, hosts="abc"):
    board = dashboard(*panels, variables=[{"name": "host", "type": "custom"}])
    return lay_out(open_dashboard(board).panels(), lambda *_: list(hosts))


def boxes(group):
    return [astuple(tile.box) for tile in group.tiles]


def test_repeats_share_the_width_and_push_later_panels_down():
    [group] = groups_of(placed(0, 9, 6, 3), placed(0, 5, 24, 4, repeat="host", maxPerRow=2))
    assert boxes(group) == [(0, 0, 12, 4), (12, 0, 12, 4), (0, 4, 12, 4), (0, 8, 6, 3)]
    assert [tile.values.get("host") for tile in group.tiles] == ["a", "b", "c", None]


def test_a_row_is_repeated_with_its_panels_up_to_a_limit():
    row = {"type": "row", "repeat": "host"}
    groups = groups_of(row, placed(6, 40, 6, 3), hosts=map(str, range(500)))
    assert [group.tiles[0].values for group in groups[:2]] == [{"host": "0"}, {"host": "1"}]
    assert [boxes(group) for group in groups] == [[(6, 0, 6, 3)]] * MOST_REPEATS


def test_panels_without_a_place_follow_one_another():
    [group] = groups_of(*(panel(gridPos=None, span=span) for span in (4, 8, 6)))
    assert boxes(group) == [(0, 0, 8, 8), (8, 0, 16, 8), (0, 8, 12, 8)]
