"""What a pod requests, as the scheduler counts it."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache

from machreassign.errors import InputError
from machreassign.formats.tables.suffixes import split
from machreassign.platforms.kubernetes.objects import (
    Container,
    ContainerStatus,
    Fields,
    Resources,
    Spec,
    Status,
)

QUANTITY = re.compile(
    r"(\+?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?)([KMGTPE]i|[numkKMGTPE])?"
)


class QuantityError(InputError):
    """It names the resource, and never the value."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Adds to an error where it was met."""
    try:
        yield
    except QuantityError as error:
        raise QuantityError(f"{place}, {error}") from None


@lru_cache(4096)
def _quantity(name: str, text: str) -> int:
    if not (match := QUANTITY.fullmatch(text.strip())):
        raise QuantityError(f"{name}: expected a Kubernetes quantity, such as 250m or 2Gi")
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
