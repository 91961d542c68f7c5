"""The objects in an export. Of a pod, only the fields that bear on its place are ever parsed."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.formats.exports.documents import Listing
from machreassign.model.arguments import PathLike

Fields = dict[str, Any]
KINDS = ("Node", "PersistentVolume", "PersistentVolumeClaim", "PodDisruptionBudget", "Namespace")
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


class Part(msgspec.Struct, rename="camel", gc=False):
    pass


class Resources(Part):
    requests: Fields | None = None
    limits: Fields | None = None


class Port(Part):
    container_port: int = 0
    host_port: int = 0
    protocol: str = "TCP"
    host_ip: str = msgspec.field(default="", name="hostIP")


class Container(Part):
    name: str = ""
    resources: Resources | None = None
    ports: tuple[Port, ...] = ()
    restart_policy: str = ""


class Claim(Part):
    claim_name: str = ""


class HostPath(Part):
    path: str = ""


class Volume(Part):
    persistent_volume_claim: Claim | None = None
    host_path: HostPath | None = None
    empty_dir: Part | None = None
    gce_persistent_disk: Part | None = None
    aws_elastic_block_store: Part | None = None
    azure_disk: Part | None = None


class Spec(Part):
    node_name: str = ""
    containers: tuple[Container, ...] = ()
    init_containers: tuple[Container, ...] = ()
    resources: Resources | None = None
    overhead: Fields | None = None
    node_selector: Fields | None = None
    affinity: Fields | None = None
    tolerations: tuple[Fields, ...] = ()
    topology_spread_constraints: tuple[Fields, ...] = ()
    volumes: tuple[Volume, ...] = ()
    host_network: bool = False
    resource_claims: tuple[Part, ...] = ()
    scheduling_gates: tuple[Part, ...] = ()


class Owner(Part):
    kind: str = ""
    name: str = ""
    controller: bool | None = None


class Annotations(Part):
    mirror: Any = msgspec.field(default=None, name="kubernetes.io/config.mirror")
    safe_to_evict: Any = msgspec.field(
        default=None, name="cluster-autoscaler.kubernetes.io/safe-to-evict"
    )
    do_not_disrupt: Any = msgspec.field(default=None, name="karpenter.sh/do-not-disrupt")
    do_not_evict: Any = msgspec.field(default=None, name="karpenter.sh/do-not-evict")
    prefer_no_eviction: Any = msgspec.field(
        default=None, name="descheduler.alpha.kubernetes.io/prefer-no-eviction"
    )


class Metadata(Part):
    name: str = ""
    namespace: str = "default"
    uid: str = ""
    labels: Fields | None = None
    annotations: Annotations | None = None
    owner_references: tuple[Owner, ...] = ()
    deletion_timestamp: str | None = None


class ContainerStatus(Part):
    name: str = ""
    resources: Resources | None = None
    allocated_resources: Fields | None = None


class Status(Part):
    phase: str = ""
    container_statuses: tuple[ContainerStatus, ...] = ()
    init_container_statuses: tuple[ContainerStatus, ...] = ()


class Pod(Part):
    metadata: Metadata
    spec: Spec
    status: Status = msgspec.field(default_factory=Status)
    kind: str = ""


_decode_pod = msgspec.json.Decoder(Pod).decode


def objects(path: PathLike, document: Any) -> Iterator[tuple[str, Any]]:
    """Each with its kind. A pod is a `Pod`, and any other object plain fields."""
    if not isinstance(document, Listing):
        yield from _plain(path, document, "")
        return
    listed = document.kind.removesuffix("List")
    for raw in document.items:
        try:
            pod = _decode_pod(raw)
            if (pod.kind or listed) == "Pod":
                yield "Pod", pod
                continue
            if (pod.kind or listed or KINDS[0]) not in (*KINDS, "List"):
                continue
        except (msgspec.ValidationError, UnicodeDecodeError):
            pass
        yield from _plain(path, msgspec.json.decode(bytes(raw).decode(errors="replace")), listed)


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
    if kind not in (*KINDS, "Pod", "") or not re.match(
        "v1$|policy/|$", str(document.get("apiVersion") or "")
    ):
        return
    item = (
        document
        if kind == "Node" and "metadata" in document and "status" in document
        else _modern(document)
    )
    item.setdefault("metadata", item.get("objectMeta", item.copy()))
    spec, status = (
        it if isinstance(it := item.get(name), dict) else {} for name in ("spec", "status")
    )
    kind = kind or _kind_by_shape(spec, status)
    if kind == "Pod":
        # Dumps with Go's field names have this one in another place.
        spec.setdefault(
            "hostNetwork", (spec.get("securityContext") or {}).get("hostNetwork", False)
        )
        try:
            yield kind, msgspec.convert(item, Pod, strict=False)
        except msgspec.ValidationError as error:
            raise InputError(f"{path}: a pod is not as Kubernetes writes it: {error}") from None
    elif kind:
        yield (
            kind,
            {
                "metadata": item["metadata"],
                "spec": spec,
                "status": {it: status[it] for it in status if it != "images"},
            },
        )


def _kind_by_shape(spec: Fields, status: Fields) -> str:
    shapes = {
        "Pod": "containers" in spec,
        "Node": "allocatable" in status or "nodeInfo" in status,
        "PersistentVolume": "capacity" in spec or "nodeAffinity" in spec,
        "PersistentVolumeClaim": "accessModes" in spec,
        "PodDisruptionBudget": "disruptionsAllowed" in status,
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
        if it is not None
    }
    return {key: it if key in FREE_KEYS else _modern(it) for key, it in fields.items()}
