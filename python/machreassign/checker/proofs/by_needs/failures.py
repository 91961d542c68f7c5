"""Which processes every valid solution must be able to restart, and after which failures."""

from collections.abc import Iterator

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover import (
    capping_rules,
    excused_among,
    exempt_components,
    failover_of,
    has_room_for,
)
from machreassign.checker.placement import Placement
from machreassign.checker.validity import needs_repair
from machreassign.model.arguments import Ints
from machreassign.model.derived import lost_of, protections_of
from machreassign.model.protection import Protection
from machreassign.model.scenarios import protected_of, protection_numbers, within

MOST_LOSSES = 4
"""No more machines are counted as failing at once. More prove more, and take more memory."""
MOST_DOMAINS = 16
"""So many of a pool's largest domains have needs of their own. More make its table wider."""


class Failures:
    def __init__(self, original: Placement, pool_of: Ints) -> None:
        self._instance = original.instance
        self.must_restart = _must_restart(original, pool_of)
        """Whether each process must restart when its machine fails, wherever it runs."""
        self.losses = self.must_restart.astype(np.int64)
        """For each process, how many machines may fail at once without excusing it."""
        self._domains: dict[int, list[tuple[Ints, Ints]]] = {}
        for number, protection in _wide_pools(original, pool_of):
            is_inside = self.must_restart & (pool_of[original.machine] == number)
            self._add_pool(number, protection, self._held_by_room_alone(is_inside))

    def domains(self, pool: int) -> list[tuple[Ints, Ints]]:
        """The machines of each domain, with the processes that must run after it has failed."""
        return self._domains.get(pool, [])

    def _held_by_room_alone(self, is_counted: Flags) -> Ints:
        """Less those that their mates or a rule might excuse, which only weakens the bound."""
        is_counted = is_counted & (self._instance.together < 0)
        is_counted[list(capping_rules(self._instance))] = False
        return np.flatnonzero(is_counted)

    def _add_pool(self, number: int, protection: Protection, processes: Ints) -> None:
        instance = self._instance
        traits = np.column_stack([instance.allowed.set_of, instance.requirement])[processes]
        _, firsts, kind_of = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        kind_of = kind_of.ravel()
        machines = np.array(protection.machines)
        machines = machines[instance.availability[machines] != "down"]
        holds = np.zeros((len(firsts), len(machines)), bool)
        for kind, process in enumerate(processes[firsts].tolist()):
            is_allowed = instance.allowed.mask(process, len(instance.capacity))[machines]
            holds[kind] = is_allowed & has_room_for(
                instance, machines, instance.requirement[process]
            )

        losses = min(protection.count, MOST_LOSSES)
        self.losses[processes[holds.sum(axis=1)[kind_of] > losses]] = losses
        largest = sorted(protection.domains().values(), key=len, reverse=True)[:MOST_DOMAINS]
        self._domains[number] = []
        for domain in map(np.array, largest):
            holders_outside = holds[:, ~np.isin(machines, domain)].sum(axis=1)
            self._domains[number].append((domain, processes[holders_outside[kind_of] > 0]))


def _wide_pools(original: Placement, pool_of: Ints) -> Iterator[tuple[int, Protection]]:
    """The pools that lie within one protection, in which several machines may fail at once."""
    numbers = protection_numbers(original.instance)
    for number, protection in enumerate(protections_of(original.instance)):
        if protection.is_wide:
            for pool in np.setdiff1d(
                pool_of[numbers == number], pool_of[numbers != number]
            ).tolist():
                yield pool, within(protection, np.flatnonzero(pool_of == pool))


def _must_restart(original: Placement, pool_of: Ints) -> Flags:
    """A process that may move to a machine without any protection need not restart."""
    is_protected = ~np.isin(pool_of, pool_of[~protected_of(original.instance)])
    must_restart = original.works & (is_protected & _always_survives(original))[original.machine]
    processes = np.flatnonzero(must_restart)
    must_restart[processes[excused_among(original, processes)]] = False
    return must_restart


def _always_survives(original: Placement) -> Flags:
    """The machines of the components that every valid solution lets survive a failure."""
    instance = original.instance
    is_never_placed = instance.daemon | instance.pinned | lost_of(instance)
    is_waiting = (original.machine < 0) & ~is_never_placed
    # Placing a process and repairing both outrank surviving, so they may cost any component that.
    if not instance.survive or is_waiting.any() or needs_repair(instance):
        return np.zeros(len(instance.capacity), bool)
    failover = failover_of(original)
    may_not_survive = np.append(failover.component[failover.exposed], exempt_components(original))
    return ~np.isin(failover.component, may_not_survive)
