from clearline.proxy.preview.calls import DataSource
from tests.support.sending import NOW, sent


def test_a_query_of_the_type_both_makes_two_calls_at_the_shifted_time():
    query = sent({"expr": "x", "instant": True, "range": True}, timeShift="1d")
    ranged, instant = DataSource().calls(query)
    assert (ranged.path, instant.path) == ("/api/v1/query_range", "/api/v1/query")
    assert float(ranged.parameter("step")) == 120
    assert float(ranged.parameter("end")) == float(instant.parameter("time")) == NOW / 1000 - 86400
