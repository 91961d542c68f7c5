"""How much of the traffic between services is local, and what the rest costs.

The local share of a pair is the sum, over the domains of its scope, of the smaller of the two
services' shares of their processes there. With services of a and b processes, it is a whole
number of parts out of a * b.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.arrays import is_among, pair, ranges, second_of, sums_by
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, homes_of, last_remembered, remembered
from machreassign.model.instance import Instance

LOOKUPS_AT_ONCE = 1_000_000
"""The pairs are measured in batches of about this size. Larger ones take more memory."""


class LocalParts(NamedTuple):
    """Both have a number for each pair."""

    local: Ints
    whole: Ints
    """It is zero if one of the services has no process. Such a pair counts for nothing."""


def traffic_cost(placement: Placement) -> int:
    if not placement.instance.traffic:
        return 0
    return int(pair_costs(placement).sum())


def pair_costs(placement: Placement) -> NDArray[Any]:
    """Each pair pays the part of its weight that is not local, in millionths and rounded down."""
    local, whole = local_parts(placement)
    weights = placement.instance.traffic.weights.astype(object)
    costs: NDArray[Any] = weights * (whole - local) // np.maximum(whole, 1)
    return costs


def local_traffic(placement: Placement) -> float | None:
    """The share of all the weight that is local, or None if there is no traffic."""
    if not placement.instance.traffic:
        return None
    local, whole = local_parts(placement)
    weights = np.where(whole > 0, placement.instance.traffic.weights, 0).astype(float)
    if not weights.any():
        return None
    return float((weights * (local / np.maximum(whole, 1))).sum() / weights.sum())


def local_parts(placement: Placement) -> LocalParts:
    """One check asks several times, about two assignments."""
    instance = placement.instance
    if (placement.machine == homes_of(instance)).all():
        return _original_parts(instance)
    return _latest_parts(instance, placement.machine)


@remembered
def _original_parts(instance: Instance) -> LocalParts:
    return _measured(instance, homes_of(instance))


@last_remembered
def _latest_parts(instance: Instance, machine: Ints) -> LocalParts:
    return _measured(instance, machine)


def _measured(instance: Instance, machine: Ints) -> LocalParts:
    traffic = instance.traffic
    size = np.bincount(instance.service, minlength=len(instance.spread_min))
    local = np.zeros(len(traffic), np.int64)
    for number, scope in enumerate(traffic.scopes):
        # A process that does not run has the machine -1, and so picks the last entry.
        domain = np.append(domains_of(instance, scope), -1)[machine]
        in_scope = np.flatnonzero(traffic.scope_of == number)
        local[in_scope] = _Presence(instance.service, domain, size).shared(
            traffic.services[in_scope]
        )
    return LocalParts(local, whole=size[traffic.services].prod(axis=1))


class _Presence:
    """How many processes each service has in each domain of one scope."""

    def __init__(self, service: Ints, domain: Ints, size: Ints) -> None:
        """`service` and `domain` are by process, and `size` is by service."""
        is_inside = domain >= 0
        self._cells, self._counts = np.unique(
            pair(service[is_inside], domain[is_inside]), return_counts=True
        )
        self._size = size
        # The cells of a service stand together.
        self._starts = np.searchsorted(self._cells, pair(np.arange(len(size) + 1), 0))
        self._domain_count = np.diff(self._starts)

    def shared(self, services: Ints) -> Ints:
        """The local parts of each pair. Only the domains of its narrower service are looked at."""
        first, second = services.T
        is_first_narrow = self._domain_count[first] <= self._domain_count[second]
        narrow = np.where(is_first_narrow, first, second)
        wide = np.where(is_first_narrow, second, first)
        batch_count = self._domain_count[narrow].sum() // LOOKUPS_AT_ONCE + 1
        batches = np.array_split(np.arange(len(services)), batch_count)
        return np.concatenate([self._shared(narrow[batch], wide[batch]) for batch in batches])

    def _shared(self, narrow: Ints, wide: Ints) -> Ints:
        owners = np.repeat(np.arange(len(narrow)), self._domain_count[narrow])
        own_cells = ranges(self._starts[narrow], self._domain_count[narrow])
        wanted = pair(wide[owners], second_of(self._cells[own_cells]))
        has_both = is_among(wanted, self._cells)
        owners = owners[has_both]
        of_narrow = self._counts[own_cells[has_both]]
        of_wide = self._counts[np.searchsorted(self._cells, wanted[has_both])]
        smaller = np.minimum(
            of_narrow * self._size[wide[owners]], of_wide * self._size[narrow[owners]]
        )
        return sums_by(owners, smaller, len(narrow))
