"""The dashboards that a preview can show, and the converted files that it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from urllib.parse import quote

from clearline.grafana.convert.conversion import Conversion, Pick, Plan, convert
from clearline.grafana.convert.files import input_files
from clearline.grafana.convert.forms import Rewriter
from clearline.grafana.convert.identity import SUFFIX, is_copy, title_of, uid_of
from clearline.grafana.convert.live import LiveGrafana
from clearline.grafana.convert.remote import UnreachableError
from clearline.grafana.convert.syntax import Documents
from clearline.grafana.dashboard.document import ConversionError, Json, NotADashboardError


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

    @property
    def title(self) -> str:
        return title_of(self.document) or self.file.name

    def converted(self, picks: Mapping[int, Pick]) -> Conversion:
        return convert(self.document, replace(self.plan, picks=picks))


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
        replaced = convert(document, plan).replaced
        if not replaced:
            wanted = " or ".join(map(repr, plan.replaces)) or "Prometheus or InfluxDB"
            raise NotADashboardError(f"no panel reads {wanted}")
        found.append(Original(document, file, plan, min(source.plugin for source in replaced)))

    Rewriter(take, problems.append).rewrite(file.documents, name)
    return found


def picked(originals: Sequence[Original], name: str) -> list[Original]:
    """Those with this uid or title."""
    found = [one for one in originals if name in (uid_of(one.document), one.title)]
    if not found:
        titles = ", ".join(repr(one.title) for one in originals)
        raise ConversionError(f"no dashboard has the uid or title {name!r}; there are {titles}")
    return found


def converted_file(
    file: File, picks: Mapping[Original, Mapping[int, Pick]], datasource: str
) -> tuple[str, str]:
    """Its name and text. It has all the file's dashboards, so applying it takes none away."""
    own = [original for original in picks if original.file is file]

    def copy_of(_: str, document: Json) -> Json | None:
        chosen = next((picks[one] for one in own if one.document == document), {})
        conversion = convert(document, replace(own[0].plan, datasource=datasource, picks=chosen))
        return conversion.dashboard if conversion.replaced else None

    copy = Rewriter(copy_of, lambda _: None).rewrite(file.documents, file.name)
    if copy is None:
        raise ConversionError(f"{datasource!r} is a data source of another type; give Clearline's")
    name = Path(file.name)
    suffix = name.suffix or (".yaml" if copy.is_yaml else ".json")
    return f"{name.stem.removesuffix(SUFFIX)}{SUFFIX}{suffix}", copy.text()
