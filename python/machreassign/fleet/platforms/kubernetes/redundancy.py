"""Keeping a workload on several nodes and zones, although the scheduler would not insist."""

from collections import defaultdict

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.kubernetes.nodes import HOSTNAME, ZONE_KEYS, Nodes
from machreassign.fleet.platforms.kubernetes.selection import Selection
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin

USUAL, WHEN_PREFERRED = 2, 3
"""The places that a workload keeps: one to spare, and more if it asks to be apart."""


def apply(inventory: Inventory, nodes: Nodes, selection: Selection) -> None:
    if not inventory.heeds("redundancy"):
        return
    members, preferred = defaultdict[str, list[Workload]](list), defaultdict[str, set[str]](set)
    for at, each in enumerate(selection.replicas):
        service, apart = each.members[0].service, each.spec.affinity.pod_anti_affinity
        members[service] += [
            it for it in each.members if not it.is_daemon and it.held != "deleting"
        ]
        terms = [it.pod_affinity_term for it in (apart.preferred if apart else ())]
        terms += [
            it
            for it in each.spec.topology_spread_constraints
            if it.when_unsatisfiable == "ScheduleAnyway"
        ]
        preferred[service] |= {
            it.topology_key for it in terms if it and selection.matched(each, it) >> at & 1
        }
    members.pop("", None)
    zone = next((it for it in ZONE_KEYS[0] if len(nodes.labels.values(it)) > 1), None)
    is_open = inventory.where(it.availability == "open" for it in inventory.machines)
    # A workload that must be near itself, or may not share a domain, needs no rule of ours there.
    ruled = {(it.members[0].service, it.scope) for it in inventory.rules if _settles(it, members)}
    for service, own in members.items():
        homes = {it.machine for it in own} - {NOWHERE}
        keys = dict.fromkeys([HOSTNAME, *filter(None, [zone]), *sorted(preferred[service])])
        for key in (it for it in keys if len(own) > 1 and (service, nodes.scope(it)) not in ruled):
            scope = nodes.scope(key)
            places = len(
                {scope.labels[it] for it in homes} - {""} if isinstance(scope, Scope) else homes
            )
            wanted = WHEN_PREFERRED if key in preferred[service] else USUAL
            name = f"{service} redundancy by {key.rpartition('/')[2]}"
            if places > 1:
                inventory.add(
                    Rule(
                        name,
                        "at_least",
                        own,
                        min(wanted, places),
                        scope=scope,
                        origin=Origin.INVENTED,
                    )
                )
            elif (
                key == HOSTNAME
                and places
                and (usable := (own[0].allowed & is_open).bit_count()) > 1
            ):
                inventory.add(
                    Rule(
                        name,
                        "at_least",
                        own,
                        min(wanted, len(own), usable),
                        scope=scope,
                        goal="even",
                        origin=Origin.INVENTED,
                    )
                )


def _settles(rule: Rule, members: dict[str, list[Workload]]) -> bool:
    is_apart = rule.kind == "at_most" and rule.limit == 1 and rule.among is None
    is_joined = rule.kind == "near" and rule.members == rule.others
    return (is_apart or is_joined) and set(members.get(rule.members[0].service, ())) <= set(
        rule.members
    )
