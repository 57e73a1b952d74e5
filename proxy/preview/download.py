"""The converted file that the page gives back, and what the page says of it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from clearline.grafana.convert.conversion import Conversion, convert
from clearline.grafana.convert.forms import Rewriter
from clearline.grafana.convert.identity import SUFFIX, check_datasource_uid
from clearline.grafana.dashboard.document import ConversionError, Json
from clearline.proxy.preview.originals import Original, Picks
from clearline.proxy.views.base import counted


def download(shown: Original, picks: Mapping[Original, Picks], typed: str | None) -> Json:
    """It has all the dashboards of `shown`'s file, so applying it takes none away.

    `typed` is the data source's uid, if the user has given one.
    """
    if typed:
        check_datasource_uid(typed, "the data source")
    uid = shown.plan.datasource if typed is None else typed
    if not shown.converted({}, typed).replaced:
        raise ConversionError(f"{uid!r} is a data source of another type; give Clearline's")
    file, made = shown.file, list[tuple[Conversion, Conversion]]()

    def copy_of(_: str, document: Json) -> Json | None:
        if original := next((one for one in picks if one.document == document), None):
            conversion = original.converted(picks[original], typed)
            default = original.converted({}, typed) if picks[original] else conversion
        else:  # It is not on show, as with --pick.
            conversion = default = convert(document, replace(shown.plan, datasource=uid))
        if not conversion.replaced:
            return None
        made.append((conversion, default))
        return conversion.dashboard

    copy = Rewriter(copy_of, lambda _: None).rewrite(file.documents, file.name)
    assert copy is not None
    name = Path(file.name)
    suffix = name.suffix or (".yaml" if copy.is_yaml else ".json")
    return {
        "name": f"{name.stem.removesuffix(SUFFIX)}{SUFFIX}{suffix}",
        "text": copy.text(),
        "datasource": uid,
        "own": shown.own_datasource,
        "choices": _choices(made),
        "route": _route(uid, shown.own_datasource),
    }


def _choices(made: list[tuple[Conversion, Conversion]]) -> str:
    """Each conversion comes with the same dashboard's default one."""
    chosen = sum(
        bool(own.densities) or own.notes != usual.notes
        for conversion, default in made
        for own, usual in zip(conversion.panels, default.panels, strict=True)
    )
    densities = sum(len(own.densities) for conversion, _ in made for own in conversion.panels)
    copy = "A copy" if len(made) == 1 else f"Copies of {len(made)} dashboards"
    if not chosen:
        return f"{copy}, with the default on every panel."
    added = f", and {counted(densities, 'density panel')} added" if densities else ""
    return f"{copy}, with your choice on {counted(chosen, 'panel')}{added}."


def _route(uid: str, own: str) -> str:
    if uid in ("", own):
        return "It keeps the original's data source, so set that one's URL to Clearline's."
    return f"It reads the data source {uid}, which must have Clearline's URL."
