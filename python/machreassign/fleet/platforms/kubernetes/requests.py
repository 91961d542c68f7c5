"""What a pod requests, as the scheduler counts it."""

from collections import Counter

import msgspec

from machreassign.fleet.platforms.kubernetes.objects import (
    Container,
    ContainerStatus,
    Resources,
    Spec,
    Status,
)
from machreassign.fleet.platforms.kubernetes_amounts import amounts

_encode = msgspec.msgpack.Encoder().encode


def requests_key(spec: Spec, status: Status) -> bytes:
    """Pods with the same key have the same requests."""
    return _encode((spec.containers, spec.init_containers, spec.resources, spec.overhead, status))


def requests(spec: Spec, status: Status) -> dict[str, int]:
    statuses = {it.name: it for it in (*status.container_statuses, *status.init_container_statuses)}
    is_refused = "Infeasible" in (
        status.resize,
        *(it.reason for it in status.conditions if it.type == "PodResizePending"),
    )

    def resized(wanted: Counter[str], actual: ContainerStatus | None) -> Counter[str]:
        """During a resize the larger request counts, unless the node has refused the new one."""
        if actual is None or not (actual.resources or actual.allocated_resources):
            return wanted
        held = amounts(actual.resources.requests if actual.resources else None) | amounts(
            actual.allocated_resources
        )
        return held if is_refused else held | wanted

    def of(container: Container) -> Counter[str]:
        return resized(_requested(container.resources), statuses.get(container.name))

    sidecars, starting = Counter[str](), Counter[str]()
    for container in spec.init_containers:
        if container.restart_policy == "Always":
            sidecars += of(container)
        else:
            starting |= sidecars + _requested(container.resources)
    total = sum(map(of, spec.containers), sidecars) | starting
    wanted = amounts(spec.resources.requests if spec.resources else None)
    for name in (it for it in wanted if it in ("cpu", "memory") or it.startswith("hugepages-")):
        total[name] = resized(wanted, status)[name]
    return dict(total + amounts(spec.overhead), pods=1)


def _requested(resources: Resources | None) -> Counter[str]:
    """The API server fills in a missing request from the limit."""
    return (
        amounts((resources.limits or {}) | (resources.requests or {})) if resources else Counter()
    )
