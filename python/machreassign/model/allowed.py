"""The machines that each process may end on, without a processes x machines array."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints, ReadOnce, frozen

ANYWHERE = -1


@dataclass(frozen=True, eq=False, repr=False)
class Allowed(Mapping[int, tuple[int, ...]]):
    """Maps a process to its machines. A process has a set, and a set is a union of pools."""

    set_of: Ints
    sets: tuple[tuple[int, ...], ...] = ()
    pools: tuple[Ints, ...] = ()
    pool_names: tuple[str, ...] = ()
    """Of the first pools. The others are lists of machines."""

    @classmethod
    def from_argument(cls, value: Any, processes: Index, machines: Index) -> Allowed:
        if isinstance(value, Allowed) and value._fits(processes.count, machines.count):
            return value
        if not isinstance(value, Mapping):
            raise InputError(
                f"allowed: expected a mapping from a process to its machines; found {value!r:.60}"
            )
        number_of_pool: dict[bytes, int] = {}
        read_once = ReadOnce[int]()

        def pool_number(where: str, listed: Any) -> int:
            pool = np.array(sorted(set(machines.find(where, listed))), np.int64)
            return number_of_pool.setdefault(pool.tobytes(), len(number_of_pool))

        set_of = np.full(processes.count, ANYWHERE)
        restricted = processes.find("allowed", value.keys())
        for process, listed in zip(restricted, value.values(), strict=True):
            set_of[process] = read_once(pool_number, f"allowed[{process}]", listed)
        pools = tuple(np.frombuffer(pool, np.int64) for pool in number_of_pool)
        sets = tuple((number,) for number in range(len(pools)))
        return cls(frozen(set_of), sets, pools)

    def mask(self, process: int, machines: int) -> NDArray[np.bool_]:
        """For each machine, whether this process may be on it."""
        if self.set_of[process] == ANYWHERE:
            return np.ones(machines, bool)
        mask = np.zeros(machines, bool)
        for pool in self.sets[self.set_of[process]]:
            mask[self.pools[pool]] = True
        return mask

    def admits(self, machine: int) -> NDArray[np.bool_]:
        """For each process, whether it may be on this machine."""
        is_in_pool = [machine in pool for pool in self.pools]
        is_in_set = [any(is_in_pool[pool] for pool in pools) for pools in self.sets]
        # ANYWHERE is -1, and so picks the last entry.
        return np.array([*is_in_set, True])[self.set_of]

    def followed_by(self, later: Allowed) -> Allowed:
        """For these processes and then those of `later`."""
        later_set_of = np.where(later.set_of == ANYWHERE, ANYWHERE, later.set_of + len(self.sets))
        later_sets = (tuple(pool + len(self.pools) for pool in pools) for pools in later.sets)
        return Allowed(
            set_of=frozen(np.concatenate([self.set_of, later_set_of])),
            sets=(*self.sets, *later_sets),
            pools=(*self.pools, *later.pools),
            pool_names=self.pool_names,
        )

    def among(self, stays: NDArray[np.bool_]) -> Allowed:
        """For the processes that stay, without the sets and the nameless pools that none uses."""
        set_of = self.set_of[stays]
        if not self.sets:
            return replace(self, set_of=frozen(set_of))
        is_restricted = set_of != ANYWHERE
        used = np.flatnonzero(np.bincount(set_of[is_restricted]))
        set_of[is_restricted] = np.searchsorted(used, set_of[is_restricted])
        sets = [self.sets[number] for number in used.tolist()]
        pools = sorted({*range(len(self.pool_names)), *(pool for each in sets for pool in each)})
        new_number = {pool: number for number, pool in enumerate(pools)}
        return Allowed(
            set_of=frozen(set_of),
            sets=tuple(tuple(new_number[pool] for pool in each) for each in sets),
            pools=tuple(self.pools[pool] for pool in pools),
            pool_names=self.pool_names,
        )

    def _fits(self, processes: int, machines: int) -> bool:
        has_known_machines = all(pool.max(initial=-1) < machines for pool in self.pools)
        return len(self.set_of) == processes and has_known_machines

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In the pickles of release 0.1.0, each name starts with an underscore."""
        vars(self).update({name.removeprefix("_"): value for name, value in state.items()})

    def __getitem__(self, process: int) -> tuple[int, ...]:
        if (
            not (isinstance(process, int | np.integer) and 0 <= process < len(self.set_of))
            or self.set_of[process] == ANYWHERE
        ):
            raise KeyError(process)
        pools = self.sets[self.set_of[process]]
        return tuple(sorted({machine for pool in pools for machine in self.pools[pool].tolist()}))

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self.set_of != ANYWHERE).tolist())

    def __len__(self) -> int:
        return int((self.set_of != ANYWHERE).sum())

    def __repr__(self) -> str:
        return f"Allowed(processes={len(self)})"
