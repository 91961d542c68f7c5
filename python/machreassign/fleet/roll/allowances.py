"""Which machines may be out at once, as far as sums can tell, and the bound that follows."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.pools import Mask


@dataclass(frozen=True, eq=False, kw_only=True)
class Allowance:
    """Some machines offer something, such as memory or votes, and only so much may be away."""

    offers: Ints
    """For each machine. Those that offer nothing are outside the allowance."""
    spare: int
    """The most that the machines of one round may offer together."""
    spare_if_several: int | None = None
    """The most that they may offer together with the largest others, which might fail. A round
    that takes only one machine of the allowance is excused from this, as none could take fewer."""
    failures: int = 0
    """The number of those others."""
    why: str = ""
    """What holds a machine that offers more than the spare. It is empty for a lack of room."""


class Bound(NamedTuple):
    rounds: int
    most_at_once: int


def at_most(count: int, among: Mask, why: str = "") -> Allowance:
    return Allowance(offers=among.astype(np.int64), spare=count, why=why)


class Allowances:
    """All of one cluster, with a row for each."""

    def __init__(self, rows: Sequence[Allowance]) -> None:
        self.rows = tuple(rows)
        self._offers = np.array([row.offers for row in rows], order="F")
        self._spare = np.array([row.spare for row in rows])
        self._failures = np.array([row.failures for row in rows])
        self._spare_if_several = np.array(
            [row.spare if row.spare_if_several is None else row.spare_if_several for row in rows]
        )
        self._largest_reserve = _sum_of_largest(self._offers, self._failures)

    def allow(self, machines: Sequence[int]) -> bool:
        return len(self.first_allowed(machines)) == len(machines)

    def first_allowed(
        self, machines: Iterable[int], *, wants: Callable[[list[int], int], bool] | None = None
    ) -> list[int]:
        """The first of the machines, and each further one that may go with those before it.

        `wants` is asked about each further one, with the batch so far, and may pass it over.
        """
        batch: list[int] = []
        away = np.zeros(len(self.rows), np.int64)
        for machine in machines:
            if batch and wants and not wants(batch, machine):
                continue
            offered = self._offers[:, machine]
            total = away + offered
            if batch and self._refuses([*batch, machine], total, shared=(away > 0) & (offered > 0)):
                continue
            batch.append(machine)
            away = total
        return batch

    def _refuses(self, machines: list[int], away: Ints, *, shared: Mask) -> bool:
        """`shared` marks the rows that the last machine has in common with another."""
        return bool((away > self._spare).any() or self._at_risk(machines, away, among=shared).size)

    def left_at_risk(self, machines: Sequence[int]) -> Mask:
        """The machines of those allowances that cannot bear a failure while these are out."""
        offered = self._offers[:, machines]
        is_concerned = offered.any(axis=1) & (self._failures > 0)
        rows = self._at_risk(machines, offered.sum(axis=1), among=is_concerned)
        return np.asarray(self._offers[rows].any(axis=0))

    def against(self, machine: int) -> Allowance | None:
        """One that does not let the machine out even alone."""
        return next((row for row in self.rows if row.offers[machine] > row.spare), None)

    def bound(self, machines: Sequence[int]) -> Bound:
        """No schedule takes these machines out in fewer rounds, or more of them in one."""
        rounds = min(len(machines), 1)
        most_at_once = len(machines)
        for row in self.rows:
            own = _bound_by(row, np.array(machines, np.int64))
            rounds = max(rounds, own.rounds)
            most_at_once = min(most_at_once, own.most_at_once)
        return Bound(max(rounds, math.ceil(len(machines) / max(most_at_once, 1))), most_at_once)

    def urgencies(self, machines: Sequence[int]) -> list[float]:
        """For each machine, the largest share that it takes of what one round may have."""
        usable = np.minimum(self._spare, self._spare_if_several - self._largest_reserve)
        shares = self._offers[:, machines] / np.maximum(usable, 1)[:, None]
        largest: list[float] = np.minimum(shares, 1).max(axis=0).tolist()
        return largest

    def _at_risk(self, machines: Sequence[int], away: Ints, *, among: Mask) -> Ints:
        """The rows, of those that `among` marks, that have too little left for their failures."""
        is_tight = away + self._largest_reserve > self._spare_if_several
        rows = np.flatnonzero(among & is_tight)
        if not rows.size or not self._failures[rows].any():
            return rows
        # The largest machines may be among those that are out, and then cannot fail as well.
        remaining = self._offers[rows]
        remaining[:, machines] = 0
        reserve = _sum_of_largest(remaining, self._failures[rows])
        return np.extract(away[rows] + reserve > self._spare_if_several[rows], rows)


def _sum_of_largest(offers: Ints, counts: Ints) -> Ints:
    """For each row, the sum of so many of its largest entries."""
    if counts.max() <= 1:
        return np.asarray(offers.max(axis=1) * counts)
    falling = -np.sort(-offers, axis=1)
    return np.asarray((falling * (np.arange(offers.shape[1]) < counts[:, None])).sum(axis=1))


def _bound_by(row: Allowance, machines: Ints) -> Bound:
    """Rounds are bins, and the machines' offers are their sizes. A machine may always go alone."""
    rising = np.sort(row.offers[machines])
    outside = int((rising == 0).sum())
    rising = rising[outside:]
    if not rising.size:
        return Bound(0, outside)
    bin_size = _most_away(row, most_out=int(_counts_that_fit(rising, row.spare)[0]))
    # Of the machines from some size up, a round takes no more than it could of the smallest.
    fitting = _counts_that_fit(rising, bin_size)
    by_count = np.ceil(np.arange(len(rising), 0, -1) / fitting).max()
    by_sum = -(-int(np.minimum(rising, bin_size).sum()) // max(bin_size, 1))
    return Bound(max(int(by_count), by_sum), outside + int(fitting[0]))


def _most_away(row: Allowance, *, most_out: int) -> int:
    """What a round of several machines may take. At best it takes the largest of them all."""
    if row.spare_if_several is None:
        return max(row.spare, 0)
    falling = -np.sort(-row.offers[row.offers > 0])
    rising_sums = np.cumsum(falling[::-1])
    # A round of some size takes at least the smallest offers, and the largest others may fail.
    sizes = np.arange(2, most_out + 1)
    reserves = np.append(0, np.cumsum(falling))[np.minimum(row.failures, len(falling) - sizes)]
    size = int(sizes[rising_sums[sizes - 1] + reserves <= row.spare_if_several].max(initial=1))
    if size == 1:
        return 0
    least_reserve = int(falling[size : size + row.failures].sum())
    most = min(row.spare, row.spare_if_several - least_reserve, int(falling[:size].sum()))
    return max(most, 0)


def _counts_that_fit(rising: Ints, bin_size: int) -> Ints:
    """From each entry on, how many in a row fit into one bin. It is one at least."""
    sums = np.append(0, np.cumsum(rising))
    ends = np.searchsorted(sums, sums[:-1] + bin_size, side="right") - 1
    return np.asarray(np.maximum(ends - np.arange(len(rising)), 1))
