"""How the restarts after each failure change the counts of the rules between processes.

A *cell* is one rule's processes in one domain. A *case* is one rule in one scenario.
A failure touches few cells, so only those are listed: a *change* is one cell in one case.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from machreassign.checker.arrays import Flags, first_of, is_among, pair, second_of
from machreassign.checker.failover.restart_table import Restarts, matches
from machreassign.checker.groups import Memberships
from machreassign.checker.groups.domains import OUTSIDE
from machreassign.model.arguments import Ints


@dataclass(frozen=True)
class Counts:
    """How many processes each cell or each change has, by their part in the rule."""

    members: Ints
    others: Ints
    both: Ints
    """Those that are members and others at once. They are in the other two counts as well."""

    def __add__(self, more: Counts) -> Counts:
        return Counts(self.members + more.members, self.others + more.others, self.both + more.both)

    def __sub__(self, less: Counts) -> Counts:
        return Counts(self.members - less.members, self.others - less.others, self.both - less.both)

    def where(self, condition: Flags, otherwise: Counts) -> Counts:
        """These counts where the condition holds, and those of `otherwise` elsewhere."""
        return Counts(
            members=np.where(condition, self.members, otherwise.members),
            others=np.where(condition, self.others, otherwise.others),
            both=np.where(condition, self.both, otherwise.both),
        )

    def pairs_beyond(self, limit: Ints) -> Ints:
        """How many others the members have beyond the limit. No process is its own other."""
        of_plain_members = (self.members - self.both) * np.maximum(self.others - limit, 0)
        pairs: Ints = of_plain_members + self.both * np.maximum(self.others - 1 - limit, 0)
        return pairs


def _count(memberships: Memberships, entries: Ints, owners: Ints, owner_count: int) -> Counts:
    """Count each of these entries for the cell or the change that owns it."""
    is_member = memberships.is_member[entries]
    is_other = memberships.is_other[entries]
    return Counts(
        members=np.bincount(owners[is_member], minlength=owner_count),
        others=np.bincount(owners[is_other], minlength=owner_count),
        both=np.bincount(owners[is_member & is_other], minlength=owner_count),
    )


class BeforeFailure:
    """The cells while no machine has failed."""

    def __init__(self, memberships: Memberships, machine: Ints) -> None:
        rule_count = len(memberships.kind)
        machines = machine[memberships.process]
        domains = memberships.domains.of(memberships.rule, machines)
        inside = np.flatnonzero(domains != OUTSIDE)
        cell_of_entry = pair(memberships.rule[inside], domains[inside])
        self._cells, cell_of = np.unique(cell_of_entry, return_inverse=True)
        # One more cell is counted than there are. It stands for every cell that is empty.
        self._counts = _count(memberships, inside, cell_of, len(self._cells) + 1)

        occupied = np.flatnonzero(self._counts.members)
        rules = first_of(self._cells[occupied])
        self._sizes = np.sort(pair(rules, self._counts.members[occupied]))
        self.domains_in_use = np.bincount(rules, minlength=rule_count)
        """For each rule, how many domains have a member."""
        self._empty_domains = memberships.domains.count_of - self.domains_in_use
        self.not_running = np.bincount(memberships.rule[machines < 0], minlength=rule_count)
        """For each rule, how many of its processes do not run."""

    def counts(self, rules: Ints, domains: Ints) -> Counts:
        """The counts of each rule in the domain that stands beside it."""
        wanted = pair(rules, domains)
        found = np.searchsorted(self._cells, wanted)
        cells = np.where(is_among(wanted, self._cells), found, len(self._cells))
        counts = self._counts
        return Counts(counts.members[cells], counts.others[cells], counts.both[cells])

    def domains_below(self, rules: Ints, levels: Ints) -> Ints:
        """For each rule, how many domains have fewer members than the level beside it."""
        start = np.searchsorted(self._sizes, pair(rules, 0))
        end = np.searchsorted(self._sizes, pair(rules, np.maximum(levels, 0)))
        below: Ints = end - start + np.where(levels > 0, self._empty_domains[rules], 0)
        return below


@dataclass(frozen=True)
class Changes:
    """Only strict and enforced rules bind a restart, so only their changes are listed."""

    memberships: Memberships
    before_failure: BeforeFailure
    rule_of_case: Ints

    # These have a value for each change.
    case: Ints
    rule: Ints
    scenario: Ints
    domain: Ints
    is_dropped: Flags
    """Whether a skew without `count_closed` has lost every machine of this domain."""
    before: Counts
    after: Counts
    """Both are zero where the domain is `OUTSIDE`."""
    arrived: Counts
    """The processes that restart in this domain, even if it is their own."""
    judged: Counts
    """The processes that must keep the rule: all if it is strict, and else those that arrive."""


def changes_of(memberships: Memberships, machine: Ints, restarts: Restarts) -> Changes:
    """`machine` is where each process runs before a failure."""
    rows, entries = _binding_entries(memberships, restarts)
    rules = memberships.rule[entries]
    cases, case_of = np.unique(pair(rules, restarts.scenario[rows]), return_inverse=True)

    # Each restart touches two cells: the one that it leaves, and the one that it enters.
    old_cells = pair(case_of, memberships.domains.of(rules, machine[restarts.process[rows]]))
    new_cells = pair(case_of, memberships.domains.of(rules, restarts.target[rows]))
    dropped = _dropped_cells(memberships, cases, restarts)
    touched = np.concatenate([old_cells, new_cells, dropped])
    changes, change_of = np.unique(touched, return_inverse=True)
    left, entered, _ = np.split(change_of, [len(entries), 2 * len(entries)])
    departed = _count(memberships, entries, left, len(changes))
    arrived = _count(memberships, entries, entered, len(changes))

    case = first_of(changes)
    domain = second_of(changes)
    rule = first_of(cases[case])
    before_failure = BeforeFailure(memberships, machine)
    before = before_failure.counts(rule, domain)
    after = (before - departed + arrived).where(domain != OUTSIDE, otherwise=before)
    return Changes(
        memberships=memberships,
        before_failure=before_failure,
        rule_of_case=first_of(cases),
        case=case,
        rule=rule,
        scenario=second_of(cases[case]),
        domain=domain,
        is_dropped=is_among(changes, dropped),
        before=before,
        after=after,
        arrived=arrived,
        judged=after.where(memberships.is_strict[rule], otherwise=arrived),
    )


def _binding_entries(memberships: Memberships, restarts: Restarts) -> tuple[Ints, Ints]:
    """Each restart's row, with each entry of its process in a rule that binds it."""
    binds_restarts = memberships.is_strict | memberships.is_enforced
    entries = np.flatnonzero(binds_restarts[memberships.rule])
    entries = entries[np.argsort(memberships.process[entries], kind="stable")]
    rows, places = matches(restarts.process, memberships.process[entries])
    return rows, entries[places]


def _dropped_cells(memberships: Memberships, cases: Ints, restarts: Restarts) -> Ints:
    """In order, the cells of skews without `count_closed` whose machines have all failed."""
    rules = first_of(cases)
    skews = np.flatnonzero(((memberships.kind == "skew") & ~memberships.counts_closed)[rules])
    places, machines = restarts.machines_of(second_of(cases[skews]))
    hit = pair(skews[places], memberships.domains.of(rules[skews[places]], machines))
    cells, failed_machines = np.unique(hit, return_counts=True)
    sizes = memberships.domains.sizes(rules[first_of(cells)], second_of(cells))
    return np.extract(failed_machines == sizes, cells)
