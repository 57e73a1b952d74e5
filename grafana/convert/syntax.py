"""Text as JSON or YAML documents, and back."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from clearline.grafana.convert.limits import check_depth, too_deep
from clearline.grafana.convert.yaml_text import dump_yaml, load_yaml
from clearline.grafana.dashboard.document import EXPORT_AGAIN, ConversionError, NotADashboardError

YAML_SUFFIXES = (".yaml", ".yml")
_DASHBOARD_KEY = re.compile(r"""\b(panels|schemaVersion|vizConfig|gzipJson)\\?["']?\s*:""")


@dataclass(frozen=True)
class Documents:
    items: list[Any]
    is_yaml: bool = False
    wrappers: int = field(default=0, compare=False)
    """How many resources they lie within."""

    def text(self) -> str:
        if self.is_yaml:
            return dump_yaml(self.items)
        text = "".join(json.dumps(item, indent=2, ensure_ascii=False) + "\n" for item in self.items)
        return text.encode("utf-8", "backslashreplace").decode()  # It may hold half an emoji.


def parse(text: str, name: str) -> Documents:
    """`name` is that of the file or the key. Where it does not tell the syntax, the text does."""
    text, name = text.lstrip("\ufeff"), name.lower()
    if not text.strip():
        raise ConversionError(f"the file is empty; {EXPORT_AGAIN}")
    try:
        return _parse(text, name)
    except ValueError:  # Python reads no number of thousands of digits.
        raise ConversionError(f"it holds a number that cannot be read; {EXPORT_AGAIN}") from None


def _parse(text: str, name: str) -> Documents:
    if name.endswith(".json") or text.lstrip().startswith(("{", "[")):
        try:
            return Documents([_load_json(text)])
        except json.JSONDecodeError as error:
            if not name.endswith(YAML_SUFFIXES):
                raise ConversionError(
                    f"line {error.lineno}, column {error.colno}: not JSON ({error.msg}); "
                    "correct it there, or export the dashboard again"
                ) from None
    return Documents(load_yaml(text), is_yaml=True)


def _load_json(text: str) -> Any:
    try:
        document = json.loads(text)
    except RecursionError:
        raise too_deep() from None
    check_depth(document)
    return document


def parse_if_dashboard(text: str, name: str) -> Documents:
    """For text that nobody named as a dashboard. Only if it looks like one is a fault an error."""
    try:
        return parse(text, name)
    except ConversionError:
        if _DASHBOARD_KEY.search(text):
            raise
        raise NotADashboardError("not a dashboard") from None
