"""Points panels, variables and annotations at the Clearline data source."""

import json
from collections.abc import Collection

from clearline.grafana.convert.document import Json, objects_at, text_at
from clearline.grafana.convert.sources import (
    MIXED,
    Kind,
    Query,
    Source,
    Sources,
    is_expression,
    reference_name,
)


def repoint_panel(panel: Json, queries: list[Query], uid: str) -> None:
    """A reference to a variable stays, so that the dashboard's picker keeps working."""
    fixed = [query for query in queries if query.source.kind is not Kind.VARIABLE]
    if not fixed:
        return
    others = [target for target in objects_at(panel, "targets") if not is_expression(target)]
    whole_panel = reference_name(panel.get("datasource")) != MIXED and len(fixed) == len(others)
    if whole_panel:
        panel["datasource"] = _reference(fixed[0].source, uid)
    for query in fixed:
        if not whole_panel or query.target.get("datasource"):
            query.target["datasource"] = _reference(query.source, uid)


def repoint_dashboard(
    dashboard: Json, sources: Sources, chosen: Collection[Source], uid: str
) -> list[str]:
    """Move everything outside the panels, and return a line about each source."""
    notes = []
    fixed = {source.key: source for source in chosen if source.kind is not Kind.VARIABLE}
    # An ad hoc filter applies only to panels with its own data source, so it has to follow them.
    followers = [
        variable
        for variable in objects_at(dashboard, "templating", "list")
        if variable.get("type") in ("query", "adhoc", "groupby")
    ] + [item for item in objects_at(dashboard, "annotations", "list") if not item.get("builtIn")]
    for item in followers:
        if source := fixed.get(sources.resolve(item.get("datasource")).key):
            item["datasource"] = _reference(source, uid)

    for source in sorted(chosen, key=lambda source: source.name):
        if source.kind is Kind.VARIABLE:
            notes.append(_select(sources.variables[source.name], uid))
        elif source.name != uid:
            notes.append(f"data source {source.name!r} is replaced by {uid!r}")
    return notes


def _reference(source: Source, uid: str) -> Json:
    return {"type": source.plugin, "uid": uid}


def _select(variable: Json, uid: str) -> str:
    selection = [uid] if variable.get("multi") else uid
    variable["current"] = {"selected": True, "text": selection, "value": selection}
    note = f"variable ${text_at(variable, 'name')} now selects {uid!r}"
    if pattern := text_at(variable, "regex"):
        variable["regex"] = ""
        note += f"; its name filter {pattern} is cleared, as it could hide that data source"
    return note


def drop_unused_inputs(dashboard: Json, original: Json) -> None:
    """Otherwise the import dialog asks for a data source that nothing reads any more."""
    before, after = json.dumps(original), json.dumps(dashboard)
    for item in objects_at(dashboard, "__inputs"):
        placeholder = f"${{{text_at(item, 'name')}}}"
        if placeholder in before and placeholder not in after:
            dashboard["__inputs"].remove(item)
