"""A density that is drawn in time slices."""

import threading

from playwright.sync_api import expect

from tests.support.fake_upstream import matrix, scripted

RANGE = {"start": "1700000000000", "end": "1700007000000"}


def test_progress_shows_until_the_picture_does_and_a_box_lists_or_advises(visit):
    slices, may_go_on = [], threading.Event()

    def script(exchange):
        if exchange.parameters.get("query") != "cpu":
            return exchange.reply({"status": "success", "data": []})
        start, end = (float(exchange.parameters.get(name, 0)) for name in ("start", "end"))
        if end - start > 2000:
            return exchange.reply(b"too many samples", 422)
        slices.append(start)
        if len(slices) > 2:
            may_go_on.wait(60)
        return exchange.reply(matrix(exchange, 200))

    with scripted(script, max_samples=20_000) as (_, proxy):
        explorer = visit(proxy.base_url)
        explorer.page.goto(
            f"{explorer.url}/ui/?q=cpu&view=density&from={RANGE['start']}&to={RANGE['end']}"
        )
        try:
            expect(explorer.page.locator("#overdue")).to_contain_text("200 series in time slices")
            assert 0 < float(explorer.page.get_attribute("#overdue progress", "value")) < 1
        finally:
            may_go_on.set()
        assert explorer.settle() == "ready"
        assert not explorer.page.is_visible("#overdue")
        explorer.drag((0.5, 0.1), (0.55, 0.9))
        assert "200 series in the box" in explorer.text(".found")
        explorer.drag((0.1, 0.1), (0.9, 0.9))
        assert "select at most 2" in explorer.text(".found")
