"""The dashboards that a preview can show, and the converted files that it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from urllib.parse import quote

from clearline.grafana.convert.conversion import Conversion, Pick, Plan, convert
from clearline.grafana.convert.files import input_files
from clearline.grafana.convert.forms import Rewriter
from clearline.grafana.convert.identity import is_copy, is_uid, title_of, uid_of
from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.remote import UnreachableError
from clearline.grafana.convert.sources import Kind
from clearline.grafana.convert.syntax import Documents
from clearline.grafana.dashboard.document import ConversionError, Json, NotADashboardError, text_at

RAW_BEHIND = "raw-behind"  # the page's name for the choice Smooth over raw
PICK = rf"^(raw|smooth|{RAW_BEHIND}|outliers|patterns|density(:[0-9]{{1,4}})*)$"
Picks = Mapping[int, str]
"""By a panel's position: a view, or as in `density:0:2` the targets that get a density panel."""


@dataclass(frozen=True, eq=False)
class File:
    """What dashboards came in. Its copy has the same form."""

    name: str
    documents: Documents


@dataclass(eq=False)
class Original:
    """One dashboard, as it was read."""

    document: Json
    file: File
    plan: Plan
    plugin: str
    """The type of the data source that Clearline stands in for."""
    own_datasource: str
    """That data source's uid, if the dashboard tells it."""
    series: dict[int, int] = field(default_factory=dict)
    """How many were last seen in each panel that draws its samples, by the panel's position."""

    @property
    def title(self) -> str:
        return title_of(self.document) or self.file.name

    def converted(self, picks: Picks, datasource: str | None = None) -> Conversion:
        own = {position: _pick_of(text) for position, text in picks.items()}
        for position, series in list(self.series.items()):
            own[position] = replace(own.get(position, Pick()), series=series)
        uid = self.plan.datasource if datasource is None else datasource
        return convert(self.document, replace(self.plan, picks=own, datasource=uid))


def _pick_of(text: str) -> Pick:
    view, *targets = text.split(":")
    if view == "density":
        return Pick(densities=tuple(map(int, targets)))
    return Pick(raw_behind=True) if view == RAW_BEHIND else Pick(view)


Found = tuple[list[Original], list[ConversionError]]


def read_files(paths: Sequence[Path], plan: Plan) -> Found:
    originals: list[Original] = []
    problems: list[ConversionError] = []
    for given in input_files(paths):
        try:
            file = File(given.path.name, given.read())
        except ConversionError as error:
            problems.append(error)
        else:
            originals += _originals_in(file, str(given.path), plan, problems)
    return originals, problems


def read_grafana(grafana: LiveGrafana, uids: Sequence[str], plan: Plan) -> Found:
    """Without `uids`, every dashboard that is not a copy."""
    library = cache(grafana.library_panel)
    plan = replace(plan, installed=grafana.data_sources(), fetch_library_panel=library)
    originals: list[Original] = []
    problems: list[ConversionError] = []
    for uid in uids or grafana.dashboard_uids():
        try:
            document = grafana.dashboard(uid).dashboard
        except UnreachableError:
            raise
        except ConversionError as error:
            problems.append(ConversionError(f"{uid}: {error}"))
            continue
        if uids or not is_copy(document):
            file = File(f"{quote(uid, safe='')}.json", Documents([document]))
            originals += _originals_in(file, uid, plan, problems)
    return originals, problems


def _originals_in(
    file: File, name: str, plan: Plan, problems: list[ConversionError]
) -> list[Original]:
    found = []

    def take(_: str, document: Json) -> None:
        # A copy is known by its data source, so the usual uid is tried where none is given.
        conversion = convert(document, replace(plan, datasource=plan.datasource or "clearline"))
        if not (replaced := conversion.replaced):
            wanted = " or ".join(map(repr, plan.replaces)) or "Prometheus or InfluxDB"
            raise NotADashboardError(f"no panel reads {wanted}")
        plugin, own = min(source.plugin for source in replaced), _own_uid(conversion)
        # Whichever uid the download gets, it converts the panels that were shown.
        names = plan.replaces or [source.name for source in replaced]
        settled = replace(plan, datasource=plan.datasource or own, replaces=names)
        found.append(Original(document, file, settled, plugin, own))

    Rewriter(take, problems.append).rewrite(file.documents, name)
    return found


def _own_uid(conversion: Conversion) -> str:
    """Nothing for a variable, the default data source, or one that is known only by its name."""
    uids = {
        query.source.name
        for panel in conversion.panels
        for query in panel.queries
        if query.source.kind is Kind.FIXED and text_at(query.target.reference, "uid")
    }
    return uids.pop() if len(uids) == 1 and all(map(is_uid, uids)) else ""


def picked(originals: Sequence[Original], name: str) -> list[Original]:
    """Those with this uid or title."""
    found = [one for one in originals if name in (uid_of(one.document), one.title)]
    if not found:
        titles = ", ".join(repr(one.title) for one in originals)
        raise ConversionError(f"no dashboard has the uid or title {name!r}; there are {titles}")
    return found
