"""The rules of required affinity and anti-affinity between pods."""

from functools import reduce
from operator import and_
from typing import NamedTuple

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex, distinct_terms
from machreassign.fleet.platforms.kubernetes.pods import Replicas


class AffinityTerm(NamedTuple):
    topology_key: str
    matched: int
    """The pods to be near, or to stay apart from."""


def add_affinity_rules(inventory: Inventory, nodes: Nodes, pods: PodIndex) -> None:
    terms = (_affinity_terms(pods, replicas) for replicas in pods.replica_sets)
    for term, owners in distinct_terms(terms):
        members = pods.pods_in(owners)
        partners = pods.pods_in(term.matched)
        # A pod that matches its own term may start anywhere while no other pod matches it.
        if len(members) == 1 and members == partners:
            members[0].allowed &= nodes.labels.with_key(term.topology_key)
            continue
        if all(partner.machine == NOWHERE for partner in partners):
            inventory.hold(pods.pods_in(owners & term.matched), "first-of-affinity")
        name = pods.rule_name(owners, "affinity", term.topology_key)
        scope = nodes.scope(term.topology_key)
        inventory.add_rule(Rule(name, "near", members, others=partners, scope=scope, enforced=True))


def add_anti_affinity_rules(inventory: Inventory, nodes: Nodes, pods: PodIndex) -> None:
    terms = (_anti_affinity_terms(pods, replicas) for replicas in pods.replica_sets)
    for term, owners in distinct_terms(terms):
        if not term.matched:
            continue
        name = pods.rule_name(owners, "anti-affinity", term.topology_key)
        scope = nodes.scope(term.topology_key)
        members = pods.pods_in(owners)
        if owners == term.matched:
            rule = Rule(name, "at_most", members, limit=1, scope=scope, enforced=True)
        else:
            avoided = pods.pods_in(term.matched)
            rule = Rule(name, "apart", members, others=avoided, scope=scope, enforced=True)
        inventory.add_rule(rule)


def _affinity_terms(pods: PodIndex, replicas: Replicas) -> list[AffinityTerm]:
    """The scheduler counts only the pods that match all of a pod's affinity terms."""
    affinity = replicas.spec.affinity.pod_affinity
    if affinity is None or not affinity.required:
        return []
    partners = reduce(and_, (pods.matched(replicas, term) for term in affinity.required))
    return [AffinityTerm(term.topology_key, partners) for term in affinity.required]


def _anti_affinity_terms(pods: PodIndex, replicas: Replicas) -> list[AffinityTerm]:
    anti_affinity = replicas.spec.affinity.pod_anti_affinity
    if anti_affinity is None:
        return []
    return [
        AffinityTerm(term.topology_key, pods.matched(replicas, term, in_doubt_all=True))
        for term in anti_affinity.required
    ]
