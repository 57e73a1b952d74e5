"""The uid and title that set a copy apart from its original. Stored copies depend on both."""

import hashlib

from clearline.grafana.convert.document import Json, text_at

_UID_SUFFIX = "-clearline"
_TITLE_SUFFIX = " (Clearline)"
_LONGEST_UID = 40


def is_copy(dashboard: Json) -> bool:
    uid, title = text_at(dashboard, "uid"), text_at(dashboard, "title")
    return uid.endswith(_UID_SUFFIX) and title.endswith(_TITLE_SUFFIX)


def rename_as_copy(dashboard: Json) -> None:
    """Grafana overwrites on a matching id, uid or title, so the copy shares none of them."""
    if is_copy(dashboard):
        return
    uid, title = text_at(dashboard, "uid"), text_at(dashboard, "title") or "Dashboard"
    room = _LONGEST_UID - len(_UID_SUFFIX)
    if not uid or len(uid) > room:
        digest = hashlib.sha256(ascii(uid or title).encode()).hexdigest()[:10]
        uid = uid[: room - len(digest)] + digest
    dashboard.update(id=None, uid=uid + _UID_SUFFIX, title=title + _TITLE_SUFFIX)
