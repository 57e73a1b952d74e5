"""How a variable is referred to, as in `${host:csv}`, and how its value is then written."""

import html
import json
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import quote

Value = str | list[str]
"""A list if the variable is multi-valued or selects All, even if that is one value."""

MENTION = re.compile(
    r"\$(\w+)|\[\[(\w+)(?::(\w+))?\]\]|\$\{(\w+)(?:\.([^:}]+))?(?::([^}]+))?\}", re.ASCII
)
_KEY = re.compile(r"""(["'])(.*?)\1|[^.\[\]]+""")
_DATE_FIELDS = {
    "YYYY": "%Y",
    "YY": "%y",
    "MM": "%m",
    "DD": "%d",
    "HH": "%H",
    "mm": "%M",
    "ss": "%S",
}


class Mention(NamedTuple):
    """`${name.field:format}`"""

    name: str
    field: str
    format: str

    @property
    def path(self) -> tuple[str, ...]:
        """The keys in its field, which is written like `labels.pod` or `labels["k8s.pod"]`."""
        return tuple(key[2] if key[1] else key[0] for key in _KEY.finditer(self.field))


def mention_in(match: re.Match[str]) -> Mention:
    return Mention(match[1] or match[2] or match[4], match[5] or "", match[3] or match[6] or "")


def names_in(text: str) -> set[str]:
    return {mention_in(match).name for match in MENTION.finditer(text)}


def variable_name(text: str) -> str:
    """The name in `$name`, `${name}` or `[[name]]`. Empty for any other text."""
    match = MENTION.fullmatch(text)
    return mention_in(match).name if match else ""


def formatted(value: Value, format_name: str, name: str) -> str:
    """In a format such as `csv` or `join:&`. No format, or an unknown one, is `glob`."""
    values = as_list(value)
    kind, has_argument, argument = format_name.partition(":")
    if kind in _LISTS:
        separator, written = _LISTS[kind]
        return separator.join(map(written, values))
    match kind:
        case "join":
            return (argument.partition(":")[0] if has_argument else ",").join(values)
        case "regex":
            return _alternatives([_regex_escaped(one) for one in values])
        case "json" if isinstance(value, list):
            return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
        case "distributed":
            return f",{name}=".join(values)
        case "queryparam":
            return "&".join(f"var-{name}={_url_escaped(one)}" for one in values)
        case "percentencode" | "uriencode":
            text = _braced(value) if isinstance(value, list) else value
            return _url_escaped(text, safe=";,/?:@&=+$#" if kind == "uriencode" else "")
        case "date":
            return _date("".join(values[:1]), argument or "iso")
    return _braced(values) if len(values) > 1 else "".join(values)


def for_promql(value: Value, *, is_pattern: bool) -> str:
    """It stands in a string. It is a pattern if its variable is multi-valued or offers All."""
    if not is_pattern:
        return ",".join(as_list(value)).replace("\\", r"\\").replace("'", r"\\'")
    doubled = [one.replace("\\", "\\" * 4) for one in as_list(value)]
    return _alternatives([re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", one) for one in doubled])


def for_influxql(value: Value, *, is_pattern: bool) -> str:
    """It is a pattern if its variable is multi-valued, or stands anywhere between slashes."""
    if not is_pattern:
        return ",".join(as_list(value))
    if isinstance(value, list):
        return f"({'|'.join(map(_regex_escaped, value))})"
    # Grafana takes whatever begins like a number for one, and leaves it as it is.
    return value if re.match(r"\s*[-+]?\.?[0-9]", value) else _regex_escaped(value)


def iso_date(time: int) -> str:
    return _moment(time).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def as_list(value: Value) -> list[str]:
    return value if isinstance(value, list) else [value]


def _regex_escaped(text: str) -> str:
    return re.sub(r"[$^*{}\[\]+?.()|/\\]", r"\\\g<0>", text)


def _alternatives(patterns: list[str]) -> str:
    return patterns[0] if len(patterns) == 1 else f"({'|'.join(patterns)})"


def _braced(values: list[str]) -> str:
    return f"{{{','.join(values)}}}"


def _url_escaped(text: str, safe: str = "") -> str:
    return quote(text, safe=safe, errors="replace")


def _moment(time: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=time)


def _date(milliseconds: str, pattern: str) -> str:
    if not re.fullmatch("[0-9]{1,14}", milliseconds):
        return "NaN"
    match pattern:
        case "ms":
            return milliseconds
        case "seconds":
            return str((int(milliseconds) + 500) // 1000)
        case "iso":
            return iso_date(int(milliseconds))
    moment = _moment(int(milliseconds))
    fields = rf"\[(.*?)\]|{'|'.join(_DATE_FIELDS)}"
    return re.sub(fields, lambda m: m[1] or moment.strftime(_DATE_FIELDS.get(m[0], "")), pattern)


# Formats that write each value on its own, and what they put between two.
_LISTS: Mapping[str, tuple[str, Callable[[str], str]]] = {
    "raw": (",", str),
    "csv": (",", str),
    "pipe": ("|", str),
    "html": (", ", html.escape),
    "singlequote": (",", lambda text: "'" + text.replace("'", "\\'") + "'"),
    "doublequote": (",", lambda text: '"' + text.replace('"', '\\"') + '"'),
    "sqlstring": (",", lambda text: "'" + text.replace("'", "''").replace('"', '\\"') + "'"),
}
