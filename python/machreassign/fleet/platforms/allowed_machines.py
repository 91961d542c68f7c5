"""Where each workload may run, stated by a few named pools in place of long lists of machines."""

from functools import cache

import numpy as np

from machreassign.fleet.facts.origins import selector_origin
from machreassign.fleet.platforms.bit_sets import contains, first_indices, where
from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE, Inventory, Workload, unique
from machreassign.fleet.platforms.pool_naming import described
from machreassign.formats.tables.names import NO_MACHINE
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints, frozen
from machreassign.model.origin import Origin

MOST_LISTED = 3
"""A larger set of allowed machines gets a name. More makes fewer pools, and longer cells."""


def allowed_machines(inventory: Inventory) -> tuple[Allowed, dict[str, Origin]]:
    """With the origin of each named pool that is not the platform's own."""
    sets = _AllowedSets(inventory)
    set_numbers = [sets.number_for(workload) for workload in inventory.workloads]

    used_pools = [pool for pools in sets.numbers for pool in pools]
    pools = list(dict.fromkeys([*inventory.pool_names, *used_pools]))
    names = _names_of_pools(inventory, pools, sets.known_names)
    # An instance has its named pools first.
    index_of = {pool: index for index, pool in enumerate(dict.fromkeys([*names, *pools]))}
    allowed = Allowed(
        set_of=frozen(np.array(set_numbers, np.int64)),
        sets=tuple(tuple(index_of[pool] for pool in parts) for parts in sets.numbers),
        pools=tuple(index_array(pool) for pool in index_of),
        pool_names=tuple(names.values()),
    )
    origins = {
        name: selector_origin(name) if pool in sets.known_names else Origin.INVENTED
        for pool, name in names.items()
        if pool not in inventory.pool_names
    }
    return allowed, origins


def index_array(bits: int) -> Ints:
    """The members of a set. For a large one, this is much faster than a loop."""
    octets = np.frombuffer(bits.to_bytes(bits.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little"))


class _AllowedSets:
    """Numbers the distinct sets of allowed machines.

    Each is some pools that workloads share, and the workload's own machine if that is outside them.
    """

    def __init__(self, inventory: Inventory) -> None:
        self.numbers: dict[tuple[int, ...], int] = {}
        """By the pools that make up the set."""
        self.known_names = dict(inventory.pool_names)
        """Of the platform's own pools, and of those that labels describe."""
        self._labels = inventory.labels
        self._all_machines = first_indices(len(inventory.machines))
        self._up_machines = where(not machine.is_down for machine in inventory.machines)
        # Many workloads share a set, and hashing or describing a long one is slow.
        self._number = cache(self._find_number)
        self._pools = cache(self._split_into_pools)

    def number_for(self, workload: Workload) -> int:
        allowed = workload.allowed
        if allowed == EVERYWHERE or workload.is_daemon:
            return ANYWHERE
        if workload.machine == NOWHERE or contains(allowed, workload.machine):
            return self._number(allowed, None)
        return self._number(allowed, workload.machine)

    def _find_number(self, allowed: int, extra_machine: int | None) -> int:
        if allowed & self._up_machines == self._up_machines:
            return ANYWHERE
        pools = self._pools(allowed & self._all_machines)
        if extra_machine is not None:
            pools = (*pools, 1 << extra_machine)
        return self.numbers.setdefault(pools, len(self.numbers))

    def _split_into_pools(self, machines: int) -> tuple[int, ...]:
        if machines in self.known_names or machines.bit_count() <= MOST_LISTED:
            return (machines,)
        pools = described(machines, self._labels)
        if not pools:
            return (machines,)
        for pool, name in pools.items():
            self.known_names.setdefault(pool, name)
        return tuple(pools)


def _names_of_pools(
    inventory: Inventory, pools: list[int], known_names: dict[int, str]
) -> dict[int, str]:
    """A large pool without a name gets a number, and a small one stays a list of its machines."""
    named = [pool for pool in pools if pool in known_names or pool.bit_count() > MOST_LISTED]
    taken = {NO_MACHINE, *(machine.name for machine in inventory.machines)}
    return {
        pool: unique(known_names.get(pool, f"pool-{number}"), taken)
        for number, pool in enumerate(named, start=1)
    }
