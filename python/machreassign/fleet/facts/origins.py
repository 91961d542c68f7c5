"""The origins of pools and rules, where stored names are all that there is to go by."""

import re
from collections import Counter

from machreassign.fleet.facts.facts import facts_of
from machreassign.fleet.facts.platform import KUBERNETES
from machreassign.model.derived import labels_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin

POOL_LABEL = re.compile(r"[^=&!]*(pool|group)[^=&!]*=[^&!]*")
"""A selector of one label whose key is named like a pool's."""
SELECTOR_SIGNS = re.compile(r"[=&!]")
"""No value of a Kubernetes label has one of these, so no node pool's own name does."""
NUMBERED = re.compile(r"(pool|set)-\d+")


def selector_origin(selector: str) -> Origin:
    """Of the pool that a selector such as `zone=a&!gpu` stands for."""
    return Origin.POOL_LABEL if POOL_LABEL.fullmatch(selector) else Origin.SELECTED


def selected_pools(instance: Instance) -> dict[str, Origin]:
    """Tables name each pool that labels select by its selector."""
    if facts_of(instance).platform != KUBERNETES:
        return {}
    names = instance.allowed.pool_names
    return {name: selector_origin(name) for name in names if SELECTOR_SIGNS.search(name)}


def invented_pools_before_0_3(instance: Instance) -> dict[str, Origin]:
    """Earlier imports numbered the pools that they invented, and did not list them.

    A platform's own pools never overlap, so one that is numbered and overlaps none counts as given.
    """
    allowed, selected = instance.allowed, selected_pools(instance)
    pools = {
        name: machines.tolist()
        for name, machines in zip(allowed.pool_names, allowed.pools, strict=False)
        if selected.get(name) is not Origin.SELECTED
    }
    pools_on = Counter(machine for machines in pools.values() for machine in machines)
    return {
        name: Origin.INVENTED
        for name, machines in pools.items()
        if NUMBERED.fullmatch(name) and any(pools_on[machine] > 1 for machine in machines)
    }


def invented_rules_before_0_3(instance: Instance) -> dict[str, Origin]:
    """Earlier imports of Kubernetes added rules for redundancy, and did not mark them."""
    if facts_of(instance).platform != KUBERNETES:
        return {}
    return {
        group.rule: Origin.INVENTED for group in instance.groups if _is_redundancy(instance, group)
    }


def _is_redundancy(instance: Instance, group: Group) -> bool:
    if group.kind != "at_least" or group.strict or not group.members:
        return False
    service = labels_of(instance).name("service", instance.service[group.members[0]])
    return group.rule.startswith(f"{service} redundancy by ")
