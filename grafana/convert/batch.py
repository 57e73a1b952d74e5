"""Converts many dashboards. One that fails does not stop the others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from urllib.parse import quote

from clearline.grafana.convert.conversion import Conversion, Plan, convert
from clearline.grafana.convert.files import InputFile, OutputFolder
from clearline.grafana.convert.forms import Rewriter
from clearline.grafana.convert.identity import is_copy, title_of
from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.remote import UnreachableError
from clearline.grafana.convert.sources import (
    Kind,
    Source,
    Sources,
    is_added_for_clearline,
    several_sources,
)
from clearline.grafana.convert.syntax import Documents
from clearline.grafana.dashboard.document import (
    EXPORT_AGAIN,
    ConversionError,
    Json,
    NotADashboardError,
    text_at,
)
from clearline.grafana.dashboard.schemas import open_dashboard

Outcome = str | ConversionError
"""A dashboard's report, a line on what was passed over, or why a dashboard has no copy."""


def convert_files(files: Sequence[InputFile], plan: Plan, out: OutputFolder) -> Iterator[Outcome]:
    replaced: set[Source] = set()
    found_nothing = True
    for file in files:
        conversions, problems, result = _convert_file(file, plan, out)
        others = [problem for problem in problems if isinstance(problem, NotADashboardError)]
        if len(files) == 1 and len(problems) == len(others) == 1 and not conversions:
            raise ConversionError(f"{others[0]}; name a dashboard, or {EXPORT_AGAIN}")
        found_nothing = found_nothing and not conversions and problems == others
        for where, conversion in conversions:
            replaced |= conversion.replaced
            yield _report(where, conversion, result, plan)
        for problem in problems:
            yield f"{problem}; passed over" if problem in others else problem
    if found_nothing:
        raise ConversionError("no dashboard was found; name JSON or YAML files, or their folder")
    if not plan.replaces:
        yield from _warn_of_several(replaced, plan)


def _convert_file(
    file: InputFile, plan: Plan, out: OutputFolder
) -> tuple[list[tuple[str, Conversion]], list[ConversionError], str]:
    """Its conversions, its problems, and what became of the copy."""
    conversions: list[tuple[str, Conversion]] = []
    problems: list[ConversionError] = []

    def copy_of(where: str, original: Json) -> Json | None:
        conversion = convert(original, plan)
        conversions.append((where, conversion))
        return conversion.dashboard if conversion.replaced else None

    try:
        documents = file.read()
    except ConversionError as error:
        return [], [error], ""
    copy = Rewriter(copy_of, problems.append).rewrite(documents, str(file.path))
    try:
        return conversions, problems, out.save(file.name, copy) if copy else ""
    except ConversionError as error:
        return [], [*problems, ConversionError(f"{file.path}: {error}")], ""


def _warn_of_several(replaced: set[Source], plan: Plan) -> Iterator[str]:
    """Files may come from several Grafanas, so other names need not mean other databases."""
    if len(_databases(replaced, plan)) > 1 or len({source.plugin for source in replaced}) > 1:
        read = ", ".join(sorted({f"{source.name!r} ({source.plugin})" for source in replaced}))
        yield (
            f"warning: {plan.datasource!r} now stands in for {read}; "
            "if these are not one database, convert again with --from"
        )


def _databases(sources: set[Source], plan: Plan) -> set[Source]:
    """The fixed sources, without one that was added for Clearline."""
    own = plan.datasource if is_added_for_clearline(plan.datasource) else ""
    return {source for source in sources if source.kind is Kind.FIXED and source.name != own}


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
            original = grafana.dashboard(uid)
        except UnreachableError:
            raise
        except ConversionError as error:
            yield ConversionError(f"{uid}: {error}")
        else:
            if uids or not is_copy(original.dashboard):
                originals[uid] = original
    if not plan.replaces:
        dashboards = [original.dashboard for original in originals.values()]
        _require_one_source([one for one in dashboards if not is_copy(one)], plan, plugin)
    for uid, original in originals.items():
        name = f"{uid} {title_of(original.dashboard)!r}"
        try:
            conversion = convert(original.dashboard, plan)
            if not conversion.replaced:
                result = ""
            elif out:
                result = out.save(f"{quote(uid, safe='')}.json", Documents([conversion.dashboard]))
            else:
                result = grafana.save(conversion.dashboard, original)
        except UnreachableError:
            raise
        except ConversionError as error:
            yield ConversionError(f"{name}: {error}")
        else:
            yield _report(name, conversion, result, plan)


def _report(name: str, conversion: Conversion, result: str, plan: Plan) -> str:
    if not conversion.replaced:
        wanted = " or ".join(map(repr, plan.replaces)) or "a data source that Clearline serves"
        result = f"no copy, as no panel reads {wanted}"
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
    for dashboard in map(open_dashboard, dashboards):
        sources = Sources(dashboard, plan.installed)
        for panel in dashboard.panels():
            used |= {sources.behind(query.source) for query in sources.queries(panel)}
    databases = {source for source in _databases(used, plan) if source.plugin == plugin}
    if len(databases) > 1:
        raise several_sources(databases)
