"""Keeping a workload on several nodes and zones, although the scheduler would not insist."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from machreassign.fleet.platforms.bit_sets import contains
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.kubernetes.nodes import HOSTNAME, ZONE_KEYS, Nodes, short_key
from machreassign.fleet.platforms.kubernetes.objects import PodTerm, Spec
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin

USUAL_DOMAINS = 2
DOMAINS_IF_PREFERRED = 3
"""The nodes or zones that a workload keeps: one to spare, and more if it asks to be apart. More
survive more failures, and free fewer nodes."""


@dataclass
class _Service:
    pods: list[Workload] = field(default_factory=list)
    preferred_keys: set[str] = field(default_factory=set)
    """The topology keys by which its pods would like to be apart from each other."""


def add_redundancy_rules(inventory: Inventory, nodes: Nodes, pods: PodIndex) -> None:
    if not inventory.heeds("redundancy"):
        return
    services = _services(pods)
    usual_keys = _usual_keys(nodes)
    open_nodes = inventory.open_machines()
    settled = {
        (rule.members[0].service, rule.scope)
        for rule in inventory.rules
        if _settles(rule, services)
    }
    for name, service in services.items():
        if len(service.pods) <= 1:
            continue
        for key in dict.fromkeys([*usual_keys, *sorted(service.preferred_keys)]):
            scope = nodes.scope(key)
            if (name, scope) in settled:
                continue
            if rule := _rule(name, service, key, scope, open_nodes):
                inventory.add_rule(rule)
            if key in service.preferred_keys and inventory.heeds("preference"):
                _keep_preferred_spread(inventory, name, service, key, scope)


def _services(pods: PodIndex) -> dict[str, _Service]:
    services = defaultdict[str, _Service](_Service)
    for index, replicas in enumerate(pods.replica_sets):
        if replicas.owner is None:
            continue
        service = services[replicas.service]
        service.pods += [
            pod for pod in replicas.members if not pod.is_daemon and pod.held != "deleting"
        ]
        for term in _wishes_to_be_apart(replicas.spec):
            if contains(pods.matched(replicas, term), index):
                service.preferred_keys.add(term.topology_key)
    return services


def _wishes_to_be_apart(spec: Spec) -> Iterator[PodTerm]:
    if anti_affinity := spec.affinity.pod_anti_affinity:
        for preference in anti_affinity.preferred:
            if preference.pod_affinity_term:
                yield preference.pod_affinity_term
    for spread in spec.topology_spread_constraints:
        if not spread.is_hard:
            yield spread


def _usual_keys(nodes: Nodes) -> list[str]:
    """Every workload is kept on several nodes, and in several zones if the cluster has them."""
    for key in ZONE_KEYS:
        if len(nodes.labels.values(key)) > 1:
            return [HOSTNAME, key]
    return [HOSTNAME]


def _settles(rule: Rule, services: Mapping[str, _Service]) -> bool:
    """A workload that must be near itself, or may not share a domain, needs no rule of ours."""
    is_apart = rule.kind == "at_most" and rule.limit == 1 and rule.among is None
    is_joined = rule.kind == "near" and rule.members == rule.others
    if not (is_apart or is_joined):
        return False
    service = services.get(rule.members[0].service)
    return service is not None and set(service.pods) <= set(rule.members)


def _rule(
    name: str, service: _Service, key: str, scope: str | Scope, open_nodes: int
) -> Rule | None:
    """Every goal keeps the spread of today. Only `even` spreads what is now on a single node."""
    wanted = DOMAINS_IF_PREFERRED if key in service.preferred_keys else USUAL_DOMAINS
    today = _domains_today(service.pods, scope)
    if today > 1:
        limit = min(wanted, today)
        goal = None
    elif today == 1 and key == HOSTNAME:
        usable = (service.pods[0].allowed & open_nodes).bit_count()
        limit = min(wanted, len(service.pods), usable)
        goal = "even"
    else:
        return None
    if limit <= 1:
        return None
    return Rule(
        name=f"{name} redundancy by {short_key(key)}",
        kind="at_least",
        members=service.pods,
        limit=limit,
        scope=scope,
        goal=goal,
        origin=Origin.INVENTED,
    )


def _keep_preferred_spread(
    inventory: Inventory, name: str, service: _Service, key: str, scope: str | Scope
) -> None:
    """A saving may take a workload down to a few domains, but evenness is no reason to."""
    today = _domains_today(service.pods, scope)
    if today > DOMAINS_IF_PREFERRED:
        rule = Rule(
            name=f"{name} preferred spread by {short_key(key)}",
            kind="at_least",
            members=service.pods,
            limit=today,
            scope=scope,
            goal="even",
            origin=Origin.INVENTED,
        )
        inventory.add_rule(rule)


def _domains_today(pods: list[Workload], scope: str | Scope) -> int:
    nodes = {pod.machine for pod in pods} - {NOWHERE}
    if isinstance(scope, Scope):
        return len({scope.labels[node] for node in nodes} - {""})
    return len(nodes)
