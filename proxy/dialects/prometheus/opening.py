"""What `explain` asks Prometheus beside the query: operands, info metrics and recording rules."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import orjson

from clearline.proxy.dialects.base import Decoded, Query, Span, Statement
from clearline.proxy.dialects.prometheus.formulas import read_formula
from clearline.proxy.dialects.prometheus.histograms import bucket_series
from clearline.proxy.dialects.prometheus.matrix import Matrix
from clearline.proxy.dialects.prometheus.selectors import selectors_in, with_rules_expanded
from clearline.proxy.dialects.prometheus.times import spell_time, with_span
from clearline.proxy.model.formula import Formula, InfoTable
from clearline.proxy.model.series import NAME, Labels, SeriesSet
from clearline.proxy.web.call import Call
from clearline.proxy.web.forms import Field, Form, form_of

# Each info metric, and the labels by which it is matched. A pod's name alone will do if unique.
_INFO = (
    ("kube_pod_info", ("namespace", "pod")),
    ("kube_pod_labels", ("namespace", "pod")),
    ("kube_pod_info", ("pod",)),
    ("kube_pod_labels", ("pod",)),
    ("target_info", ("job", "instance")),
    ("kube_node_labels", ("node",)),
)
# These describe the exporter of an info metric, and not its subject.
_EXPORTERS_OWN = {NAME, "job", "instance", "service", "container", "endpoint", "uid"}
_MOST_LISTED, _MOST_INFO_SERIES = 1000, 100_000
_HOUR = 3_600_000
_OF_THE_RANGE = ("query", "start", "end", "step", "limit", "stats")


class _SeriesReply(msgspec.Struct):
    data: list[dict[str, str]]


@dataclass(frozen=True)
class RangeOpening:
    """The Opening of a range query."""

    _query: Query
    _span: Span
    text: str

    @property
    def formula(self) -> Formula | None:
        return read_formula(self.text)

    @property
    def steps(self) -> int:
        return self._span.steps

    def query_for(self, text: str, every: int) -> Query:
        call, (start, step, steps) = self._query.call.with_parameters(query=text), self._span
        if every > 1:
            skipped = (steps - 1) % every
            call = with_span(call, Span(start + skipped * step, step * every, -(-steps // every)))
        return self._query._replace(call=call, statements=(Statement(text),))

    def series_of(self, decoded: Decoded, max_samples: int) -> SeriesSet:
        assert isinstance(decoded, Matrix)
        is_native = decoded.lines.histograms and len(decoded.lines.times)
        return bucket_series(decoded, max_samples) if is_native else decoded.lines

    def info_query(self, labels: Sequence[Labels]) -> tuple[Query, str] | None:
        """It asks only the index, and only about these series where a list of them is short."""
        selectors: dict[str, str] = {}
        for metric, keys in _INFO:
            values = {key: {one.get(key, "") for one in labels} - {""} for key in keys}
            if all(values.values()):
                listed = [_one_of(*own) for own in values.items() if len(own[1]) <= _MOST_LISTED]
                selectors.setdefault(metric, f"{metric}{{{','.join(listed)}}}")
        if "kube_pod_info" in selectors:  # That gives each its node.
            selectors["kube_node_labels"] = "kube_node_labels"
        if not selectors:
            return None
        start, step, steps = self._span
        end = start + (steps - 1) * step
        forms = [form_of(**{"match[]": one}) for one in selectors.values()]
        forms.append(
            form_of(start=spell_time(start), end=spell_time(end), limit=str(_MOST_INFO_SERIES))
        )
        query = self._beside("POST", "series", [field for form in forms for field in form.fields])
        subjects = hash(frozenset((one.get("pod"), one.get("instance")) for one in labels))
        timeless = query.call.with_parameters(start=None, end=None, timeout=None)
        return query, timeless.fingerprint(subjects, start // _HOUR, end // _HOUR)

    def read_info(self, reply: bytes, labels: Sequence[Labels]) -> list[InfoTable]:
        """A label that had several values in the range is left out, as no one of them is true."""
        found = msgspec.json.decode(reply, type=_SeriesReply).data
        tables = []
        for metric, keys in _INFO if len(found) < _MOST_INFO_SERIES else ():
            is_loose = keys == ("pod",)  # It is only for series without a namespace.
            wanted = {
                tuple([one.get(key, "") for key in keys])
                for one in labels
                if keys[-1] in one and not (is_loose and "namespace" in one)
            }
            rows: dict[tuple[str, ...], Labels] = {}
            for one in found if wanted or keys == ("node",) else ():
                if one.get(NAME) != metric:
                    continue
                values = tuple([one.get(key, "") for key in keys])
                if values in wanted or keys == ("node",):
                    kept = rows.get(values, one).items() & one.items()
                    own = _EXPORTERS_OWN | ({"pod", "namespace"} if keys == ("node",) else set())
                    rows[values] = {name: value for name, value in kept if name not in own}
            tables += [InfoTable(keys, rows)] if rows else []
        return tables

    def rules_query(self) -> Query | None:
        if not any(one.is_instant and one.name for one in selectors_in(self.text)):
            return None
        return self._beside("GET", "rules", form_of(type="record").fields)

    def expanded(self, reply: bytes) -> "RangeOpening":
        return RangeOpening(self._query, self._span, with_rules_expanded(self.text, reply))

    def _beside(self, method: str, route: str, fields: Sequence[Field]) -> Query:
        """A call with the caller's headers and other parameters, and so the caller's rights."""
        asked = self._query.call.with_parameters(**dict.fromkeys(_OF_THE_RANGE))
        path = re.sub(r"(?i)query_range/?$", route, asked.path)
        headers = asked.headers.copy()
        headers.popall("Content-Length", None)
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        in_body = asked.body.fields if isinstance(asked.body, Form) else ()
        kept = [form_of(**{one.name: one.value}).fields[0] for one in in_body if one.name]
        form = Form((*fields, *kept))
        if method == "GET":
            call = Call(method, path, headers, Form(asked.url.fields + form.fields))
        else:
            call = Call(method, path, headers, asked.url, form)
        return Query(self._query.dialect, call, is_read=True, is_query=True)


def _one_of(label: str, values: set[str]) -> str:
    return f"{label}=~{orjson.dumps('|'.join(map(re.escape, sorted(values)))).decode()}"
