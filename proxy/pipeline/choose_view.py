"""Which view a statement gets. The first source that speaks wins."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote_plus

from clearline.grafana.languages.marks import PSEUDO_LABEL
from clearline.proxy.dialects.base import Query, Statement
from clearline.proxy.model.errors import (
    BadRequestError,
    LimitError,
    OptionTooLargeError,
    nearest,
    quoted,
)
from clearline.proxy.model.units import format_size
from clearline.proxy.runtime.rules import Rule
from clearline.proxy.runtime.settings import Settings
from clearline.proxy.views.base import USUAL_COLUMNS, Needs, Options, View
from clearline.proxy.views.grammar import parse_view
from clearline.proxy.views.raw import RawOptions
from clearline.proxy.views.registry import DEFAULT_VIEW, VIEWS

_PANELS: dict[str, Literal["lines", "heatmap"]] = {
    "timeseries": "lines",
    "graph": "lines",
    "heatmap": "heatmap",
}
_LIMITED_OPTIONS = ("width", "rows", "columns", "top", "blur", "oversample")
# A comment that names a view, but not a host such as `preview:9100`.
_DIRECTIVE = re.compile(rf"view(?<!\wview)\s*+:\s*+(?!raw)(?:{'|'.join(VIEWS)})\b")
_parse = lru_cache(maxsize=512)(parse_view)


class Hints(NamedTuple):
    """What a request says about its view, outside the query's text."""

    headers: Mapping[str, str]
    parameter: str | None = None
    prefix: str | None = None
    max_data_points: str | None = None


class Choice(NamedTuple):
    """The view that one statement gets."""

    view: View[Any]
    options: Options
    width: int | None = None  # None if nobody gave one
    panel: Literal["lines", "heatmap"] | None = None
    implied: bool = False  # only the panel's type asked for it
    was_density: bool = False  # what `auto` made of this Heatmap panel before

    @property
    def needs(self) -> Needs:
        return self.view.needs(self.options)

    @property
    def cells(self) -> int:
        """Those of a grid that the options ask for, which may be far larger than the data."""
        if self.options.model_fields_set.isdisjoint(("rows", "columns")):
            return 0
        return int(
            getattr(self.options, "rows", 1)
            * (getattr(self.options, "columns", 0) or USUAL_COLUMNS)
        )


def choose_views(
    query: Query, hints: Hints, rules: Sequence[Rule], settings: Settings
) -> dict[int, Choice]:
    """The statements that get a view, by their number."""
    if query.is_too_long:
        _refuse_if_named(query, hints, rules, settings)
    choices = (_choose(statement, hints, rules, settings) for statement in query.statements)
    return {number: choice for number, choice in enumerate(choices) if choice}


def _refuse_if_named(query: Query, hints: Hints, rules: Sequence[Rule], settings: Settings) -> None:
    """A text that is too long to read streams through, unless it seems to ask for a view."""
    text = query.call.all_text().lower()
    if PSEUDO_LABEL in text:  # It would reach the upstream, and match nothing.
        raise query_too_long(settings)
    if query.is_query and not needs_raw_data(hints.headers):
        named = _named_view(Statement(""), hints, rules)
        if _DIRECTIVE.search(text) or (named and _parse(named)[0].needs(_parse(named)[1]).series):
            raise query_too_long(settings)


def query_too_long(settings: Settings) -> LimitError:
    limit, advice = format_size(settings.max_query_length), "shorten it or name no view"
    return LimitError("the query's length", "max_query_length", limit, advice)


def _choose(
    statement: Statement, hints: Hints, rules: Sequence[Rule], settings: Settings
) -> Choice | None:
    """None means that the statement's data is left alone."""
    headers = hints.headers
    if not statement.viewable or needs_raw_data(headers):
        return None
    if statement.problem:
        raise BadRequestError(statement.problem)
    plugin = headers.get("X-Panel-Plugin-Id", "").strip().lower()
    text = _named_view(statement, hints, rules)
    if not text and not (plugin and settings.panel_views):
        return None
    view, options = _parse(text or DEFAULT_VIEW)
    suits_the_panel = view.for_any_panel or not plugin or plugin in _PANELS
    if not suits_the_panel or not view.needs(options).series:
        return None
    _check_limits(options, settings)
    width = _width(options, hints, settings)
    panel = _PANELS.get(plugin)
    # The converter gives most line panels `auto rhythm=keep`. They must fall back as before it.
    is_adjusted = view.name == DEFAULT_VIEW and options.model_fields_set == {"rhythm"}
    return Choice(view, options, width, panel, not text or (is_adjusted and panel == "lines"))


def _named_view(statement: Statement, hints: Hints, rules: Sequence[Rule]) -> str | None:
    return (
        _only(statement.labels, "pseudo labels")
        or _only(statement.comments, "comments")
        or (hints.parameter or "").strip()
        or hints.headers.get("X-Clearline-View", "").strip()
        or _by_rule(rules, hints.headers, statement.text)
        or hints.prefix
    )


def uses_cache(query: Query, hints: Hints, rules: Sequence[Rule], settings: Settings) -> bool:
    """Whether the query goes through the range cache even if no view changes its data."""
    headers = hints.headers
    statements = [statement for statement in query.statements if statement.viewable]
    if not statements or needs_raw_data(headers):
        return False
    texts = filter(None, (_named_view(statement, hints, rules) for statement in statements))
    named = [_parse(text)[1] for text in texts]
    if wanted := [options.cache for options in named if isinstance(options, RawOptions)]:
        return "off" not in wanted
    if settings.cache_scope == "panels":
        return bool(named) or "X-Panel-Plugin-Id" in headers or "X-Panel-Id" in headers
    return settings.cache_scope == "all"


def names_uncached_raw(query: Query, hints: Hints, rules: Sequence[Rule]) -> bool:
    """`raw` also keeps a request that can have no view, such as an instant query, uncached."""
    with suppress(BadRequestError):  # Such a request has never been refused for its view.
        for statement in query.statements or (query.instant or Statement(""),):
            text = _named_view(statement, hints, rules)
            options = _parse(text)[1] if text else None
            if isinstance(options, RawOptions) and options.cache == "off":
                return True
    return False


def near_miss_warning(query: Query, headers: Mapping[str, str]) -> str:
    """For a query that nearly names a view: the right spelling. Empty for every alert."""
    for statement in query.statements:
        for written, right, view in statement.misspellings:
            if statement.viewable and _names_a_view(view) and not needs_raw_data(headers):
                return f"Clearline: {quoted(written)} names no view; write {quoted(right, 250)}"
    return ""


def _names_a_view(text: str) -> bool:
    """`raw` and `smooth edges=trim` do. Prose such as `raw data here` does not."""
    name, *options = text.split() or [""]
    return name.lower() in VIEWS and (not options or "=" in "".join(options[:2]))


def needs_raw_data(headers: Mapping[str, str]) -> bool:
    """Alerts and server-side expressions do, whatever else the request says."""
    if "FromAlert" in headers or "X-Grafana-From-Expr" in headers:
        return True
    return any(name.lower().startswith("x-rule-") for name in headers)


@lru_cache(maxsize=256)
def split_prefix(path: str) -> tuple[str | None, str]:
    """Take a view, as in `/smooth` or `/smooth+edges=trim`, off the front of a path."""
    first, _, rest = path.lstrip("/").partition("/")
    text = unquote_plus(first)
    return (text, f"/{rest}") if text.partition(" ")[0].lower() in VIEWS else (None, path)


def check_prefix(path: str) -> None:
    """For a path that the upstream does not know: say so if it starts with nearly a view."""
    first, _, rest = path.lstrip("/").partition("/")
    if rest and (view := nearest(first, VIEWS)):
        raise BadRequestError(
            f"the upstream has no path under {quoted(first)}, and that is not a view; "
            f'did you mean "/{view}" in the data source\'s URL?'
        )


def _only(texts: Sequence[str], kind: str) -> str:
    spoken = [text for text in dict.fromkeys(texts) if text.strip()]
    for other in spoken[1:]:
        if _parse(other) != _parse(spoken[0]):
            both = f"{quoted(spoken[0])} and {quoted(other)}"
            raise BadRequestError(f"the query's {kind} ask for two views, {both}; keep one")
    return spoken[0] if spoken else ""


def _by_rule(rules: Sequence[Rule], headers: Mapping[str, str], query: str) -> str:
    dashboard, panel = headers.get("X-Dashboard-Uid"), headers.get("X-Panel-Id")
    return next((rule.view for rule in rules if rule.applies(dashboard, panel, query)), "")


def _check_limits(options: Options, settings: Settings) -> None:
    for name in options.model_fields_set.intersection(_LIMITED_OPTIONS):
        value, limit = getattr(options, name), getattr(settings, f"max_{name}")
        if isinstance(value, int | float) and value > limit:
            raise OptionTooLargeError(f"{name}={value}", f"max_{name}", limit, "ask for less")


def _width(options: Options, hints: Hints, settings: Settings) -> int | None:
    if options.width is not None:
        return settings.max_width if options.width == "off" else options.width
    if not hints.max_data_points:
        return None
    try:
        points = int(float(hints.max_data_points))
    except (ValueError, OverflowError):
        points = -1
    if points < 0:
        given = quoted(hints.max_data_points)
        raise BadRequestError(f"maxDataPoints is {given}; write the panel's width in pixels")
    return min(points, settings.max_width) or None
