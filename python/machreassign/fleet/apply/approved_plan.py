"""What the user approved, by name, so that it keeps its meaning while the cluster changes."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.kubernetes.emptied import to_cordon
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.selection import column_of
from machreassign.model.words import a_few
from machreassign.solver import (
    Placement,
    Protection,
    check,
    failover_of,
    plan,
    stated_protections_of,
)

PEAK_TOLERANCE = 0.05
"""How far a peak may end above the promised one. Less stops runs over a few stray pods."""


class OrderedMove(NamedTuple):
    wave: int
    pod: str
    detour: str
    """The node where the pod waits for a while. It is empty for the move to the pod's target."""


class PlannedMove(NamedTuple):
    source: str
    target: str
    workload: str


class CheckedSolution:
    """The solution, with all that can be said of it before a cluster is contacted."""

    def __init__(self, instance: Instance, assignment: Ints, rules: Rules) -> None:
        self.waves = plan(instance, assignment, rules=rules).waves
        self.verdict = check(instance, assignment, rules=rules)
        self.limits = Limits.of(instance, rules)
        self.placement = Placement(self.limits.instance, assignment)
        self.nodes_to_free = to_cordon(self.placement, rules)


class ApprovedPlan:
    def __init__(self, solution: CheckedSolution, cluster: LiveCluster) -> None:
        self.instance = solution.limits.instance
        self._labels = labels_of(self.instance)
        machine_count = len(self.instance.capacity)
        self.nodes = [self._labels.name("machine", machine) for machine in range(machine_count)]
        self.promised = solution.verdict.after
        self.nodes_to_free = solution.nodes_to_free
        self.spare_nodes = [self.nodes[machine] for machine in solution.verdict.spare]
        failover = failover_of(solution.placement)
        self.exposed_nodes = {self.nodes[machine] for machine in failover.exposed}
        """Those whose failure the solution itself does not survive."""
        self.nodes_exposed_alone = {self.nodes[machine] for machine in failover.exposed_alone}
        """Those of them that need no other node to fail with them for that."""
        self.mends_rules = bool(check(self.instance, self.instance.assignment).unmet)
        self.order = self._order_of(solution)
        self.moves: dict[str, PlannedMove] = {}
        """By the name of the pod."""
        self.pods_wanted = defaultdict[str, Counter[str]](Counter)
        """For each workload, how many pods it is to have on each node."""
        self._moving_process: dict[str, int] = {}
        """For each workload that moves, one of its processes."""
        self._pinned = {
            self._pod_name(each) for each in np.flatnonzero(solution.limits.pinned).tolist()
        }
        self._controllers = set(self.instance.service_names or ())
        self.workloads = self._workloads_of_processes(cluster)
        self.targets = [self._labels.name("machine", each) for each in solution.placement.machine]
        """Both are by process. A pod that the solution gives no node has the empty name."""
        self._read_moves(solution.placement)

    def protections_for(self, live: Instance) -> list[Protection]:
        """The failures that the solution was made for, on the nodes that there are now."""
        names = live.machine_names or ()
        protections = []
        for protection in stated_protections_of(self.instance):
            scope = protection.scope and self._scope_on(live, protection.scope)
            machines = protection.machines
            if machines is not None:
                own = {self.nodes[machine] for machine in machines}
                machines = tuple(index for index, name in enumerate(names) if name in own)
            protections.append(replace(protection, scope=scope, machines=machines))
        return protections

    def _scope_on(self, live: Instance, approved: Scope) -> Scope:
        """A column that the user added to the tables is no label, and only they know it."""
        with suppress(InputError):
            return column_of(live, "survive", approved.name)
        label_of = dict(zip(self.nodes, approved.labels, strict=True))
        return Scope(
            approved.name, tuple(label_of.get(name, "") for name in live.machine_names or ())
        )

    def nodes_that_are(self, *availabilities: str) -> set[str]:
        """As the export and the user's flags have them."""
        is_such = np.isin(self.instance.availability, availabilities)
        return {self.nodes[machine] for machine in np.flatnonzero(is_such)}

    @cached_property
    def closed_nodes(self) -> set[str]:
        return set(self.nodes) - self.nodes_that_are("open")

    @cached_property
    def drained_nodes(self) -> set[str]:
        return self.nodes_that_are("drain", "evacuate")

    @cached_property
    def arrivals(self) -> Counter[tuple[str, str]]:
        """The number of moves for each workload and target."""
        return Counter((move.workload, move.target) for move in self.moves.values())

    @property
    def moving_workloads(self) -> list[str]:
        return list(self._moving_process)

    def may_move(self, pod: LivePod) -> bool:
        return pod.workload in self._moving_process and pod.name not in self._pinned

    def is_of_new_revision(self, pod: LivePod) -> bool:
        return pod.controller not in self._controllers

    def target_of(self, pod: LivePod) -> str | None:
        """None unless the plan names the pod, and it is still where it was."""
        move = self.moves.get(pod.name)
        return move.target if move and move.source == pod.node else None

    def barred_nodes(self, workload: str) -> set[str]:
        """The nodes to which a changed plan may not send it.

        The cluster does not know the user's own rules, so a workload that has one keeps to its
        planned targets.
        """
        process = self._moving_process[workload]
        is_barred = ~self.instance.allowed.mask(process, len(self.nodes))
        is_barred |= self._has_own_rule[process]
        barred = (self.nodes[machine] for machine in np.flatnonzero(is_barred))
        return {node for node in barred if not self.arrivals[workload, node]}

    def require_same_cluster(self, cluster: LiveCluster) -> None:
        has_same_pods = bool(self._same_pods(cluster))
        if not has_same_pods or cluster.nodes.keys().isdisjoint(self.nodes):
            raise InputError(
                f"the cluster has none of the export's {'nodes' if has_same_pods else 'pods'}, so "
                "it seems to be another one. Choose the cluster with --context, or export again"
            )

    def differences(self, cluster: LiveCluster, live: Instance) -> list[str]:
        """Sentences on what has changed since the export. `live` is the import of the cluster, so
        what an import leaves out is not taken for new."""
        same_pods = self._same_pods(cluster)
        same_nodes = cluster.nodes.keys() & set(self.nodes)
        changes = {
            "New nodes": set(live.machine_names or ()) - same_nodes,
            "Nodes that have gone": set(self.nodes) - same_nodes,
            "Nodes that are now cordoned or not ready": {
                node for node in same_nodes - self.closed_nodes if not cluster.is_open(node)
            },
            "New pods": set(live.process_names or ()) - same_pods,
            "Pods that have gone or finished": self._exported_uids.keys() - same_pods,
        }
        return [f"{title}: {a_few(sorted(names))}." for title, names in changes.items() if names]

    def _same_pods(self, cluster: LiveCluster) -> set[str]:
        """An export without uids is compared by names alone."""
        exported = self._exported_uids
        return {
            pod.name for pod in cluster.pods.values() if exported.get(pod.name) in ("", pod.uid)
        }

    @cached_property
    def _exported_uids(self) -> dict[str, str]:
        facts = facts_of(self.instance)
        processes = range(len(self.instance.assignment))
        return {self._pod_name(process): facts.process(process).id for process in processes}

    def _pod_name(self, process: int) -> str:
        return self._labels.name("process", process)

    def _order_of(self, solution: CheckedSolution) -> list[OrderedMove]:
        order = []
        for number, wave in enumerate(solution.waves):
            for move in wave.moves:
                if move.kind != "start":
                    detour = self.nodes[move.target] if move.kind == "detour" else ""
                    order.append(OrderedMove(number, self._pod_name(move.process), detour))
        return order

    def _workloads_of_processes(self, cluster: LiveCluster) -> list[str]:
        workloads = _workloads_by_controller(self._controllers, cluster)
        controllers = (self._labels.name("service", service) for service in self.instance.service)
        return [workloads.get(controller, controller) for controller in controllers]

    def _read_moves(self, after: Placement) -> None:
        for process in after.placed.tolist():
            workload = self.workloads[process]
            target = self.targets[process]
            self.pods_wanted[workload][target] += 1
            if after.moved[process]:
                source = self.nodes[self.instance.assignment[process]]
                self.moves[self._pod_name(process)] = PlannedMove(source, target, workload)
                self._moving_process[workload] = process

    @cached_property
    def _has_own_rule(self) -> NDArray[np.bool_]:
        instance = self.instance
        is_limited = instance.max_per_machine < len(instance.assignment)
        service_has_rule = (instance.spread_min > 1) | is_limited
        service_has_rule[instance.dependencies.ravel()] = True
        has_rule: NDArray[np.bool_] = service_has_rule[instance.service] | (instance.together >= 0)
        for group in groups_of(instance):
            if group.strict:
                has_rule[[*group.members, *group.others]] = True
        return has_rule


def _workloads_by_controller(exported: set[str], cluster: LiveCluster) -> dict[str, str]:
    """An export names only the controller, and the cluster shows whose revision that is."""
    known = {pod.controller: pod.workload for pod in cluster.pods.values()}
    known |= {controller.name: controller.workload for controller in cluster.controllers.values()}
    with_revisions = {workload for name, workload in known.items() if name != workload}
    # A rollout may have deleted the exported ReplicaSet.
    for name in exported - known.keys():
        stem = name.rpartition("-")[0]
        if stem in with_revisions:
            known[name] = stem
    return known
