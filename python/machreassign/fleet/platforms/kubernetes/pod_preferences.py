"""The preferred affinities between pods. `even` gives up none that is met today."""

from collections import Counter
from collections.abc import Iterator

from machreassign.fleet.platforms.bit_sets import contains
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import PodAffinity, PodTerm
from machreassign.fleet.platforms.kubernetes.pod_affinity import AffinityTerm
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex, distinct_terms
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin


def keep_preferred_affinities(inventory: Inventory, nodes: Nodes, pods: PodIndex) -> None:
    if not inventory.heeds("preference"):
        return
    for kind, words in (("near", "preferred affinity"), ("apart", "preferred anti-affinity")):
        for term, owners in distinct_terms(_terms_of_each(pods, kind)):
            scope = nodes.scope(term.topology_key)
            partners = pods.pods_in(term.matched)
            has_partner = _has_partner(pods.pods_in(owners), partners, scope)
            content = [pod for pod, is_near in has_partner.items() if is_near == (kind == "near")]
            if content and partners:
                rule = Rule(
                    name=pods.rule_name(owners, words, term.topology_key),
                    kind=kind,
                    members=content,
                    others=partners,
                    scope=scope,
                    goal="even",
                    origin=Origin.INVENTED,
                )
                inventory.add_rule(rule)


def _terms_of_each(pods: PodIndex, kind: str) -> Iterator[list[AffinityTerm]]:
    for index, replicas in enumerate(pods.replica_sets):
        affinity = replicas.spec.affinity
        terms = []
        for term in _preferred(
            affinity.pod_affinity if kind == "near" else affinity.pod_anti_affinity
        ):
            matched = pods.matched(replicas, term)
            # The rules of redundancy keep replicas apart from each other.
            if kind == "near" or not contains(matched, index):
                terms.append(AffinityTerm(term.topology_key, matched))
        yield terms


def _preferred(affinity: PodAffinity | None) -> list[PodTerm]:
    preferences = affinity.preferred if affinity else ()
    return [wish.pod_affinity_term for wish in preferences if wish.pod_affinity_term]


def _has_partner(
    pods: list[Workload], partners: list[Workload], scope: str | Scope
) -> dict[Workload, bool]:
    """For each pod that is placed, whether it shares its domain with a partner besides itself."""

    def domain(pod: Workload) -> int | str:
        return scope.labels[pod.machine] if isinstance(scope, Scope) else pod.machine

    placed = {partner for partner in partners if partner.machine != NOWHERE}
    count_in = Counter(map(domain, placed))
    del count_in[""]
    return {pod: count_in[domain(pod)] > (pod in placed) for pod in pods if pod.machine != NOWHERE}
