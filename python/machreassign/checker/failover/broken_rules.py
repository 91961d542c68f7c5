"""The rules between processes after each failure, with one function for each kind of rule.

A strict rule must still hold after the restarts. An enforced one must not refuse any of them. Each
function says for each change, as `cell_changes` defines it, whether it breaks a rule of its kind.
"""

from collections.abc import Callable

import numpy as np

from machreassign.checker.arrays import Flags, sums_by
from machreassign.checker.failover.cell_changes import Changes, changes_of
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.failover.service_rules import with_services_as_rules
from machreassign.checker.groups import memberships_of
from machreassign.checker.groups.domains import OUTSIDE
from machreassign.checker.placement import Placement
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import groups_of


def scenarios_that_break_rules(placement: Placement, restarts: Restarts) -> Ints:
    """Those whose restarts break a rule or a service's constraint, perhaps with repeats."""
    instance = with_services_as_rules(placement.instance)
    if not groups_of(instance):
        return np.zeros(0, np.int64)
    memberships = memberships_of(instance)
    changes = changes_of(memberships, placement.machine, restarts)
    is_broken = np.zeros(len(changes.rule), bool)
    for kind, breaks in TESTS.items():
        is_of_kind = (memberships.kind == kind)[changes.rule]
        if is_of_kind.any():
            is_broken |= is_of_kind & breaks(changes)
    return changes.scenario[is_broken]


def at_most(changes: Changes) -> Flags:
    """A domain with a member that is judged has no more than `limit` members."""
    limit = changes.memberships.limit[changes.rule]
    return (changes.judged.members > 0) & (changes.after.members > limit)


def at_least(changes: Changes) -> Flags:
    """The members of a strict rule still run in `limit` domains. An enforced one refuses nothing.

    A member that does not run counts as a domain.
    """
    rule = changes.rule
    before = changes.before_failure.domains_in_use + changes.before_failure.not_running
    gained = _net_gain(changes, was=changes.before.members > 0, becomes=changes.after.members > 0)
    has_too_few = before[rule] + gained[changes.case] < changes.memberships.limit[rule]
    return changes.memberships.is_strict[rule] & has_too_few


def apart(changes: Changes) -> Flags:
    """No process that restarts adds to the others that members have beyond `limit`."""
    stayed = changes.after - changes.arrived
    limit = changes.memberships.limit[changes.rule]
    has_new_pair = changes.after.pairs_beyond(limit) > stayed.pairs_beyond(limit)
    is_broken: Flags = (changes.domain != OUTSIDE) & has_new_pair
    return is_broken


def near(changes: Changes) -> Flags:
    """Each member that is judged has one of the others beside it, and none leaves the domains."""
    others = changes.after.others
    has_no_other = (others == 0) & (changes.judged.members > 0)
    is_the_only_other = (others == 1) & (changes.judged.both > 0)
    return np.where(
        changes.domain == OUTSIDE, changes.arrived.members > 0, has_no_other | is_the_only_other
    )


def skew(changes: Changes) -> Flags:
    """No domain with a member that is judged is more than `limit` above another domain.

    Under a strict rule, a domain that did not change may also be too far above one that did.
    """
    memberships = changes.memberships
    rules = changes.rule_of_case
    limit = memberships.limit[rules]
    members = changes.after.members
    is_inside = changes.domain != OUTSIDE
    is_gone = _is_gone_with_its_machines(changes)
    still_counts = is_inside & ~is_gone

    def domains_below(level: Ints) -> Ints:
        """For each case, how many domains have fewer members than its level after the restarts."""
        was_below = is_inside & (changes.before.members < level[changes.case])
        is_below = still_counts & (members < level[changes.case])
        gained = _net_gain(changes, was=was_below, becomes=is_below)
        return changes.before_failure.domains_below(rules, level) + gained

    is_judged = is_inside & (changes.judged.members > 0)
    fullest = np.zeros(len(rules), np.int64)
    np.maximum.at(fullest, changes.case[is_judged], members[is_judged])
    has_one_too_empty = domains_below(fullest - limit) > 0

    emptiest = np.full(len(rules), LARGEST)
    np.minimum.at(emptiest, changes.case[still_counts], members[still_counts])
    domain_count = memberships.domains.count_of[rules] - sums_by(changes.case, is_gone, len(rules))
    has_one_too_full = domains_below(np.minimum(emptiest + limit, LARGEST) + 1) < domain_count

    is_skewed: Flags = has_one_too_empty | (memberships.is_strict[rules] & has_one_too_full)
    return is_skewed[changes.case]


def _is_gone_with_its_machines(changes: Changes) -> Flags:
    """A domain whose machines have all failed no longer counts in a skew, once its members left.

    It still counts under `count_closed`, and if the rule has no domain that is left.
    """
    dropped = sums_by(changes.case, changes.is_dropped, len(changes.rule_of_case))
    has_one_left = dropped < changes.memberships.domains.count_of[changes.rule_of_case]
    is_gone: Flags = changes.is_dropped & has_one_left[changes.case] & (changes.after.members == 0)
    return is_gone


def _net_gain(changes: Changes, *, was: Flags, becomes: Flags) -> Ints:
    """For each case, how many more of its changed cells have some property than had it before."""
    case_count = len(changes.rule_of_case)
    return sums_by(changes.case, becomes, case_count) - sums_by(changes.case, was, case_count)


TESTS: dict[str, Callable[[Changes], Flags]] = {
    "at_most": at_most,
    "at_least": at_least,
    "skew": skew,
    "apart": apart,
    "near": near,
}
