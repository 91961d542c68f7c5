"""Finding the objects in an export, in whichever shape a tool has written them."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import DOCUMENT, Export
from machreassign.fleet.platforms.json_yaml import Listing
from machreassign.fleet.platforms.kubernetes.objects import KINDS, Fields, Pod
from machreassign.model.arguments import PathLike

PLURALS = (
    "nodes|pods|pvs|pvcs|namespaces|csinodes|persistentvolumes|persistentvolumeclaims"
    "|poddisruptionbudgets|pod-disruption-budgets|replicasets|statefulsets"
)
IN_DUMP = re.compile(
    # A file of one kind, perhaps with its API group in front as Sonobuoy has it.
    rf"(^|/)(([a-z0-9.]+_v[0-9a-z]+_)?({PLURALS})"
    # A folder of one kind, with a file for each namespace or object.
    rf"|({PLURALS})/[^/]*(?<!-errors)"
    # must-gather has a folder for each pod and each namespace, with a file of the same name.
    r"|(pods|namespaces)/(?P<name>[^/]+)/(?P=name))" + DOCUMENT,
    re.IGNORECASE,
)
ELSEWHERE = re.compile(r"(^|/)(custom-resources|podlogs|plugins|metrics\.k8s\.io[^/]*)(/|\.)")
FREE_KEYS = (
    "labels",
    "annotations",
    "nodeSelector",
    "matchLabels",
    "requests",
    "limits",
    "allocatable",
    "capacity",
    "overhead",
)
"""The keys inside these are the user's, and keep their case."""
OWN_GROUPS = re.compile(r"v1$|(policy|apps|extensions|storage\.k8s\.io)/|$")
OWN_VERSIONS = ("v1", "apps/v1", "policy/v1", "storage.k8s.io/v1")
"""Objects of these need no mending, so they are decoded in one step."""

_decode_pod = msgspec.json.Decoder(Pod).decode
_decoders = {kind: msgspec.json.Decoder(it) for kind, it in KINDS.items()}


def choose_files(paths: list[str]) -> list[str]:
    return [it for it in paths if IN_DUMP.search(it) and not ELSEWHERE.search(it)]


def detect(export: Export) -> bool:
    return isinstance(export.head[1], dict | list | Listing)


def objects_in(path: PathLike, document: Any) -> Iterator[tuple[str, Any]]:
    """Each with its kind."""
    if not isinstance(document, Listing):
        yield from _plain(path, document, "")
        return
    listed = document.kind.removesuffix("List")
    for raw in document.items:
        try:
            pod = _decode_pod(raw)
            kind = pod.kind or listed
            if kind == "Pod" and pod.metadata.name.strip():
                yield kind, pod
                continue
            if kind in KINDS and pod.api_version in OWN_VERSIONS and pod.metadata.name.strip():
                yield kind, _decoders[kind].decode(raw)
                continue
        except (msgspec.ValidationError, UnicodeDecodeError):
            kind = ""
        if kind in ("", "List", *KINDS):
            yield from _plain(
                path, msgspec.json.decode(bytes(raw).decode(errors="replace")), listed
            )


def _plain(path: PathLike, document: Any, listed: str) -> Iterator[tuple[str, Any]]:
    if isinstance(document, list):
        for item in document:
            yield from _plain(path, item, listed)
    if not isinstance(document, dict):
        return
    kind = str(document.get("kind") or document.get("Kind") or listed)
    if "items" in document or "Items" in document:
        yield from _plain(
            path, document.get("items") or document.get("Items"), kind.removesuffix("List")
        )
        return
    if kind not in (*KINDS, "") or not OWN_GROUPS.match(str(document.get("apiVersion") or "")):
        return
    item = _modern(document)
    item.setdefault("metadata", item.get("objectMeta", item.copy()))
    spec, status = (
        it if isinstance(it := item.setdefault(name, {}), dict) else {}
        for name in ("spec", "status")
    )
    if kind := kind or _kind_by_shape(spec, status):
        # Dumps with Go's field names have this one in another place.
        if isinstance(context := spec.get("securityContext"), dict):
            spec.setdefault("hostNetwork", context.get("hostNetwork", False))
        yield kind, _checked(path, kind, item)


def _checked(path: PathLike, kind: str, item: Fields) -> Any:
    """msgspec's errors name the field and the types, and never quote a value."""
    metadata = item["metadata"] if isinstance(item["metadata"], dict) else {}
    name = "/".join(it for key in ("namespace", "name") if isinstance(it := metadata.get(key), str))
    try:
        found = msgspec.convert(item, KINDS[kind], strict=False)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "").replace(" - at $.", ", in ")
        raise InputError(
            f"{path}, {kind} {name or 'without a name'}: {cause[:1].lower()}{cause[1:]}"
        ) from None
    if not found.metadata.name.strip():
        raise InputError(f"{path}, a {kind}: expected a name in metadata.name; found none")
    return found


def _kind_by_shape(spec: Fields, status: Fields) -> str:
    shapes = {
        "Pod": "containers" in spec,
        "Node": "allocatable" in status or "nodeInfo" in status,
        "PersistentVolume": "capacity" in spec or "nodeAffinity" in spec,
        "PersistentVolumeClaim": "accessModes" in spec,
        "PodDisruptionBudget": "disruptionsAllowed" in status,
        "CSINode": "drivers" in spec,
        "StatefulSet": "serviceName" in spec,
        "Namespace": "finalizers" in spec,
    }
    return next((kind for kind, fits in shapes.items() if fits), "")


def _modern(value: Any) -> Any:
    """Without nulls, and with JSON's field names in place of Go's."""
    if isinstance(value, list):
        return list(map(_modern, value))
    if not isinstance(value, dict):
        return value
    fields = {
        "uid" if key == "UID" else key[:1].lower() + key[1:]: it
        for key, it in value.items()
        if it is not None and key not in ("images", "managedFields")
    }
    return {key: it if key in FREE_KEYS else _modern(it) for key, it in fields.items()}
