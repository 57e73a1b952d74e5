"""Dashboards on disk. A file is only ever replaced by a newer copy of the same dashboard."""

import json
from collections.abc import Iterable
from pathlib import Path

from clearline.grafana.convert.document import ConversionError, Json, parse_dashboard
from clearline.grafana.convert.identity import is_copy
from clearline.grafana.textfile import read_text


def read_dashboard(path: Path) -> Json:
    try:
        return parse_dashboard(read_text(path))
    except ValueError as error:
        raise ConversionError(str(error)) from None
    except ConversionError as error:
        raise ConversionError(f"{path}: {error}") from None


class OutputFolder:
    def __init__(self, folder: Path, originals: Iterable[Path], *, dry_run: bool) -> None:
        self._folder = folder
        self._originals = list(originals)
        self._dry_run = dry_run
        self._taken: set[str] = set()

    def save(self, name: str, copy: Json) -> str:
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

    def _earlier_copy(self, path: Path, copy: Json) -> Json:
        if any(original.exists() and path.samefile(original) for original in self._originals):
            raise ConversionError(f"{path} is an original; choose another --out")
        try:
            earlier = read_dashboard(path)
        except ConversionError:
            earlier = {}
        if not is_copy(earlier) or earlier["uid"] != copy["uid"]:
            raise ConversionError(
                f"{path} exists and is not a copy of this dashboard; choose another --out"
            )
        return earlier

    def _write(self, path: Path, copy: Json) -> None:
        text = json.dumps(copy, indent=2, ensure_ascii=False) + "\n"
        self._folder.mkdir(parents=True, exist_ok=True)
        # Grafana may be watching the folder, and must not load half a file.
        partial = path.with_name(f".{path.name}.partial")
        partial.write_bytes(text.encode("utf-8", "backslashreplace"))
        partial.replace(path)
