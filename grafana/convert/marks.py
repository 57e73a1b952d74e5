"""How a target names a view: read as the proxy reads it, and written as a comment or a tag."""

from clearline.grafana.dashboard.document import Json, objects_at, text_at
from clearline.grafana.dashboard.influxql_builder import built_query
from clearline.grafana.dashboard.targets import Language, text_field, tokens_of
from clearline.grafana.languages import flux, influxql, promql
from clearline.grafana.languages.lexing import Token, spliced
from clearline.grafana.languages.marks import PSEUDO_LABEL, Marks, directives

RAW = "raw cache=on"
"""The mark for data that must not be changed. To recognise one, use `is_raw`."""
# Not `smooth`, which is obeyed even for states and histograms.
SHARED = "auto window=shared"
KEEP_RHYTHM = "rhythm=keep"


def view_name(view: str) -> str:
    return next(iter(view.lower().split()), "")


def is_raw(view: str) -> bool:
    """`raw` and `raw cache=on` are the same mark: neither changes the data."""
    return view_name(view) == "raw"


def view_of(target: Json, language: Language) -> str | None:
    """The view that the target already asks for."""
    marks = _marks_of(target, language)
    return next(filter(None, (*marks.labels, *marks.comments)), None)


def has_pseudo_label(target: Json, language: Language) -> bool:
    """Whether the text names a view in the way that overrules a comment."""
    return language is not Language.INFLUXQL_BUILDER and any(_marks_of(target, language).labels)


def without_mark(target: Json, language: Language) -> Json:
    """A copy of the target without the kind of mark that `mark` writes."""
    if language is Language.INFLUXQL_BUILDER:
        return target | {"tags": [tag for tag in objects_at(target, "tags") if not _is_mark(tag)]}
    field = text_field(language)
    query = text_at(target, field)
    comments = [token for token in tokens_of(query, language) if any(directives([token]))]
    return target | {field: spliced(query, [(one.start, one.end, "") for one in comments]).strip()}


def mark(target: Json, language: Language, view: str, *, followed: bool = False) -> None:
    """Ask for a view in a comment where the target has text.

    A comment leaves the query valid without Clearline, and gives way to an ad hoc filter.
    `followed` says that the panel has another target after this one.
    """
    match language:
        case Language.PROMQL:
            # Last, because Grafana names a series without labels after the query's text.
            target["expr"] = f"{target['expr'].rstrip()}\n# view: {view}"
            if target.get("editorMode") == "builder":  # The builder would drop the comment.
                target["editorMode"] = "code"
        case Language.INFLUXQL:
            target["query"] = _marked_influxql(target["query"], view, followed=followed)
        case Language.FLUX:
            target["query"] = f"// view: {view}\n{target['query']}"
        case Language.INFLUXQL_BUILDER:
            tag = {"condition": "AND", "key": PSEUDO_LABEL, "operator": "=", "value": view}
            target["tags"] = [*objects_at(target, "tags"), tag]


def _marked_influxql(query: str, view: str, *, followed: bool) -> str:
    # No block comment: Grafana may escape a variable that stands between any two slashes.
    comment = f"-- view: {view}"
    tokens = influxql.lex(query)
    statements = influxql.split_statements(tokens)
    # An older Grafana joins a panel's queries with `;`. So where anything follows, the comment must
    # be inside its own statement, and its line must end.
    if not statements or (len(statements) == 1 and not followed):
        return f"{query.rstrip()}\n{comment}"
    last = [token for token in statements[0] if token.kind != "comment"][-1]
    ends = (token.start for token in tokens if token.text == ";" and token.start > last.start)
    end = next(ends, len(query))
    return f"{query[:end].rstrip()}\n{comment}\n{query[end:]}"


def tokens_in(target: Json, language: Language) -> list[Token]:
    is_built = language is Language.INFLUXQL_BUILDER
    query = built_query(target) if is_built else text_at(target, text_field(language))
    return tokens_of(query, language)


def _marks_of(target: Json, language: Language) -> Marks:
    tokens = tokens_in(target, language)
    if language is Language.PROMQL:
        return promql.read_marks(tokens)
    if language is Language.FLUX:
        return flux.read_marks(tokens)
    # Each InfluxQL statement has a view of its own, and Grafana shows only the first.
    return influxql.read_marks(next(iter(influxql.split_statements(tokens)), []), {})


def _is_mark(tag: Json) -> bool:
    return text_at(tag, "key").partition("::")[0].lower() == PSEUDO_LABEL
