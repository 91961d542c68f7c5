"""The nodes that a pod would rather not go to.

Each wish is a rule that is neither strict nor enforced. So no move makes it worse by choice, while
a drain, a pending pod and a restart may still use those nodes.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import msgspec

from machreassign.fleet.platforms.bit_sets import contains
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Spec
from machreassign.fleet.platforms.kubernetes.placeholders import FilledNodes
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.taints import NodeTaint, soft_taints, tolerates
from machreassign.model.origin import Origin

CANDIDATE_KEY = "DeletionCandidateOfClusterAutoscaler"
"""The soft taint of a node that Cluster Autoscaler means to remove."""

_encode = msgspec.msgpack.Encoder().encode


def keep_off_disliked_nodes(
    inventory: Inventory, nodes: Nodes, replica_sets: list[Replicas], filled: FilledNodes
) -> None:
    """Under `even`, a pod goes to no node that the scheduler would rank below its own for its soft
    taints or the pod's preferred affinity, nor to one that placeholders fill."""
    if not inventory.heeds("preference"):
        return
    disliked = _disliked_nodes(nodes, inventory.open_machines(), replica_sets, filled)
    _add_rules(inventory, disliked, "node preference", goal="even")


def keep_off_closing_nodes(inventory: Inventory, nodes: Nodes, too_full: int) -> None:
    """Under every goal, no pod joins the nodes that the autoscaler means to remove, nor those that
    are `too_full` for a daemon. `pack` may still gather the pods of some on the others."""
    if not inventory.heeds("preference"):
        return
    candidates = 0
    for taint, tainted in _nodes_by_soft_taint(nodes).items():
        if taint.key == CANDIDATE_KEY:
            candidates |= tainted
    for closing, words in (
        (candidates, "avoidance of nodes marked for removal"),
        (too_full, "avoidance of nodes where a daemon waits"),
    ):
        if closing:
            pods = (pod for pod in inventory.workloads if not _is_on(pod, closing))
            _add_rules(inventory, ((pod, closing) for pod in pods), words, goal=None)


def _disliked_nodes(
    nodes: Nodes, open_nodes: int, replica_sets: list[Replicas], filled: FilledNodes
) -> Iterator[tuple[Workload, int]]:
    tainted = _nodes_by_soft_taint(nodes)
    rankings: dict[bytes, Callable[[int], int]] = {}
    for replicas in replica_sets:
        spec = replicas.spec
        affinity = spec.affinity.node_affinity
        if replicas.is_daemon or not (tainted or filled.nodes or (affinity and affinity.preferred)):
            continue
        terms = _encode((affinity, spec.tolerations, spec.node_selector, spec.os))
        if terms not in rankings:
            rankings[terms] = _worse_nodes(nodes, spec, tainted, open_nodes)
        for pod in replicas.members:
            yield pod, rankings[terms](pod.machine) | filled.avoided_by(pod)


def _is_on(pod: Workload, nodes: int) -> bool:
    return pod.machine != NOWHERE and contains(nodes, pod.machine)


def _nodes_by_soft_taint(nodes: Nodes) -> dict[NodeTaint, int]:
    tainted = defaultdict[NodeTaint, int](int)
    for index, node in enumerate(nodes.objects):
        for taint in soft_taints(node):
            # The autoscaler's value is the time, so each of its nodes has another.
            tainted[taint._replace(value="") if taint.key == CANDIDATE_KEY else taint] |= 1 << index
    return tainted


def _worse_nodes(
    nodes: Nodes, spec: Spec, tainted: dict[NodeTaint, int], open_nodes: int
) -> Callable[[int], int]:
    """From a pod's node, those that are worse by either score. A pending pod wants the best."""
    affinity = spec.affinity.node_affinity
    preferred = affinity.preferred if affinity else ()
    by_taints = [(members, -1) for taint, members in tainted.items() if not tolerates(spec, taint)]
    by_affinity = [(nodes.meeting(term.preference), term.weight) for term in preferred]
    scores = [_nodes_by_score(nodes.labels.every, terms) for terms in (by_taints, by_affinity)]

    def worse_than(node: int) -> int:
        worse = 0
        usable = nodes.admitting(spec) & open_nodes if node == NOWHERE else 1 << node
        for nodes_with in scores:
            reached = [score for score, members in nodes_with.items() if members & usable & ~worse]
            best = max(reached, default=min(nodes_with))
            worse |= sum(members for score, members in nodes_with.items() if score < best)
        return worse

    return worse_than


def _nodes_by_score(every: int, terms: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Each term is a set of nodes, with what it adds to their score."""
    nodes_with = {0: every}
    for members, weight in terms:
        split = defaultdict[int, int](int)
        for score, nodes in nodes_with.items():
            split[score] |= nodes & ~members
            split[score + weight] |= nodes & members
        nodes_with = {score: nodes for score, nodes in split.items() if nodes}
    return nodes_with


def _add_rules(
    inventory: Inventory, avoided: Iterable[tuple[Workload, int]], words: str, goal: str | None
) -> None:
    """Each service has its own, since a plan moves only one pod of a rule in a wave."""
    pods_of = defaultdict[tuple[str, int], list[Workload]](list)
    for pod, nodes in avoided:
        if nodes & pod.allowed and not pod.is_fixed:
            pods_of[pod.service or pod.name, nodes].append(pod)
    for (service, nodes), pods in pods_of.items():
        name = f"{service} {words}"
        inventory.add_rule(
            Rule(name, "at_most", pods, limit=0, among=nodes, goal=goal, origin=Origin.INVENTED)
        )
