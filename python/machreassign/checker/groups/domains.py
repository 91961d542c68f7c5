"""Which machines each rule between processes counts, and in which domains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.arrays import Flags
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, groups_of, remembered
from machreassign.model.groups import Group, Scope
from machreassign.model.instance import Instance

OUTSIDE = -1
"""The domain of a machine that a rule does not count, and of a process that does not run."""


@dataclass(frozen=True)
class Domains:
    """Most rules divide the machines as many others do, and those share a row of one table."""

    table: NDArray[np.int32]
    """A row has the domain of each machine. It ends with `OUTSIDE`, which machine -1 finds."""
    row_of: Ints
    """The row of each rule."""
    count_of: Ints
    """The number of domains of each rule."""

    def of(self, rules: Ints, machines: Ints) -> NDArray[np.int32]:
        """For each rule, the domain of the machine that stands beside it."""
        return self.table[self.row_of[rules], machines]

    def sizes(self, rules: Ints, domains: Ints) -> Ints:
        """For each rule, how many machines the domain beside it has. `OUTSIDE` has none."""
        return self._sizes[self.row_of[rules], domains]

    @cached_property
    def _sizes(self) -> Ints:
        sizes = np.zeros(self.table.shape, np.int64)
        for number, row in enumerate(self.table):
            sizes[number] = np.bincount(row[row != OUTSIDE], minlength=len(row))
        return sizes


@remembered
def counted_domains(instance: Instance) -> Domains:
    rows = _Rows(instance)
    row_of = np.array([rows.number_for(group) for group in groups_of(instance)], np.int64)
    table = rows.table()
    counts = np.array([np.count_nonzero(np.bincount(row[row != OUTSIDE])) for row in table], int)
    return Domains(table, row_of, count_of=counts[row_of])


class _Rows:
    """The distinct rows of an instance's rules, each worked out once."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._machine_count = len(instance.capacity)
        self._is_open = instance.availability == "open"
        self._set_of: list[int] = instance.allowed.set_of.tolist()
        self._process_with_set = {number: process for process, number in enumerate(self._set_of)}
        self._domains_of_scope: dict[str | Scope, Ints] = {}
        self._number_of_row: dict[bytes, int] = {}
        self._number_of_inputs: dict[object, int] = {}

    def number_for(self, group: Group) -> int:
        is_skew = group.kind == "skew"
        allowed_sets: frozenset[int] = frozenset()
        if is_skew and group.among is None:
            allowed_sets = frozenset(self._set_of[member] for member in group.members)
        # Many rules share one long `among`, so its identity stands for it.
        inputs = (group.scope, id(group.among), is_skew, group.count_closed, allowed_sets)
        if inputs not in self._number_of_inputs:
            row = self._row(group, allowed_sets).tobytes()
            number = self._number_of_row.setdefault(row, len(self._number_of_row))
            self._number_of_inputs[inputs] = number
        return self._number_of_inputs[inputs]

    def table(self) -> NDArray[np.int32]:
        flat = np.frombuffer(b"".join(self._number_of_row), np.int32)
        return flat.reshape(len(self._number_of_row), self._machine_count + 1)

    def _row(self, group: Group, allowed_sets: frozenset[int]) -> NDArray[np.int32]:
        if group.scope not in self._domains_of_scope:
            self._domains_of_scope[group.scope] = domains_of(self._instance, group.scope)
        domain = self._domains_of_scope[group.scope]
        is_counted = self._counted_machines(group, domain, allowed_sets)
        return np.append(np.where(is_counted, domain, OUTSIDE), OUTSIDE).astype(np.int32)

    def _counted_machines(self, group: Group, domain: Ints, allowed_sets: frozenset[int]) -> Flags:
        """A rule counts the machines of its `among`, or all if it has none.

        A skew compares domains, so it leaves out those that could get no member. It counts only
        open machines, unless it has `count_closed`. Without `among`, it counts the whole of each
        domain in which such a machine is allowed for some member.
        """
        is_eligible = np.ones(self._machine_count, bool)
        if group.kind == "skew" and not group.count_closed:
            is_eligible &= self._is_open
        if group.among is not None:
            is_listed = np.zeros(self._machine_count, bool)
            is_listed[np.fromiter(group.among, np.int64)] = True
            return is_eligible & is_listed
        if group.kind == "skew":
            return np.isin(domain, domain[is_eligible & self._machines_of(allowed_sets)])
        return is_eligible

    def _machines_of(self, allowed_sets: frozenset[int]) -> Flags:
        is_allowed = np.zeros(self._machine_count, bool)
        for number in allowed_sets:
            process = self._process_with_set[number]
            is_allowed |= self._instance.allowed.mask(process, self._machine_count)
        return is_allowed
