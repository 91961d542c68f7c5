"""How many of a set of machines must stay, as `Instance(minimums=[...])` takes it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints, whole_number
from machreassign.model.protection import Protection

KEYS = ("machines", "count", "why", "to_survive")
UNEXPLAINED = "a minimum"
"""The `why` of a minimum that gives none."""
QUORUM = "the quorum"
SMALLEST_SURVIVING_QUORUM = 3
"""No fewer machines can lose one and still have a majority."""
QUORUM_WHEN_RETIRING = 2
"""A machine is off when it is removed, and the last one alone would have no majority to do that."""


@dataclass(frozen=True)
class Minimum:
    """Under `pack`, so many of these machines stay, whether or not they run anything."""

    machines: tuple[int, ...]
    """In rising order."""
    count: int
    why: str = UNEXPLAINED
    """It completes "they are needed for"."""
    to_survive: int = 0
    """With fewer of its machines in service, the failure of one is not survived, under any goal.
    So one less than this must be left after any failure."""

    def among(self, is_marked: NDArray[np.bool_]) -> Ints:
        """Those of its machines that are marked."""
        machines = np.array(self.machines, np.int64)
        return machines[is_marked[machines]]


def surviving_quorum(
    quorum: int, protections: Sequence[Protection], in_service: NDArray[np.bool_]
) -> Iterator[Minimum]:
    """The minimums under which each failure leaves a majority of the machines that stay."""
    if not quorum:
        return
    machines = tuple(range(len(in_service)))
    most_failures = max(protection.count for protection in protections)
    yield Minimum(machines, max(quorum, 2 * most_failures + 1), QUORUM)
    for protection in protections:
        for domain in protection.domains().values():
            if outside := _without(machines, domain):
                yield Minimum(outside, int(in_service[list(domain)].sum()) + 1, QUORUM)


def surviving_minimums(
    minimums: Sequence[Minimum], protections: Sequence[Protection]
) -> Iterator[Minimum]:
    """Each minimum, with what it takes to have enough left after several machines have failed."""
    wide = [protection for protection in protections if protection.is_wide]
    for minimum in minimums:
        yield minimum
        left = minimum.to_survive - 1
        for protection in wide if left > 0 else ():
            if set(minimum.machines).isdisjoint(protection.machines or ()):
                continue
            if left + protection.count > minimum.count:
                yield replace(minimum, count=left + protection.count)
            for domain in protection.domains().values():
                outside = _without(minimum.machines, domain)
                if 0 < len(outside) < len(minimum.machines):
                    yield replace(minimum, machines=outside, count=left)


def with_majority(minimum: Minimum, failures: int) -> Minimum:
    """For a storage that so many failures must leave with a majority. One more machine stays for
    a rebuild."""
    count = min(2 * failures + 2, len(minimum.machines))
    return replace(
        minimum, count=max(minimum.count, count), to_survive=max(minimum.to_survive, failures + 2)
    )


def _without(machines: tuple[int, ...], failed: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(machines).difference(failed)))


def read_minimums(value: Any, machines: Index) -> tuple[Minimum, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"minimums: expected a list of mappings; found {value!r:.60}")
    return tuple(
        _minimum(f"minimums[{index}]", given, machines) for index, given in enumerate(value)
    )


def _minimum(where: str, given: Any, machines: Index) -> Minimum:
    if isinstance(given, Minimum):
        given = vars(given)
    if not isinstance(given, Mapping) or not {"machines", "count"} <= given.keys() <= set(KEYS):
        raise InputError(
            f"{where}: expected a mapping with machines, count and perhaps why and to_survive; "
            f"found {given!r:.60}"
        )
    members = machines.find(f"{where}, machines", given["machines"])
    if not members:
        raise InputError(f"{where}, machines: expected at least one machine; found none")
    why = given.get("why") or UNEXPLAINED
    if not isinstance(why, str):
        raise InputError(f"{where}, why: expected a few words; found {why!r:.60}")
    count = whole_number(f"{where}, count", given["count"])
    to_survive = whole_number(f"{where}, to_survive", given.get("to_survive", 0))
    return Minimum(tuple(sorted(set(members))), count, why, to_survive)
