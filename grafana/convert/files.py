"""Dashboards on disk. A file is only ever replaced by a newer copy of the same dashboards."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from clearline.grafana.convert.forms import dashboards_in
from clearline.grafana.convert.identity import is_copy, title_of, uid_of
from clearline.grafana.convert.syntax import YAML_SUFFIXES, Documents, parse, parse_if_dashboard
from clearline.grafana.dashboard.document import (
    API_GROUP,
    ConversionError,
    NotADashboardError,
    text_at,
    unwrap,
)
from clearline.grafana.textfile import read_text


@dataclass(frozen=True)
class InputFile:
    path: Path
    name: str
    """Its copy's path within the output folder."""
    is_named: bool = True
    """False if it was only found in a folder, where it need not be a dashboard."""

    def read(self) -> Documents:
        path = self.path
        if not self.is_named and path.is_dir():
            raise NotADashboardError(f"{path}: a link to a folder; name it to convert it")
        if not self.is_named and path.suffix.lower() not in (".json", *YAML_SUFFIXES):
            raise NotADashboardError(f"{path}: not JSON or YAML")
        try:
            text = read_text(path)
        except ValueError as error:
            raise ConversionError(str(error)) from None
        try:
            documents = (parse if self.is_named else parse_if_dashboard)(text, path.name)
            return _as_grafana_imports_it(documents)
        except ConversionError as error:
            raise type(error)(f"{path}: {error}") from None


def _as_grafana_imports_it(documents: Documents) -> Documents:
    """A JSON file of one classic dashboard gives the plain dashboard, also from a resource."""
    if documents.is_yaml:
        return documents
    [item] = documents.items
    if text_at(item, "apiVersion").startswith(API_GROUP) and "items" not in item:
        return Documents([unwrap(item)])
    return documents


def input_files(paths: Iterable[Path], out: Path | None = None) -> list[InputFile]:
    """The named files, and all that is in the named folders, except for hidden files and `out`."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append(InputFile(path, path.name))
            continue
        for inner in _files_in(path, out.resolve() if out else None):
            found.append(InputFile(inner, str(inner.relative_to(path)), is_named=False))
    return found


def _files_in(folder: Path, out: Path | None) -> Iterator[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise ConversionError(
            f"{folder}: cannot be read ({error.strerror}); check its permissions"
        ) from None
    for path in paths:
        if path.name.startswith(".") or (path.is_dir() and path.resolve() == out):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _files_in(path, out)
        else:
            yield path


class OutputFolder:
    def __init__(self, folder: Path, originals: Iterable[Path], *, dry_run: bool) -> None:
        self._folder = folder
        self._originals = list(originals)
        self._dry_run = dry_run
        self._taken: set[str] = set()

    def save(self, name: str, copy: Documents) -> str:
        """Write the copy, and say what happened."""
        path = self._folder / name
        if name in self._taken:
            raise ConversionError(f"{path} is taken by another input; convert them separately")
        self._taken.add(name)
        try:
            if path.exists() and self._earlier_copy(path, copy) == copy:
                return f"{path} is up to date"
            if self._dry_run:
                return f"would write {path}"
            self._write(path, copy)
        except OSError as error:
            raise ConversionError(
                f"cannot write {path} ({error.strerror}); choose another --out"
            ) from None
        return f"wrote {path}"

    def _earlier_copy(self, path: Path, copy: Documents) -> Documents:
        if any(original.exists() and path.samefile(original) for original in self._originals):
            raise ConversionError(f"{path} is an original; choose another --out")
        try:
            earlier = parse(read_text(path), path.name)
        except (ValueError, ConversionError):
            earlier = Documents([])
        if not all(map(is_copy, dashboards_in(earlier))) or not _names(earlier) & _names(copy):
            raise ConversionError(
                f"{path} exists and is not a copy of this dashboard; choose another --out"
            )
        return earlier

    def _write(self, path: Path, copy: Documents) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Grafana may be watching the folder, and must not load half a file.
        partial = path.with_name(f".{path.name}.partial")
        partial.write_bytes(copy.text().encode())
        partial.replace(path)


def _names(documents: Documents) -> set[str]:
    return {uid_of(dashboard) or title_of(dashboard) for dashboard in dashboards_in(documents)}
