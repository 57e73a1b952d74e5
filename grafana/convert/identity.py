"""The names that set a copy apart from its original. Stored copies depend on them."""

import hashlib
import json
import re

from clearline.grafana.dashboard.document import ConversionError, Json, object_at, text_at, v2_spec

SUFFIX = "-clearline"
LONGEST_UID = 40
_TITLE_SUFFIX = " (Clearline)"

# What a server or a deployment tool noted about the original, and is untrue of a copy.
_SERVER_FIELDS = (
    "uid", "resourceVersion", "generation", "creationTimestamp", "deletionTimestamp",
    "deletionGracePeriodSeconds", "selfLink", "managedFields", "ownerReferences", "finalizers",
)  # fmt: skip
_SERVER_NOTES = (
    "kubectl.kubernetes.io/last-applied-configuration", "argocd.argoproj.io/tracking-id",
    "meta.helm.sh/", "grafana.app/deprecatedInternalID", "grafana.app/created",
    "grafana.app/updated", "grafana.app/manage", "grafana.app/source", "grafana.app/message",
    "grafana.app/saved-from-ui",
)  # fmt: skip


def is_uid(text: str) -> bool:
    return bool(re.fullmatch(rf"[\w-]{{1,{LONGEST_UID}}}", text, re.ASCII))


def check_datasource_uid(uid: str, given_as: str) -> None:
    if not is_uid(uid):
        raise ConversionError(
            f"{given_as} {json.dumps(uid[:80])} is not a uid; "
            "copy the end of the address of the data source's settings page"
        )


def uid_of(dashboard: Json) -> str:
    if v2_spec(dashboard) is None:
        return text_at(dashboard, "uid")
    return text_at(dashboard, "metadata", "name")


def title_of(dashboard: Json) -> str:
    return text_at(v2_spec(dashboard) or dashboard, "title")


def is_copy(dashboard: Json) -> bool:
    has_no_uid = v2_spec(dashboard) is dashboard  # A bare spec has no place for one.
    is_renamed = has_no_uid or uid_of(dashboard).endswith(SUFFIX)
    return is_renamed and title_of(dashboard).endswith(_TITLE_SUFFIX)


def rename_as_copy(dashboard: Json) -> None:
    """Grafana overwrites on a matching id, uid or title, so the copy shares none of them."""
    if is_copy(dashboard):
        return
    title = title_of(dashboard) or "Dashboard"
    uid = copy_name(uid_of(dashboard), LONGEST_UID, fallback=title)
    spec = v2_spec(dashboard)
    if spec is None:
        dashboard.update(id=None, uid=uid, title=title + _TITLE_SUFFIX)
        return
    spec["title"] = title + _TITLE_SUFFIX
    if spec is not dashboard:
        rename_resource(dashboard, uid)


def copy_name(name: str, longest: int, fallback: str = "") -> str:
    """A name that is missing or too long gets a digest, which keeps the copies distinct."""
    room = longest - len(SUFFIX)
    if not name or len(name) > room:
        digest = hashlib.sha256(ascii(name or fallback).encode()).hexdigest()[:10]
        name = name[: room - len(digest)] + digest
    return name + SUFFIX


def rename_resource(resource: Json, name: str) -> None:
    """Make a Kubernetes or Grafana resource a new one. Its own labels and its folder stay."""
    metadata = object_at(resource, "metadata")
    metadata = {key: value for key, value in metadata.items() if key not in _SERVER_FIELDS}
    for key in ("labels", "annotations"):
        if notes := object_at(metadata, key):
            metadata[key] = {k: v for k, v in notes.items() if not str(k).startswith(_SERVER_NOTES)}
    resource["metadata"] = metadata | {"name": name}
    resource.pop("status", None)
    if resource.get("kind") == "DashboardWithAccessInfo":  # As Grafana's own page reads it.
        resource["kind"] = "Dashboard"
        resource.pop("access", None)
