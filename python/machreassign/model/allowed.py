"""The machines that each process may end on, without a processes x machines array."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints, frozen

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
    def from_argument(
        cls, value: Any, counts: tuple[int, int], indices: tuple[Index, Index]
    ) -> Allowed:
        """`counts` and `indices` are of the processes and the machines."""
        if (
            isinstance(value, Allowed)
            and len(value.set_of) == counts[0]
            and all(pool.max(initial=-1) < counts[1] for pool in value.pools)
        ):
            return value
        if not isinstance(value, Mapping):
            raise InputError(
                f"allowed: expected a mapping from a process to its machines; found {value!r:.60}"
            )
        set_of = np.full(counts[0], ANYWHERE)
        # A list that many processes share is read once. It is kept, so that its id stays its own.
        seen: dict[int, tuple[object, int]] = {}
        distinct: dict[bytes, int] = {}
        for process, listed in zip(
            indices[0].find("allowed", value.keys()), value.values(), strict=True
        ):
            if (known := seen.get(id(listed))) is None:
                pool = np.array(
                    sorted(set(indices[1].find(f"allowed[{process}]", listed))), np.int64
                )
                known = seen[id(listed)] = (
                    listed,
                    distinct.setdefault(pool.tobytes(), len(distinct)),
                )
            set_of[process] = known[1]
        pools = tuple(np.frombuffer(pool, np.int64) for pool in distinct)
        return cls(frozen(set_of), tuple((number,) for number in range(len(pools))), pools)

    def mask(self, process: int, machines: int) -> NDArray[np.bool_]:
        number = self.set_of[process]
        mask = np.full(machines, number == ANYWHERE)
        for pool in () if number == ANYWHERE else self.sets[number]:
            mask[self.pools[pool]] = True
        return mask

    def admits(self, machine: int) -> NDArray[np.bool_]:
        """For each process, whether it may be on this machine."""
        has_it = [machine in pool for pool in self.pools]
        by_set = [any(has_it[pool] for pool in pools) for pools in self.sets]
        return np.array([*by_set, True])[self.set_of]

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
        return tuple(sorted({it for pool in pools for it in self.pools[pool].tolist()}))

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self.set_of != ANYWHERE).tolist())

    def __len__(self) -> int:
        return int((self.set_of != ANYWHERE).sum())

    def __repr__(self) -> str:
        return f"Allowed(processes={len(self)})"
