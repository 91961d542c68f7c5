"""The DRS rules that vInfo lists beside each VM."""

import re
from collections import defaultdict
from functools import reduce
from operator import or_
from typing import NamedTuple

from machreassign.fleet.platforms.inventory import Inventory, Rule, Workload
from machreassign.fleet.platforms.virtual import Affinity, keep_together
from machreassign.fleet.platforms.vmware.rows import Cluster, Row, Vms


class _DrsRule(NamedTuple):
    cluster: Cluster
    kind: str
    """In lower-case letters alone."""
    name: str


def add_drs_rules(inventory: Inventory, vms: Vms) -> None:
    open_hosts = inventory.open_machines()
    affinities = []
    for rule, members in _members_of_rules(inventory, vms).items():
        if rule.kind == "affinity":
            affinities.append(Affinity(rule.name, members))
        elif rule.kind == "antiaffinity":
            enforced = _is_insisted_on(members, open_hosts)
            inventory.add_rule(Rule(rule.name, "at_most", members, limit=1, enforced=enforced))
        else:
            inventory.hold(members, "unknown-rule")
    keep_together(inventory, affinities)


def _members_of_rules(inventory: Inventory, vms: Vms) -> dict[_DrsRule, list[Workload]]:
    """It holds a VM whose kinds and names of rules cannot be paired."""
    members = defaultdict(list)
    for vm, row in vms.items():
        if not row["rule_kinds"] and not row["rule_names"]:
            continue
        kinds = _listed(row, "rule_kinds")
        names = _listed(row, "rule_names")
        # A name may have a comma of its own.
        if len(kinds) == 1 and names:
            names = [row["rule_names"]]
        if len(kinds) != len(names):
            inventory.hold([vm], "unclear-rules")
        for kind, name in dict.fromkeys(zip(kinds, names, strict=False)):
            members[_DrsRule(row.cluster, re.sub("[^a-z]", "", kind.lower()), name)].append(vm)
    return members


def _listed(row: Row, column: str) -> list[str]:
    return [item.strip() for item in row[column].split(",") if item.strip()]


def _is_insisted_on(members: list[Workload], open_hosts: int) -> bool:
    """vCenter does not insist on an anti-affinity that is broken today, or that cannot be met."""
    holds_today = len({vm.machine for vm in members}) == len(members)
    usable = reduce(or_, (vm.allowed for vm in members)) & open_hosts
    return holds_today and usable.bit_count() >= len(members)
