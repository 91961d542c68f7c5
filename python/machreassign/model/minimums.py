"""How many of a set of machines must stay, as `Instance(minimums=[...])` takes it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints, whole_number

KEYS = ("machines", "count", "why", "to_survive")
UNEXPLAINED = "a minimum"
"""The `why` of a minimum that gives none."""
QUORUM = "the quorum"
SMALLEST_SURVIVING_QUORUM = 3
"""No fewer machines can lose one and still have a majority."""


@dataclass(frozen=True)
class Minimum:
    """Under `pack`, so many of these machines stay, whether or not they run anything."""

    machines: tuple[int, ...]
    """In rising order."""
    count: int
    why: str = UNEXPLAINED
    """It completes "they are needed for"."""
    to_survive: int = 0
    """With fewer of its machines in service, a failure is not survived, under any goal."""

    def among(self, is_marked: NDArray[np.bool_]) -> Ints:
        """Those of its machines that are marked."""
        machines = np.array(self.machines, np.int64)
        return machines[is_marked[machines]]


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
