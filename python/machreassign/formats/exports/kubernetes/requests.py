"""What a pod requests, as the scheduler counts it."""

import math
import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache

from machreassign.formats.exports.kubernetes.objects import (
    Container,
    ContainerStatus,
    Fields,
    Resources,
    Spec,
    Status,
)
from machreassign.formats.tables.suffixes import split

QUANTITY = re.compile(
    r"(\+?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?)([KMGTPE]i|[numkKMGTPE])?"
)


class QuantityError(ValueError):
    """Holds the name of the resource, and never the value."""


@lru_cache(4096)
def _quantity(name: str, text: str) -> int:
    if not (match := QUANTITY.fullmatch(text.strip())):
        raise QuantityError(name)
    digits, suffix = split(match[0])
    value = Fraction(digits) * (suffix.factor if suffix else 1)
    return math.ceil(value * (1000 if name == "cpu" else 1))


def amounts(quantities: Fields | None) -> Counter[str]:
    """In thousandths of a core, and whole units of the rest, rounded up."""
    return Counter(
        {
            name: _quantity(name, str(it))
            for name, it in (quantities or {}).items()
            if it is not None
        }
    )


def requests(spec: Spec, status: Status) -> dict[str, int]:
    statuses = {it.name: it for it in (*status.container_statuses, *status.init_container_statuses)}
    sidecars, starting = Counter[str](), Counter[str]()
    for container in spec.init_containers:
        if container.restart_policy == "Always":
            sidecars += _of_container(container, statuses.get(container.name))
        else:
            starting |= sidecars + _requested(container.resources)
    total = (
        sum((_of_container(it, statuses.get(it.name)) for it in spec.containers), sidecars)
        | starting
    )
    for name, amount in amounts(spec.resources.requests if spec.resources else None).items():
        if name in ("cpu", "memory") or name.startswith("hugepages-"):
            total[name] = amount
    return dict(total + amounts(spec.overhead), pods=1)


def _requested(resources: Resources | None) -> Counter[str]:
    """The API server fills in a missing request from the limit."""
    return (
        amounts((resources.limits or {}) | (resources.requests or {})) if resources else Counter()
    )


def _of_container(container: Container, status: ContainerStatus | None) -> Counter[str]:
    """During a resize, the larger of the old and the new request counts."""
    wanted = _requested(container.resources)
    if status is None:
        return wanted
    return (
        wanted
        | amounts(status.resources.requests if status.resources else None)
        | amounts(status.allocated_resources)
    )
