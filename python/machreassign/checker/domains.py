"""Which machines each rule between processes counts, and in which domains."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, groups_of, remembered
from machreassign.model.groups import Group, Scope
from machreassign.model.instance import Instance


@dataclass(frozen=True)
class Domains:
    table: NDArray[np.int32]
    """A row has the domain of each machine, or -1, and one more -1 for being unplaced."""
    row_of: Ints
    """For each rule."""
    count_of: Ints

    def of(self, rules: Ints, machines: Ints) -> NDArray[np.int32]:
        return self.table[self.row_of[rules], machines]


@remembered
def counted_domains(instance: Instance) -> Domains:
    machines, allowed = len(instance.capacity), instance.allowed
    set_of: list[int] = allowed.set_of.tolist()
    example_of = {number: process for process, number in enumerate(set_of)}
    is_open = instance.availability == "open"
    rows: dict[bytes, int] = {}
    seen: dict[object, int] = {}

    @cache
    def labels(scope: str | Scope) -> Ints:
        return domains_of(instance, scope)

    def row(group: Group, sets: frozenset[int]) -> Ints:
        domain = labels(group.scope)
        counts = (
            is_open if group.kind == "skew" and not group.count_closed else np.ones(machines, bool)
        )
        if group.among is not None:
            listed = np.zeros(machines, bool)
            listed[np.fromiter(group.among, np.int64)] = True
            counts = counts & listed
        elif group.kind == "skew":
            usable = np.zeros(machines, bool)
            for number in sets:
                usable |= allowed.mask(example_of[number], machines)
            counts = np.isin(domain, domain[usable & counts])
        return np.append(np.where(counts, domain, -1), -1).astype(np.int32)

    def number(group: Group) -> int:
        is_skew = group.kind == "skew"
        sets = frozenset(set_of[it] for it in group.members if is_skew and group.among is None)
        key = group.scope, id(group.among), is_skew, group.count_closed, sets
        if key not in seen:
            seen[key] = rows.setdefault(row(group, sets).tobytes(), len(rows))
        return seen[key]

    row_of = np.array([number(it) for it in groups_of(instance)], np.int64)
    table = np.frombuffer(b"".join(rows), np.int32).reshape(len(rows), machines + 1)
    counts = np.array([np.count_nonzero(np.bincount(it + 1)) - 1 for it in table], np.int64)
    return Domains(table, row_of, counts[row_of])
