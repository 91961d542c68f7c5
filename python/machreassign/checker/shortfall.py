"""How far each rule between processes is from holding. docs/rules.md defines the measure."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.domains import Domains, counted_domains
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, remembered
from machreassign.model.instance import Instance

Flags = NDArray[np.bool_]
SHIFT = 2**32
"""A rule with a process, or with a domain, is the one number `rule * SHIFT + other`."""


@dataclass(frozen=True)
class Memberships:
    """An entry for each process in each of its rules, sorted by rule, and what the rules ask."""

    rule: Ints
    process: Ints
    is_member: Flags
    is_other: Flags
    kind: NDArray[np.str_]
    limit: Ints
    is_strict: Flags
    is_enforced: Flags
    domains: Domains

    def entries_of(self, rules: Ints) -> Ints:
        starts, ends = (np.searchsorted(self.rule, rules, side) for side in ("left", "right"))
        sizes = ends - starts
        entries: Ints = np.arange(sizes.sum()) + np.repeat(starts - sizes.cumsum() + sizes, sizes)
        return entries

    def shortfalls(self, machine: Ints, rules: Ints | None = None) -> Ints:
        """The shortfall of each of `rules`, which are sorted, or of every rule."""
        return self.measure(machine, np.zeros(len(machine), bool), rules)[0]

    def measure(
        self, machine: Ints, has_moved: Flags, rules: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """The shortfall of each of `rules`, which are sorted, and the part that involves a move."""
        rules = np.arange(len(self.kind)) if rules is None else rules
        entries = self.entries_of(rules)
        rule, process = np.searchsorted(rules, self.rule[entries]), self.process[entries]
        member, other, moved = self.is_member[entries], self.is_other[entries], has_moved[process]
        kind, limit = self.kind[rules], self.limit[rules]
        domain = self.domains.of(self.rule[entries], machine[process]).astype(np.int64)
        inside, runs = domain >= 0, machine[process] >= 0
        keys, cell = np.unique(rule * SHIFT + domain + 1, return_inverse=True)
        rule_of = keys // SHIFT

        def in_cell(flags: Flags) -> Ints:
            return np.bincount(cell[flags & inside], minlength=len(keys))

        def total(owners: Ints, values: Ints | Flags) -> Ints:
            sums = np.zeros(len(rules), np.int64)
            np.add.at(sums, owners, values.astype(np.int64))
            return sums

        members = in_cell(member)
        in_use = total(rule_of, members > 0)
        least = np.full(len(rules), SHIFT)
        np.minimum.at(least, rule_of[members > 0], members[members > 0])
        least *= (kind == "skew") & (in_use == self.domains.count_of[rules])
        excess = np.maximum(members - (limit + least)[rule_of], 0)
        excess = excess * (excess + 1) // 2
        company = (in_cell(other)[cell] - other) * inside
        settled_company = (in_cell(other & ~moved)[cell] - other) * inside
        is_lonely = member & runs & (company == 0)
        pairs = total(rule, member * company)
        kinds = [kind == it for it in ("at_least", "apart", "near")]
        missing = np.maximum(limit - in_use - total(rule, ~runs), 0)
        shortfall = np.select(
            kinds, [missing, pairs, total(rule, is_lonely)], total(rule_of, excess)
        )
        by_moves = np.select(
            kinds,
            [
                0 * missing,
                pairs - total(rule, (member & ~moved) * settled_company),
                total(rule, is_lonely & moved),
            ],
            total(rule_of, excess * (in_cell(member & moved) > 0)),
        )
        return shortfall, by_moves


@remembered
def memberships_of(instance: Instance) -> Memberships:
    groups = groups_of(instance)

    def keys(lists: list[tuple[int, ...]]) -> Ints:
        rules = np.repeat(np.arange(len(lists)), np.array(list(map(len, lists)), np.int64))
        return np.sort(rules * SHIFT + np.fromiter(chain.from_iterable(lists), np.int64))

    members, others = keys([it.members for it in groups]), keys([it.others for it in groups])
    entries = np.sort(np.append(members, others))
    entries = entries[np.diff(entries, prepend=-1) != 0]
    is_member, is_other = (
        np.append(it, -1)[np.searchsorted(it, entries)] == entries for it in (members, others)
    )
    return Memberships(
        entries // SHIFT,
        entries % SHIFT,
        is_member,
        is_other,
        np.array([it.kind for it in groups], "U8"),
        np.array([it.limit for it in groups], np.int64),
        np.array([it.strict for it in groups], bool),
        np.array([it.enforced for it in groups], bool),
        counted_domains(instance),
    )
