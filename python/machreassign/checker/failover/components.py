"""Confirming the core's components, where each is judged without the failures of the others."""

import numpy as np

from machreassign.checker.arrays import distinct, first_of, pair
from machreassign.checker.failover.service_rules import with_services_as_rules
from machreassign.checker.groups import memberships_of
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of


def confirm_components(placement: Placement, component_of: Ints) -> None:
    if _lets_processes_cross(placement, component_of) or _has_rule_across(placement, component_of):
        raise RuntimeError("internal error: two components bear on each other")


def _lets_processes_cross(placement: Placement, component_of: Ints) -> bool:
    allowed = placement.instance.allowed
    working = np.flatnonzero(placement.works)
    own = component_of[placement.machine[working]]
    sets = allowed.set_of[working]
    if (own < 0).any() or (sets < 0).any():
        return True
    _, firsts = np.unique(pair(sets, own), return_index=True)
    return any(
        (component_of[allowed.pools[pool]] != own[first]).any()
        for first in firsts.tolist()
        for pool in allowed.sets[sets[first]]
    )


def _has_rule_across(placement: Placement, component_of: Ints) -> bool:
    """A limit on each machine ties nothing, wherever its members run."""
    instance = with_services_as_rules(placement.instance)
    is_tie = [group.kind != "at_most" or group.scope != "machine" for group in groups_of(instance)]
    memberships = memberships_of(instance)
    machines = placement.machine[memberships.process]
    counts = np.array(is_tie, bool)[memberships.rule] & (machines >= 0)
    rules = first_of(distinct(pair(memberships.rule[counts], component_of[machines[counts]])))
    return bool((rules[1:] == rules[:-1]).any())
