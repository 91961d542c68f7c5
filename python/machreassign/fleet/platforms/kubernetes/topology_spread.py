"""The rules of the topology spread constraints that the scheduler insists on."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

from machreassign.fleet.platforms.inventory import Inventory, Rule, Workload, hosts_of
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Spread
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex, distinct_terms
from machreassign.fleet.platforms.kubernetes.pods import Replicas

IGNORING_EMPTY_SELECTORS = range(27, 38)
"""In these minor versions an empty selector counts no pod. In others it counts the namespace."""


class SpreadTerm(NamedTuple):
    topology_key: str
    matched: int
    """The pods that count."""
    max_skew: int
    counted_nodes: int
    counts_cordoned: bool
    has_few_domains: bool
    """With fewer than `minDomains`, the emptiest counts as empty."""


def add_spread_rules(inventory: Inventory, nodes: Nodes, pods: PodIndex) -> None:
    terms = (_restrict_and_list_terms(nodes, pods, replicas) for replicas in pods.replica_sets)
    for term, owners in distinct_terms(terms):
        if not term.matched:
            continue
        inventory.hold(pods.pods_in(owners & ~term.matched), "spread")
        # The scheduler does not count a pod that is being deleted.
        members = [pod for pod in pods.pods_in(term.matched) if pod.held != "deleting"]
        if len(members) <= term.max_skew:
            continue
        rule = Rule(
            name=pods.rule_name(owners, "spread", term.topology_key),
            kind="at_most" if term.has_few_domains else "skew",
            members=members,
            limit=term.max_skew,
            scope=nodes.scope(term.topology_key),
            enforced=True,
            among=_nodes_of_rule(nodes, term, members),
            count_closed=term.counts_cordoned,
        )
        inventory.add_rule(rule)


def _restrict_and_list_terms(
    nodes: Nodes, pods: PodIndex, replicas: Replicas
) -> Iterator[SpreadTerm]:
    """A node takes these pods, and counts, only if it has the topology keys of all their terms."""
    hard = [spread for spread in replicas.spec.topology_spread_constraints if spread.is_hard]
    if not hard:
        return
    labelled = reduce(and_, (nodes.labels.with_key(spread.topology_key) for spread in hard))
    if labelled != nodes.labels.every:
        for pod in replicas.members:
            pod.allowed &= labelled
    for spread in hard:
        yield _term(nodes, pods, replicas, spread, labelled)


def _term(
    nodes: Nodes, pods: PodIndex, replicas: Replicas, spread: Spread, labelled: int
) -> SpreadTerm:
    counted = labelled
    if spread.node_affinity_policy != "Ignore":
        counted &= nodes.selected(replicas.spec)
    honours_taints = spread.node_taints_policy == "Honor"
    if honours_taints:
        counted &= nodes.tolerated(replicas.spec)
    return SpreadTerm(
        topology_key=spread.topology_key,
        matched=0 if _counts_nothing(nodes, replicas, spread) else pods.matched(replicas, spread),
        max_skew=max(spread.max_skew, 1),
        counted_nodes=counted,
        counts_cordoned=not honours_taints,
        has_few_domains=_has_few_domains(nodes, spread, counted),
    )


def _counts_nothing(nodes: Nodes, replicas: Replicas, spread: Spread) -> bool:
    """A cluster that does not state its version is taken to be one of today."""
    selector = spread.label_selector
    if selector is None or selector.match_labels or selector.match_expressions:
        return False
    if any(key in replicas.labels for key in spread.match_label_keys):
        return False
    return nodes.minor_version is None or nodes.minor_version in IGNORING_EMPTY_SELECTORS


def _has_few_domains(nodes: Nodes, spread: Spread, counted: int) -> bool:
    if spread.min_domains <= 1:
        return False
    domains = nodes.labels.values(spread.topology_key).values()
    return sum(bool(domain & counted) for domain in domains) < spread.min_domains


def _nodes_of_rule(nodes: Nodes, term: SpreadTerm, members: Sequence[Workload]) -> int:
    """If no member can be on the other nodes of the counted domains, those may count too. Many
    rules then share one set of nodes."""
    counted = term.counted_nodes
    if not term.counts_cordoned or nodes.scope(term.topology_key) == "machine":
        return counted
    usable = reduce(or_, {pod.allowed for pod in members}) | hosts_of(members)
    if usable & nodes.labels.every & ~counted:
        return counted
    return nodes.whole_domains(term.topology_key, counted)
