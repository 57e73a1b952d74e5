"""Write the reference tables of the docs from the code: `python -m scripts.reference`."""

from collections.abc import Iterator
from pathlib import Path

from clearline.proxy.frames.catalogue import options_of
from clearline.proxy.runtime.metrics import Metrics
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.registry import VIEWS
from scripts.pages import DOCS, table, with_part
from scripts.performance import PERFORMANCE, performance_page


def _code(value: object) -> str:
    if value is None or value in ("", ()):
        return ""
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def _options(view: str) -> str:
    rows = []
    for option in options_of(VIEWS[view]):
        others = [word["value"] for word in option["options"] if word["value"] != option["default"]]
        words = ", ".join(map(_code, others))
        rows.append((_code(option["name"]), _code(option["default"]), words, option["placeholder"]))
    return table(("Option", "Default", "Other words", "Meaning"), rows)


def _settings() -> str:
    rows = [
        (
            _code(name),
            "required" if field.is_required() else _code(field.default),
            field.description,
        )
        for name, field in Settings.model_fields.items()
    ]
    return table(("Setting", "Default", "Meaning"), rows)


def own_metrics() -> Iterator[tuple[str, str, tuple[str, ...], str]]:
    """Each metric's name, type, labels and help."""
    yield from Metrics(by_upstream=True).descriptions


def _metrics() -> str:
    """The page says in words which metrics have the label `upstream`."""
    rows = [
        (_code(name), kind, ", ".join(_code(one) for one in labels if one != "upstream"), text)
        for name, kind, labels, text in own_metrics()
    ]
    return table(("Metric", "Type", "Labels", "Meaning"), rows)


def pages() -> Iterator[tuple[Path, str]]:
    for file, parts in {
        "views.md": {view: _options(view) for view in ("smooth", "density")},
        "explain.md": {"explain": _options("explain")},
        "configuration.md": {"settings": _settings()},
        "metrics.md": {"metrics": _metrics()},
    }.items():
        page = (DOCS / file).read_text()
        for name, text in parts.items():
            page = with_part(page, name, text)
        yield DOCS / file, page
    yield PERFORMANCE, performance_page()


if __name__ == "__main__":
    for path, page in pages():
        path.write_text(page)
