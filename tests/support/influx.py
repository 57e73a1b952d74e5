"""Writing to InfluxDB, asking in InfluxQL, and running a reply through a dialect on its own."""

import numpy as np
from multidict import CIMultiDict

from clearline.proxy.dialects.base import Notice, Viewed
from clearline.proxy.dialects.registry import dialect_for
from clearline.proxy.model.series import Result
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import form_of

START = 1_700_006_400  # a midnight, UTC


def points(series, times, **fields):
    """Line protocol for `series`, such as "cpu,host=a". A field's values are spelt with `str`."""
    columns = [[f"{name}={v}" for v in np.asarray(own).tolist()] for name, own in fields.items()]
    for time, *cells in zip(np.asarray(times).tolist(), *columns, strict=True):
        yield f"{series} {','.join(cells)} {time}"


def wavy_fleet(hosts=40, steps=240):
    """Noisy waves, every other one upside down. The last host lies far above the rest."""
    waves = np.sin(np.arange(steps) / 4 + np.pi * (np.arange(hosts) % 2)[:, None])
    values = 50 + 6 * waves + np.random.default_rng(0).normal(0, 2, (hosts, steps))
    values[-1] += 40
    values[:, steps // 2 : steps // 2 + steps // 8] -= 12
    return {f"h{host:02}": row for host, row in enumerate(values.round(3))}


def roughness(values):
    return np.diff(np.array(values, float)).std()


def influxql(client, text, view=None, headers=None, **parameters):
    """As Grafana asks. A parameter that is None is left out."""
    parameters = {"q": text, "db": "db", "epoch": "ms", "view": view, **parameters}
    given = {name: value for name, value in parameters.items() if value is not None}
    reply = client.get("/query", params=given, headers=headers)
    assert "reason=failed" not in reply.headers.get("X-Clearline-Result", "")
    return reply


def series_in(reply, statement=0):
    assert reply.status_code == 200, reply.text
    return reply.json()["results"][statement].get("series", [])


def column(series, name):
    place = series["columns"].index(name)
    return [row[place] for row in series["values"]]


def read(route, body=b"", headers=(), method="POST", **parameters):
    call = Call(method, route, CIMultiDict(headers), form_of(**parameters), body)
    return dialect_for(route).read(call, route)


def decoded(query, *chunks, limit=10**7):
    decoder = query.dialect.decoder(query, limit)
    for chunk in chunks:
        decoder.feed([chunk])
    return decoder.finish()


def encoded(reply, through_a_view=False, warning=""):
    """`through_a_view` passes every result through one that changes nothing."""
    viewed = {}
    for part in range(len(reply.parts) if through_a_view else 0):
        if lines := reply.series(part, 1200):
            viewed[part] = Viewed(lines, Result(lines, "", {"view": "same"}, range(len(lines))))
    return b"".join(piece() for piece in reply.encode(viewed, Notice(warning=warning)))
