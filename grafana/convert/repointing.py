"""Points panels, variables and annotations at the Clearline data source."""

from collections.abc import Collection

from clearline.grafana.convert.editor import Editor
from clearline.grafana.convert.sources import Kind, Query, Source, Sources
from clearline.grafana.dashboard.document import Json, text_at
from clearline.grafana.dashboard.model import Panel, Variable


def repoint_panel(editor: Editor, panel: Panel, queries: list[Query], uid: str) -> None:
    """A reference to a variable stays, so that the dashboard's picker keeps working."""
    fixed = [query for query in queries if query.source.kind is not Kind.VARIABLE]
    if fixed:
        editor.repoint_panel(panel, {q.target: _reference(q.source, uid) for q in fixed})


def repoint_dashboard(
    editor: Editor, sources: Sources, chosen: Collection[Source], uid: str
) -> list[str]:
    """Move everything outside the panels, and return a line about each source."""
    fixed = {source.key: source for source in chosen if source.kind is not Kind.VARIABLE}
    # An ad hoc filter applies only to panels with its own data source, so it has to follow them.
    for follower in editor.dashboard.followers():
        read = sources.resolve(follower.reference, follower.scope)
        source = fixed.get(read.key)
        # Where no data source is named, only the type tells Loki's from Prometheus's.
        if source and (read.kind is not Kind.DEFAULT or read.plugin in ("", source.plugin)):
            editor.repoint_follower(follower, _reference(source, uid))

    notes = []
    for source in sorted(chosen, key=lambda source: source.name):
        if source.kind is Kind.VARIABLE:
            variables = filter(source.stands_for, editor.dashboard.variables())
            notes += [_select(one, uid) for one in variables if one.selected != (uid,)]
        elif source.name != uid:
            notes.append(f"data source {source.name!r} is replaced by {uid!r}")
    return list(dict.fromkeys(notes))


def _reference(source: Source, uid: str) -> Json:
    return {"type": source.plugin, "uid": uid}


def _select(variable: Variable, uid: str) -> str:
    spec = variable.spec
    text, value = ([uid], [uid]) if spec.get("multi") else (uid, uid)
    spec["current"] = {"selected": True, "text": text, "value": value}
    note = f"variable ${variable.name} now selects {uid!r}"
    if pattern := text_at(spec, "regex"):
        spec["regex"] = ""
        note += f"; its name filter {pattern} is cleared, as it could hide that data source"
    return note
