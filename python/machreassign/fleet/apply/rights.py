"""Asking the server what we may do, before anything is changed."""

from collections.abc import Collection
from dataclasses import dataclass

from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import OWN_NAME, OWN_NAMESPACE, Api

HOW_TO_GRANT = (
    "Apply the roles under Rights in docs/apply.md, also if you have those of an earlier version, "
    "which lack the Lease, the dry runs and some reads"
)


@dataclass(frozen=True)
class Right:
    verb: str
    resource: str
    group: str = ""
    namespaces: Collection[str] = ()
    """Where it is needed. With none, it is needed for the whole cluster."""
    name: str = ""
    """The one object that it is needed for, if that is all."""


def missing_rights(api: Api, steer: str, namespaces: Collection[str]) -> list[str]:
    """What a run that evicts pods of these namespaces needs and may not do, in words."""
    missing = []
    for right in _needed_rights(steer, namespaces):
        if _is_granted(api, right, namespace=""):
            continue
        places = [each for each in sorted(right.namespaces) if not _is_granted(api, right, each)]
        if places:
            missing.append(f"{right.verb} {right.resource} in {', '.join(places)}")
        elif not right.namespaces:
            missing.append(f"{right.verb} {right.resource}")
    return missing


def _needed_rights(steer: str, namespaces: Collection[str]) -> list[Right]:
    rights = [Right("get", "nodes"), Right("patch", "nodes")]
    if namespaces:
        rights.append(Right("create", "pods/eviction", namespaces=namespaces))
        rights.append(Right("create", "pods", namespaces=namespaces))
    rights += _own_object_rights("leases", "coordination.k8s.io", ("get", "patch", "delete"))
    if namespaces and steer == "gate":
        rights += _gate_rights(namespaces)
    return rights


def _gate_rights(namespaces: Collection[str]) -> list[Right]:
    return [
        Right("patch", "pods", namespaces=namespaces),
        Right("patch", "pods/status", namespaces=namespaces),
        *_own_object_rights("jobs", "batch", ("patch", "delete")),
        *_own_object_rights("serviceaccounts", "", ("delete",)),
        # The server asks this of whoever makes a policy with such a parameter.
        Right("get", "serviceaccounts"),
        *(Right(verb, gate.POLICIES, gate.GROUP) for verb in ("create", "patch", "delete")),
        *(Right(verb, gate.BINDINGS, gate.GROUP) for verb in ("create", "delete")),
    ]


def _own_object_rights(resource: str, group: str, verbs: tuple[str, ...]) -> list[Right]:
    """No role can limit the right to create to one name."""
    return [
        Right("create", resource, group, namespaces=[OWN_NAMESPACE]),
        *(Right(verb, resource, group, [OWN_NAMESPACE], name=OWN_NAME) for verb in verbs),
    ]


def _is_granted(api: Api, right: Right, namespace: str) -> bool:
    resource, _, subresource = right.resource.partition("/")
    return api.is_allowed(
        {
            "verb": right.verb,
            "group": right.group,
            "resource": resource,
            "subresource": subresource,
            "namespace": namespace,
            "name": right.name,
        }
    )
