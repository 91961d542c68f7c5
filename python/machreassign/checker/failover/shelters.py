"""The argument that any N machines may fail, where their sets are too many to try.

A *shelter* is a set of machines, and no two of a cluster's shelters share one. A machine is
*sheltered* if, failing alone, it has confirmed restarts into each of N + N // 2 shelters.

Let up to N machines fail, of which all in use are sheltered. One that is the only failed machine in
a shelter takes that shelter. At most N // 2 shelters have several failed machines and are spoilt,
which leaves one without any failed machine for each of the others. So no restart goes to a failed
machine, and no machine takes restarts from two. That keeps every capacity. The rules hold too,
because only those restarts count that `_depending_on_others` lets pass.
"""

import numpy as np

from machreassign.checker.arrays import Flags, distinct, first_of, pair
from machreassign.checker.failover.cell_changes import Changes, changes_of
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.failover.restarts import refused_scenarios
from machreassign.checker.failover.service_rules import with_services_as_rules
from machreassign.checker.groups import memberships_of
from machreassign.checker.groups.domains import OUTSIDE, Domains
from machreassign.checker.placement import Placement
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import groups_of


def shelters_needed(failures: int) -> int:
    return failures + failures // 2


def shelter_counts(
    placement: Placement,
    targets: Ints,
    *,
    must_restart: Flags,
    remains: Flags,
    cluster_of: Ints,
    component_of: Ints,
) -> Ints:
    """For each machine, in how many shelters it is shown to restart. An idle one has any number.

    `targets` has a row for each shelter, with the machine on which each process restarts, or -1.
    """
    machine_count = len(remains)
    counts = np.zeros(machine_count, np.int64)
    members = []
    for target in targets:
        restarts = Restarts.of_single_failures(placement, target)
        is_shown = np.ones(machine_count, bool)
        is_shown[placement.machine[must_restart & (target < 0)]] = False
        is_shown[refused_scenarios(placement, restarts, remains)] = False
        is_shown[_depending_on_others(placement, restarts, component_of)] = False
        counts += is_shown
        members.append(distinct(pair(cluster_of[restarts.scenario], restarts.target)))
    if members:
        listed, shelters = np.unique(np.concatenate(members), return_counts=True)
        counts[np.isin(cluster_of, first_of(listed[shelters > 1]))] = 0
    has_work = np.bincount(placement.machine[must_restart], minlength=machine_count) > 0
    return np.where(has_work, counts, LARGEST)


def _depending_on_others(placement: Placement, restarts: Restarts, component_of: Ints) -> Ints:
    """The machines whose restarts might break a rule if another machine failed too.

    A restart within its own domain changes no count. Where each domain is one machine, a restart
    changes only the counts of its own two machines, which no other failure touches. Most kinds of
    rule look no further. `at_least` loses nothing if the target had no member, and a skew holds
    against any other domain if the target ends with no more members than the limit.
    """
    instance = with_services_as_rules(placement.instance)
    if not groups_of(instance):
        return np.zeros(0, np.int64)
    memberships = memberships_of(instance)
    changes = changes_of(memberships, placement.machine, restarts)
    failed = changes.scenario
    is_own_domain = changes.domain == memberships.domains.of(changes.rule, failed)
    is_by_machine = _is_by_machine(memberships.domains, changes.rule, component_of, failed)
    is_independent = is_own_domain | (is_by_machine & _asks_only_of_its_target(changes))
    return np.extract(~is_independent, failed)


def _asks_only_of_its_target(changes: Changes) -> Flags:
    kind = changes.memberships.kind[changes.rule]
    most = np.where(kind == "skew", changes.memberships.limit[changes.rule], 1)
    has_few = (changes.domain != OUTSIDE) & (changes.after.members <= most)
    return np.asarray(np.isin(kind, ("at_most", "apart", "near")) | has_few)


def _is_by_machine(domains: Domains, rules: Ints, component_of: Ints, machines: Ints) -> Flags:
    """Whether no domain of each rule has two machines in the component of the machine beside it."""
    rows = domains.row_of[rules]
    is_by_machine = np.ones(len(rules), bool)
    for row in np.unique(rows).tolist():
        inside = np.flatnonzero((domains.table[row, :-1] != OUTSIDE) & (component_of >= 0))
        cells, sizes = np.unique(
            pair(component_of[inside], domains.table[row, inside]), return_counts=True
        )
        is_of_row = rows == row
        with_larger = first_of(cells[sizes > 1])
        is_by_machine[is_of_row] = ~np.isin(component_of[machines[is_of_row]], with_larger)
    return is_by_machine
