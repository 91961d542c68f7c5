"""Dividing a cluster's machines into rounds, by sums alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.roll.allowances import Allowances
from machreassign.fleet.roll.room import Room
from machreassign.model.pools import Mask

HALVINGS = 7
"""The steps of the search for the least overflow. Each doubles its precision, and takes a
division of its own."""

Batch = list[int]


@dataclass(frozen=True)
class Divider:
    """A process moves twice if the machines that are done have no room for it when its own is
    emptied. The share of the load that this befalls is the *overflow*. It is least if the first
    round is light, and the rounds grow no faster than the room that they leave behind."""

    allowances: Allowances
    room: Room
    waiting: Sequence[int]
    is_done: Mask
    quotas: Sequence[int]
    """The most machines in each of the rounds that there should be."""

    def with_fewest_moves(self) -> list[Batch]:
        """It takes more rounds than there are quotas only if it finds no other way."""
        fullest = self.with_fewest_rounds()
        rounds = max(len(fullest), len(self.quotas))
        for order in (self._lightest_first(), self._hardest_first()):
            if len(self._divide(order, overflow=np.inf)) <= rounds:
                return self._with_least_overflow(order, rounds)
        return fullest

    def with_fewest_rounds(self) -> list[Batch]:
        orders = self._lightest_first(), self._hardest_first(), self._hardest_then_lightest()
        return min((self._divide(order, overflow=np.inf) for order in orders), key=len)

    def _lightest_first(self) -> list[int]:
        return sorted(self.waiting, key=lambda machine: self.room.counts[machine])

    def _hardest_first(self) -> list[int]:
        machines = self._lightest_first()
        urgency = dict(zip(machines, self.allowances.urgencies(machines), strict=True))
        return sorted(machines, key=lambda machine: -urgency[machine])

    def _hardest_then_lightest(self) -> list[int]:
        """Large and small machines alternate, which fills rounds where the count binds too."""
        machines = self._hardest_first()
        pairs = zip(machines, reversed(machines), strict=True)
        return list(dict.fromkeys(machine for pair in pairs for machine in pair))

    def _with_least_overflow(self, order: list[int], rounds: int) -> list[Batch]:
        best = self._divide(order, overflow=0)
        if len(best) <= rounds:
            return best
        best = self._divide(order, overflow=np.inf)
        too_little, enough = 0.0, 1.0
        for _ in range(HALVINGS):
            overflow = (too_little + enough) / 2
            batches = self._divide(order, overflow=overflow)
            if len(batches) <= rounds:
                best, enough = batches, overflow
            else:
                too_little = overflow
        return best

    def _divide(self, order: list[int], *, overflow: float) -> list[Batch]:
        """Each round takes the machines that fit, in their order, and one at least."""
        usage = self.room.usage
        gained = self.room.offers - usage
        free = gained[self.is_done].sum(axis=0) + overflow * np.maximum(usage[order].sum(axis=0), 1)
        batches: list[Batch] = []
        while order:
            number = len(batches)
            quota = self.quotas[number] if number < len(self.quotas) else len(order)
            batch = self.allowances.first_allowed(order, wants=partial(self._fits, quota, free))
            batches.append(batch)
            free = free + gained[batch].sum(axis=0)
            taken = set(batch)
            order = [machine for machine in order if machine not in taken]
        return batches

    def _fits(self, quota: int, free: NDArray[np.float64], batch: Batch, machine: int) -> bool:
        if len(batch) >= quota:
            return False
        if np.isinf(free).all():
            return True
        left = np.maximum(free - self.room.usage[batch].sum(axis=0), 0)
        return bool((self.room.usage[machine] <= left).all())
