"""Converts many dashboards. One that fails does not stop the others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from urllib.parse import quote

from clearline.grafana.convert.conversion import Plan, convert
from clearline.grafana.convert.document import ConversionError, Json, all_panels, text_at
from clearline.grafana.convert.files import OutputFolder, read_dashboard
from clearline.grafana.convert.identity import is_copy
from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.remote import UnreachableError
from clearline.grafana.convert.sources import Kind, Sources, several_sources

Outcome = str | ConversionError
"""A dashboard's report, or why it has no copy."""


def convert_files(paths: Sequence[Path], plan: Plan, out: OutputFolder) -> Iterator[Outcome]:
    for path in paths:
        try:
            original = read_dashboard(path)
        except ConversionError as error:
            yield error
        else:
            yield _convert_one(str(path), original, plan, partial(out.save, path.name))


def convert_live(
    grafana: LiveGrafana, uids: Sequence[str], plan: Plan, out: OutputFolder | None
) -> Iterator[Outcome]:
    """Without `uids`, every dashboard. Without `out`, each copy is saved beside its original."""
    plan = replace(
        plan, installed=grafana.data_sources(), fetch_library_panel=cache(grafana.library_panel)
    )
    plugin = _plugin_of_clearline(plan)
    originals = {}
    for uid in uids or grafana.dashboard_uids():
        try:
            original, folder = grafana.dashboard(uid)
        except UnreachableError:
            raise
        except ConversionError as error:
            yield ConversionError(f"{uid}: {error}")
        else:
            if uids or not is_copy(original):
                originals[uid] = original, folder
    if not plan.replaces:
        _require_one_source([original for original, _ in originals.values()], plan, plugin)
    for uid, (original, folder) in originals.items():
        if out:
            save = partial(out.save, f"{quote(uid, safe='')}.json")
        else:
            save = partial(grafana.save, folder=folder)
        yield _convert_one(f"{uid} {text_at(original, 'title')!r}", original, plan, save)


def _convert_one(name: str, original: Json, plan: Plan, save: Callable[[Json], str]) -> Outcome:
    try:
        conversion = convert(original, plan)
        if conversion.replaced:
            result = save(conversion.dashboard)
        else:
            wanted = " or ".join(map(repr, plan.replaces)) or "a data source that Clearline serves"
            result = f"no copy, as no panel reads {wanted}"
    except UnreachableError:
        raise
    except ConversionError as error:
        return ConversionError(f"{name}: {error}")
    return "\n  ".join([f"{name}: {result}", *conversion.report])


def _plugin_of_clearline(plan: Plan) -> str:
    plugins = {
        text_at(item, "uid"): text_at(item, "type")
        for item in plan.installed
        if item.get("type") in ("prometheus", "influxdb")
    }
    if plan.datasource not in plugins:
        raise ConversionError(
            f"--datasource {plan.datasource!r} is not the uid of a Prometheus or InfluxDB data "
            f"source in Grafana; add it first, or use one of: {', '.join(plugins) or '(none)'}"
        )
    return plugins[plan.datasource]


def _require_one_source(dashboards: list[Json], plan: Plan, plugin: str) -> None:
    """Each dashboard may have one source while, between them, they read different databases."""
    used = set()
    for dashboard in dashboards:
        sources = Sources(dashboard, plan.installed)
        for panel in all_panels(dashboard):
            used |= {sources.behind(query.source) for query in sources.queries(panel)}
    fixed = {source for source in used if source.kind is Kind.FIXED and source.plugin == plugin}
    others = {source for source in fixed if source.name != plan.datasource}
    if len(others) > 1:
        raise several_sources(others)
