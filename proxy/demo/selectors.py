"""The only PromQL that the sample source knows: a selector."""

import re
from collections.abc import Iterator

import numpy as np

from clearline.grafana.languages.lexing import code_of, tokens
from clearline.grafana.languages.promql import TOKEN
from clearline.proxy.demo.data import METRICS, Metric
from clearline.proxy.model.errors import BadRequestError, quoted
from clearline.proxy.model.series import NAME
from clearline.transforms.inputs import Integers

_SHAPE = re.compile(r"n?(\{(nos(,nos)*,?)?\})?")
_LETTERS = {"word": "n", "string": "s"}


def select(text: str) -> Iterator[tuple[Metric, Integers]]:
    """Each metric that has matching series, with their rows."""
    matchers = _matchers(text)
    for metric in METRICS:
        rows = list(range(len(metric.series)))
        for name, pattern, wanted in matchers:
            values = {metric.series[row].get(name, "") for row in rows}
            passing = {value for value in values if bool(pattern.fullmatch(value)) == wanted}
            rows = [row for row in rows if metric.series[row].get(name, "") in passing]
        if rows:
            yield metric, np.array(rows)


def _matchers(text: str) -> list[tuple[str, re.Pattern[str], bool]]:
    code = [token for token in code_of(tokens(TOKEN, text)) if token.kind]
    shape = "".join(
        "o" if token.text in ("=", "!=", "=~", "!~") else _LETTERS.get(token.kind, token.text[0])
        for token in code
    )
    if not shape.strip("{}") or not _SHAPE.fullmatch(shape):
        raise BadRequestError(
            "this is a sample source, which answers only selectors such as "
            'demo_cpu_percent{role="web"}'
            "; for other PromQL, run clearline serve in front of a real Prometheus"
        )
    found = [(NAME, "=", code[0].text)] if shape[0] == "n" else []
    found += [
        (code[at - 1].text, code[at].text, code[at + 1].content)
        for at, letter in enumerate(shape)
        if letter == "o"
    ]
    try:
        return [
            (name, re.compile(value if "~" in operator else re.escape(value)), operator[0] == "=")
            for name, operator, value in found
        ]
    except re.error as error:
        raise BadRequestError(f"{quoted(error.pattern)} is not a regular expression") from None
