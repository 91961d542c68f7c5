"""What a pod requests, as the scheduler counts it.

Between counters, `+` adds each resource and `|` takes the larger of each.
"""

from collections import Counter

import msgspec

from machreassign.fleet.platforms.kubernetes.objects import (
    Container,
    ContainerStatus,
    Fields,
    Resources,
    Spec,
    Status,
    TemplateSpec,
)
from machreassign.fleet.platforms.kubernetes_amounts import amounts

_encode = msgspec.msgpack.Encoder().encode


def requests_key(spec: Spec, status: Status) -> bytes:
    """Pods with the same key have the same requests."""
    return _encode((spec.containers, spec.init_containers, spec.resources, spec.overhead, status))


def requests(spec: Spec, status: Status) -> dict[str, int]:
    is_refused = _is_resize_refused(status)
    total = _of_containers(spec, status, is_refused=is_refused)
    # What the pod requests as a whole replaces what its containers do.
    of_pod = _requests_in(spec.resources)
    for resource in of_pod:
        if resource in ("cpu", "memory") or resource.startswith("hugepages-"):
            total[resource] = _during_resize(of_pod, status, is_refused=is_refused)[resource]
    for resource in served_by_drivers(status):
        del total[resource]
    return dict(total + amounts(spec.overhead), pods=1)


def served_by_drivers(status: Status) -> tuple[str, ...]:
    """The extended resources that a pod has from a DRA driver, and not from its node."""
    served = status.extended_resource_claim_status
    return tuple(request.resource_name for request in served.request_mappings) if served else ()


def requests_of_replacement(spec: Spec, template: TemplateSpec) -> dict[str, int] | None:
    """None if the template states the pod's own size. What admission has added, such as a sidecar
    or a default request, it will add again."""
    stated = {
        container.name: container.resources
        for container in (*template.containers, *template.init_containers)
    }

    def as_stated(containers: tuple[Container, ...]) -> tuple[Container, ...]:
        return tuple(_with_resources(own, stated.get(own.name)) for own in containers)

    replacement = msgspec.structs.replace(
        spec,
        containers=as_stated(spec.containers),
        init_containers=as_stated(spec.init_containers),
        resources=template.resources or spec.resources,
    )
    return None if replacement == spec else requests(replacement, Status())


def _with_resources(container: Container, stated: Resources | None) -> Container:
    if stated is None or stated == container.resources:
        return container
    merged: Fields = {}
    for resources in (container.resources or Resources(), stated):
        merged |= (resources.limits or {}) | (resources.requests or {})
    return msgspec.structs.replace(container, resources=Resources(requests=merged))


def _of_containers(spec: Spec, status: Status, *, is_refused: bool) -> Counter[str]:
    """The most that they need at any time: while one of them starts the pod, or once it runs."""
    statuses = {
        container.name: container
        for container in (*status.container_statuses, *status.init_container_statuses)
    }

    def of_running(container: Container) -> Counter[str]:
        actual = statuses.get(container.name)
        return _during_resize(_requested(container), actual, is_refused=is_refused)

    running: Counter[str] = Counter()
    most_while_starting: Counter[str] = Counter()
    for container in spec.init_containers:
        if container.is_sidecar:
            running += of_running(container)
        else:
            most_while_starting |= running + _requested(container)
    for container in spec.containers:
        running += of_running(container)
    return running | most_while_starting


def _is_resize_refused(status: Status) -> bool:
    return status.resize == "Infeasible" or any(
        condition.type == "PodResizePending" and condition.reason == "Infeasible"
        for condition in status.conditions
    )


def _during_resize(
    wanted: Counter[str], actual: ContainerStatus | None, *, is_refused: bool
) -> Counter[str]:
    """The larger request counts, unless the node has refused the new one."""
    if actual is None or not (actual.resources or actual.allocated_resources):
        return wanted
    granted = _requests_in(actual.resources) | amounts(actual.allocated_resources)
    return granted if is_refused else granted | wanted


def _requested(container: Container) -> Counter[str]:
    """The API server fills in a missing request from the limit."""
    resources = container.resources
    if resources is None:
        return Counter()
    return amounts((resources.limits or {}) | (resources.requests or {}))


def _requests_in(resources: Resources | None) -> Counter[str]:
    return amounts(resources.requests if resources else None)
