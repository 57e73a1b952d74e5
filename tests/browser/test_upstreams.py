"""The way from one upstream's page to another's."""

import json

from playwright.sync_api import expect

from tests.support.proxy import proxy_for


def test_the_list_leads_to_each_upstreams_page_in_its_own_language(visit, demo, influxdb):
    named = json.dumps({"plant": {"upstream": influxdb.url}})
    with proxy_for(demo, upstreams=named) as client:
        explorer = visit(client.base_url)
        explorer.open(q="demo_latency_milliseconds")
        page = explorer.page
        upstreams = page.get_by_label("Upstream", exact=True)
        expect(upstreams.locator("option")).to_have_text(["default", "plant"])
        upstreams.select_option(label="plant")
        page.wait_for_url("**/plant/ui/*")
        expect(page.get_by_label("Language")).to_have_value("influxql")
        expect(upstreams.locator("option:checked")).to_have_text("plant")
        explorer.settle()
        upstreams.select_option(label="default")
        expect(page.get_by_label("Language")).to_have_value("promql")
        assert explorer.settle() == "ready"
