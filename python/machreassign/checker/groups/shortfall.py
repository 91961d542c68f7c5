"""How far each rule between processes is from holding, with one function for each kind of rule.

All rules are measured at once. An *entry* is one process in one rule, and a *cell* is the entries
of one rule that are in one domain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.arrays import Flags, first_of, pair, sums_by
from machreassign.checker.groups.domains import OUTSIDE
from machreassign.model.arguments import LARGEST, Ints


class Shortfalls(NamedTuple):
    """Both have a number for each rule that was measured."""

    total: Ints
    by_moves: Ints
    """The part of the total in which a process that has moved is involved."""


@dataclass(frozen=True)
class Entries:
    """Each field has a value for each entry."""

    rule: Ints
    """Its rule's place among those that are measured."""
    domain: NDArray[np.int32]
    is_member: Flags
    is_other: Flags
    runs: Flags
    has_moved: Flags


class Cells:
    """The entries of some rules, counted by their domains."""

    def __init__(self, entries: Entries, limit: Ints, domain_count: Ints) -> None:
        """`limit` and `domain_count` have a number for each rule."""
        self.entries = entries
        self.limit = limit
        self.domain_count = domain_count
        keys, self._cell_of = np.unique(pair(entries.rule, entries.domain), return_inverse=True)
        self._is_inside = entries.domain != OUTSIDE
        self.rule = first_of(keys)
        """The rule of each cell."""
        self.members = self.count(entries.is_member)
        """The number of members in each cell."""

    def count(self, is_counted: Flags) -> Ints:
        """For each cell, how many of these entries it has. Those in no domain are left out."""
        return np.bincount(self._cell_of[is_counted & self._is_inside], minlength=len(self.rule))

    def company(self, is_counted: Flags) -> Ints:
        """For each entry, how many of these entries share its domain, apart from itself."""
        return np.where(self._is_inside, self.count(is_counted)[self._cell_of] - is_counted, 0)

    def sum_over_cells(self, values: Ints | Flags) -> Ints:
        """For each rule, the sum of its cells' values."""
        return sums_by(self.rule, values, len(self.limit))

    def sum_over_entries(self, values: Ints | Flags) -> Ints:
        """For each rule, the sum of its entries' values."""
        return sums_by(self.entries.rule, values, len(self.limit))

    def domains_in_use(self) -> Ints:
        """For each rule, how many domains have a member."""
        return self.sum_over_cells(self.members > 0)


def shortfalls_of(cells: Cells, kinds: NDArray[np.str_]) -> Shortfalls:
    """Measure each rule as its kind asks."""
    total = np.zeros(len(kinds), np.int64)
    by_moves = np.zeros(len(kinds), np.int64)
    for kind, measure in MEASURES.items():
        is_of_kind = kinds == kind
        if is_of_kind.any():
            measured = measure(cells)
            total[is_of_kind] = measured.total[is_of_kind]
            by_moves[is_of_kind] = measured.by_moves[is_of_kind]
    return Shortfalls(total, by_moves)


def at_most(cells: Cells) -> Shortfalls:
    """No domain has more than `limit` members."""
    return _crowding(cells, cells.limit)


def skew(cells: Cells) -> Shortfalls:
    """No domain has more than `limit` members above the emptiest one."""
    is_occupied = cells.members > 0
    fewest_in_use = np.full(len(cells.limit), LARGEST)
    np.minimum.at(fewest_in_use, cells.rule[is_occupied], cells.members[is_occupied])
    has_empty_domain = cells.domains_in_use() < cells.domain_count
    emptiest = np.where(has_empty_domain, 0, fewest_in_use)
    return _crowding(cells, emptiest + cells.limit)


def _crowding(cells: Cells, most: Ints) -> Shortfalls:
    """A domain with n members too many adds 1 + 2 + ... + n. `most` has a number for each rule."""
    too_many = np.maximum(cells.members - most[cells.rule], 0)
    shortfall = too_many * (too_many + 1) // 2
    has_newcomer = cells.count(cells.entries.is_member & cells.entries.has_moved) > 0
    return Shortfalls(
        total=cells.sum_over_cells(shortfall),
        by_moves=cells.sum_over_cells(np.where(has_newcomer, shortfall, 0)),
    )


def at_least(cells: Cells) -> Shortfalls:
    """The members run in at least `limit` domains, and each domain that is missing adds 1.

    A member that does not run counts as a domain. No single move is to blame for a missing one.
    """
    not_running = cells.sum_over_entries(~cells.entries.runs)
    missing = np.maximum(cells.limit - cells.domains_in_use() - not_running, 0)
    return Shortfalls(total=missing, by_moves=np.zeros_like(missing))


def apart(cells: Cells) -> Shortfalls:
    """No member shares a domain with more than `limit` of the others, and each beyond adds 1."""
    entries = cells.entries

    def pairs(is_member: Flags, is_other: Flags) -> Ints:
        too_many = np.maximum(cells.company(is_other) - cells.limit[entries.rule], 0)
        return cells.sum_over_entries(np.where(is_member, too_many, 0))

    has_stayed = ~entries.has_moved
    all_pairs = pairs(entries.is_member, entries.is_other)
    pairs_that_stayed = pairs(entries.is_member & has_stayed, entries.is_other & has_stayed)
    return Shortfalls(total=all_pairs, by_moves=all_pairs - pairs_that_stayed)


def near(cells: Cells) -> Shortfalls:
    """Each running member shares a domain with one of the others, and each that does not adds 1."""
    entries = cells.entries
    is_lonely = entries.is_member & entries.runs & (cells.company(entries.is_other) == 0)
    return Shortfalls(
        total=cells.sum_over_entries(is_lonely),
        by_moves=cells.sum_over_entries(is_lonely & entries.has_moved),
    )


MEASURES: dict[str, Callable[[Cells], Shortfalls]] = {
    "at_most": at_most,
    "at_least": at_least,
    "skew": skew,
    "apart": apart,
    "near": near,
}
