"""Reads and writes YAML so that the copy means what the original did, whatever reads it.

Readers disagree on values such as `Off`, `y`, `1:30` and `2024-01-01`: Kubernetes follows YAML 1.1,
and Grafana 1.2. So such a value is written back as it came, with quotes or without.
"""

import re
from itertools import chain
from typing import Any, NamedTuple

import yaml

from clearline.grafana.convert.limits import DEEPEST, MOST_ALIASED, VALUE_LENGTH, too_deep
from clearline.grafana.dashboard.document import ConversionError

_TAG = "tag:yaml.org,2002:"
_UNQUOTED = "!unquoted"
_PLAIN_VALUES = {
    f"{_TAG}null": r"~|null|Null|NULL|",
    f"{_TAG}bool": r"true|True|TRUE|false|False|FALSE",
    f"{_TAG}int": r"-?(0|[1-9][0-9]*)",
    f"{_TAG}float": r"-?(0|[1-9][0-9]*)\.[0-9]+([eE][-+][0-9]+)?",
    f"{_TAG}merge": r"<<",
    _UNQUOTED: r"(?i:y|n|yes|no|on|off|=|[-+]?\.(inf|nan)|[-+]?\.?[0-9]\S*|[0-9]{4}-.*:.*)",
}


class _Unquoted(str):
    """A value without quotes that some readers take for a boolean, a number or a date."""

    def __bool__(self) -> bool:
        # Where a switch is expected, as in `hide: no`, it can only be meant as one.
        return self.lower() not in ("n", "no", "off")


class _Extent(NamedTuple):
    """Of a node, with its aliases written out."""

    length: int
    height: int


class _Loader(yaml.SafeLoader):
    """It applies the limits while it reads, before any alias has been written out."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._aliased = 0
        self._extents: dict[yaml.Node, _Extent] = {}

    def compose_node(self, parent: Any, index: Any) -> yaml.Node:
        is_alias = self.check_event(yaml.AliasEvent)
        if self._depth > DEEPEST:
            raise too_deep()
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        assert node is not None
        if not is_alias:
            self._extents[node] = self._extent_of(node)
            return node
        extent = self._extents.get(node)  # It has none yet if the alias stands within it.
        if extent is None or self._depth + extent.height > DEEPEST:
            raise too_deep()
        self._aliased += extent.length
        if self._aliased > MOST_ALIASED:
            raise ConversionError(
                f"its aliases stand for over {MOST_ALIASED:,} characters; use fewer, or export "
                "the dashboard as JSON"
            )
        return node

    def _extent_of(self, node: yaml.Node) -> _Extent:
        if isinstance(node, yaml.ScalarNode):
            return _Extent(VALUE_LENGTH + len(node.value), 0)
        members = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
        inner = [self._extents[member] for member in members]
        height = max((one.height for one in inner), default=0)
        return _Extent(VALUE_LENGTH + sum(one.length for one in inner), height + 1)

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """A repeated key would hide the first, as when two files are joined without `---`."""
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"{key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_unquoted(dumper: _Dumper, text: _Unquoted) -> yaml.ScalarNode:
    return dumper.represent_scalar(_UNQUOTED, str(text))


def _represent_text(dumper: _Dumper, text: str) -> yaml.ScalarNode:
    return dumper.represent_scalar(f"{_TAG}str", text, style="|" if "\n" in text else None)


_Loader.yaml_implicit_resolvers = _Dumper.yaml_implicit_resolvers = {
    None: [(tag, re.compile(rf"(?:{pattern})\Z")) for tag, pattern in _PLAIN_VALUES.items()]
}
_Loader.add_constructor(_UNQUOTED, lambda _, node: _Unquoted(node.value))
_Dumper.add_representer(_Unquoted, _represent_unquoted)
_Dumper.add_representer(str, _represent_text)


def load_yaml(text: str) -> list[Any]:
    """Each document of a stream that is not empty."""
    try:
        documents = [item for item in yaml.load_all(text, _Loader) if item is not None]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        raise ConversionError(
            f"{where}not YAML ({error.problem}); correct it there, or render it if it is a template"
        ) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConversionError(f"line {line}: not YAML ({error.reason}); remove it") from None
    return [_expanded(document) for document in documents]


def dump_yaml(documents: list[Any]) -> str:
    return yaml.dump_all(
        documents, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1_000_000
    )


def _expanded(value: Any) -> Any:
    """Each alias as a value of its own, so that marking one panel does not mark another."""
    if isinstance(value, dict):
        return {key: _expanded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item) for item in value]
    if not isinstance(value, str | int | float | None):
        raise ConversionError(f"a {type(value).__name__} has no place in JSON; remove its !! tag")
    return value
