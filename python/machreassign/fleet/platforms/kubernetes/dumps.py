"""Finding the objects in an export, in whichever shape a tool has written them."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import DOCUMENT_SUFFIX, Export
from machreassign.fleet.platforms.json_yaml import Listing
from machreassign.fleet.platforms.kubernetes.notable_fields import notable_in, notable_in_json
from machreassign.fleet.platforms.kubernetes.objects import KINDS, Fields, Object, Pod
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
    r"|(pods|namespaces)/(?P<name>[^/]+)/(?P=name))" + DOCUMENT_SUFFIX,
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

BESIDE_METADATA = ("kind", "apiVersion", "aPIVersion", "typeMeta", "spec", "status")
"""Go's structures have the fields of the metadata among these."""
UNNEEDED_KEYS = ("images", "managedFields")
"""They are large, and say nothing of where a pod may run."""

_decode_pod = msgspec.json.Decoder(Pod).decode
_decoders = {kind: msgspec.json.Decoder(struct) for kind, struct in KINDS.items()}


def choose_files(paths: list[str]) -> list[str]:
    return [path for path in paths if IN_DUMP.search(path) and not ELSEWHERE.search(path)]


def detect(export: Export) -> bool:
    return isinstance(export.first_document.value, dict | list | Listing)


def objects_in(path: PathLike, document: Any) -> Iterator[tuple[str, Any]]:
    """Each object of a kind that we read, with that kind."""
    if not isinstance(document, Listing):
        yield from _of_any_shape(path, document, listed_kind="")
        return
    listed_kind = document.kind.removesuffix("List")
    for raw in document.items:
        kind, item = _decoded_in_one_step(raw, listed_kind)
        if item is not None:
            item.notable_fields = notable_in_json(kind, raw)
            yield kind, item
        elif kind in ("", "List", *KINDS):
            fields = msgspec.json.decode(bytes(raw).decode(errors="replace"))
            yield from _of_any_shape(path, fields, listed_kind)


def decode_pod(raw: bytes) -> Pod:
    """A pod just as the API server gives it."""
    pod = _decode_pod(raw)
    pod.notable_fields = notable_in_json("Pod", raw)
    return pod


def _decoded_in_one_step(raw: msgspec.Raw, listed_kind: str) -> tuple[str, Object | None]:
    """The kind if it can be told, and the object if it is just as the API server gives it."""
    try:
        # Most objects are pods, and any other shows its kind when it is read as one.
        pod = _decode_pod(raw)
        kind = pod.kind or listed_kind
        if not pod.metadata.name.strip():
            return kind, None
        if kind == "Pod":
            return kind, pod
        if kind in KINDS and pod.api_version in OWN_VERSIONS:
            return kind, _decoders[kind].decode(raw)
    except (msgspec.ValidationError, UnicodeDecodeError):
        return "", None
    return kind, None


def _of_any_shape(path: PathLike, document: Any, listed_kind: str) -> Iterator[tuple[str, Any]]:
    """`listed_kind` is what the list around the document says of its items."""
    if isinstance(document, list):
        for item in document:
            yield from _of_any_shape(path, item, listed_kind)
    if not isinstance(document, dict):
        return
    kind = str(document.get("kind") or document.get("Kind") or listed_kind)
    if "items" in document or "Items" in document:
        items = document.get("items") or document.get("Items")
        yield from _of_any_shape(path, items, kind.removesuffix("List"))
        return
    is_of_own_group = OWN_GROUPS.match(str(document.get("apiVersion") or ""))
    if kind in (*KINDS, "") and is_of_own_group:
        fields = _in_api_shape(document)
        kind = kind or _kind_by_shape(fields)
        if kind:
            item = _converted(path, kind, fields)
            item.notable_fields = notable_in(kind, fields)
            yield kind, item


def _in_api_shape(document: Fields) -> Fields:
    """Tools leave parts out, or write Go's own structures, which have some in other places."""
    fields: Fields = _with_json_names(document)
    if "metadata" not in fields:
        inline = {name: value for name, value in fields.items() if name not in BESIDE_METADATA}
        fields["metadata"] = fields.get("objectMeta", inline)
    fields.setdefault("spec", {})
    fields.setdefault("status", {})
    spec = _part(fields, "spec")
    if isinstance(context := spec.get("securityContext"), dict):
        for name in context.keys() & {"hostNetwork", "hostUsers"}:
            spec.setdefault(name, context[name])
    return fields


def _with_json_names(value: Any) -> Any:
    """Without nulls, and with JSON's field names in place of Go's."""
    if isinstance(value, list):
        return [_with_json_names(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {}
    for key, inner in value.items():
        if inner is not None and key not in UNNEEDED_KEYS:
            name = "uid" if key == "UID" else key[:1].lower() + key[1:]
            fields[name] = inner if name in FREE_KEYS else _with_json_names(inner)
    return fields


def _kind_by_shape(fields: Fields) -> str:
    spec = _part(fields, "spec")
    status = _part(fields, "status")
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


def _converted(path: PathLike, kind: str, fields: Fields) -> Object:
    """msgspec's errors name the field and the types, and never quote a value."""
    try:
        item = msgspec.convert(fields, KINDS[kind], strict=False)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "").replace(" - at $.", ", in ")
        raise InputError(
            f"{path}, {kind} {_name_for_errors(fields)}: {cause[:1].lower()}{cause[1:]}"
        ) from None
    if not item.metadata.name.strip():
        raise InputError(f"{path}, a {kind}: expected a name in metadata.name; found none")
    return item


def _name_for_errors(fields: Fields) -> str:
    metadata = _part(fields, "metadata")
    parts = (metadata.get("namespace"), metadata.get("name"))
    return "/".join(part for part in parts if isinstance(part, str)) or "without a name"


def _part(fields: Fields, key: str) -> Fields:
    """The mapping under a key, or an empty one if something else stands there."""
    part = fields[key]
    return part if isinstance(part, dict) else {}
