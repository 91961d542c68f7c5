"""The rules between processes as arrays, so that many thousands can be measured at once."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.arrays import Flags, distinct, first_of, is_among, pair, ranges, second_of
from machreassign.checker.groups.domains import Domains, counted_domains
from machreassign.checker.groups.shortfall import Cells, Entries, Shortfalls, shortfalls_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, remembered
from machreassign.model.instance import Instance


@dataclass(frozen=True)
class Memberships:
    """Which processes are in which rules, and what each rule asks."""

    # These have an entry for each process in each of its rules, sorted by rule.
    rule: Ints
    process: Ints
    is_member: Flags
    is_other: Flags

    # These have a value for each rule.
    kind: NDArray[np.str_]
    limit: Ints
    is_strict: Flags
    is_enforced: Flags
    counts_closed: Flags
    domains: Domains

    def shortfalls(self, machine: Ints, rules: Ints | None = None) -> Ints:
        """The shortfall of each of `rules`, or of all, with each process on its `machine`."""
        return self.measure(machine, np.zeros(len(machine), bool), rules).total

    def measure(self, machine: Ints, has_moved: Flags, rules: Ints | None = None) -> Shortfalls:
        """The same, along with the part that involves the processes that have moved."""
        if rules is None:
            rules = np.arange(len(self.kind))
        starts = np.searchsorted(self.rule, rules, side="left")
        sizes = np.searchsorted(self.rule, rules, side="right") - starts
        chosen = ranges(starts, sizes)
        processes = self.process[chosen]
        machines = machine[processes]
        entries = Entries(
            rule=np.repeat(np.arange(len(rules)), sizes),
            domain=self.domains.of(self.rule[chosen], machines),
            is_member=self.is_member[chosen],
            is_other=self.is_other[chosen],
            runs=machines >= 0,
            has_moved=has_moved[processes],
        )
        cells = Cells(entries, self.limit[rules], self.domains.count_of[rules])
        return shortfalls_of(cells, self.kind[rules])


@remembered
def memberships_of(instance: Instance) -> Memberships:
    groups = groups_of(instance)
    members = _rules_with_processes([group.members for group in groups])
    others = _rules_with_processes([group.others for group in groups])
    entries = distinct(np.append(members, others))
    return Memberships(
        rule=first_of(entries),
        process=second_of(entries),
        is_member=is_among(entries, members),
        is_other=is_among(entries, others),
        kind=np.array([group.kind for group in groups], str),
        limit=np.array([group.limit for group in groups], np.int64),
        is_strict=np.array([group.strict for group in groups], bool),
        is_enforced=np.array([group.enforced for group in groups], bool),
        counts_closed=np.array([group.count_closed for group in groups], bool),
        domains=counted_domains(instance),
    )


def _rules_with_processes(processes_of_rule: list[tuple[int, ...]]) -> Ints:
    """The sorted pairs of a rule and a process in its list."""
    sizes = np.array([len(processes) for processes in processes_of_rule], np.int64)
    rules = np.repeat(np.arange(len(sizes)), sizes)
    processes = np.fromiter(chain.from_iterable(processes_of_rule), np.int64)
    return np.sort(pair(rules, processes))
