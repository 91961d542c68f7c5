"""Asking the server what we may do, before anything is changed."""

from collections.abc import Iterable
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.fleet.apply.api import Api


class Right(NamedTuple):
    verb: str
    resource: str
    group: str = ""
    namespaces: Iterable[str] = ()
    """Where it is needed. A right for the whole cluster will do as well."""


def require(api: Api, rights: Iterable[Right]) -> None:
    lacking = []
    for right in rights:
        if not _has(api, right, ""):
            places = [it for it in sorted(right.namespaces) if not _has(api, right, it)]
            if places or not right.namespaces:
                where = f" in {', '.join(places)}" if places else ""
                lacking.append(f"{right.verb} {right.resource}{where}")
    if lacking:
        raise InputError(
            f"the user of the context {api.context} may not: {'; '.join(lacking)}. Nothing was "
            "changed. The manual's page on apply has a role with the rights that are needed"
        )


def _has(api: Api, right: Right, namespace: str) -> bool:
    resource, _, part = right.resource.partition("/")
    asked = {
        "verb": right.verb,
        "group": right.group,
        "resource": resource,
        "subresource": part,
        "namespace": namespace,
    }
    path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
    reply = api.send("POST", path, {"spec": {"resourceAttributes": asked}})
    return bool(reply.json()["status"]["allowed"])
