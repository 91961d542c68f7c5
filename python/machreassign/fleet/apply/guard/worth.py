"""Whether the rest of the plan still buys what the solution promised."""

from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from machreassign.fleet.apply.approved_plan import PEAK_TOLERANCE, ApprovedPlan
from machreassign.fleet.apply.guard.objections import Stop
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.replanning import RemainingPlan, without_our_cordons
from machreassign.fleet.apply.steps import Step
from machreassign.fleet.busy import busy_loads
from machreassign.fleet.explain.protections import what_is_asked
from machreassign.fleet.facts import measures_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import with_checked
from machreassign.model.instance import Instance
from machreassign.model.words import a_few
from machreassign.solver import Failover, Placement, failover_of, has_wide_scenarios, with_survive

Loads = dict[str, Counter[str]]
Shares = dict[tuple[str, str], float]
"""Both are by node and resource."""


def doubt_about(plan: RemainingPlan, approved: ApprovedPlan, cluster: LiveCluster) -> Stop | None:
    """Why the plan should not be carried on, if it should not."""
    if reason := why_nodes_are_needed(plan.live, plan.steps, plan.nodes_to_free, approved, cluster):
        return Stop(reason, gives_nodes_back=True)
    if reason := _why_nothing_is_freed(plan) or _why_too_full(plan, approved, cluster):
        return Stop(reason, gives_nodes_back=False)
    return None


def why_no_gain(plan: RemainingPlan, approved: ApprovedPlan, cluster: LiveCluster) -> str:
    """For moves that were only meant to even out the requests, whether they still do."""
    instance = approved.instance
    is_for_evenness = instance.goal == "even" and not approved.drained_nodes
    # The plan may be for the measured use, or for rules and resources of the user's own.
    has_other_aims = (
        approved.mends_rules
        or any(measure.is_measured for measure in measures_of(instance))
        or instance.resource_names != plan.live.resource_names
    )
    if not plan.steps or not is_for_evenness or has_other_aims:
        return ""
    before = _loads_after([], cluster)
    after = _loads_after(plan.steps, cluster)
    for resource in approved.promised.peak:
        if _unevenness(after, resource, cluster) < _unevenness(before, resource, cluster):
            return ""
    return "the moves would no longer make the nodes more even"


def why_nodes_are_needed(
    live: Instance,
    steps: list[Step],
    nodes_to_free: Collection[str],
    approved: ApprovedPlan,
    cluster: LiveCluster,
) -> str:
    """Why the cluster cannot do without those nodes, or cannot afford those steps."""
    lost = _newly_lost_nodes(approved, cluster)
    if lost and nodes_to_free:
        return f"the pods of {a_few(lost)}, which is not ready, may need the nodes to be freed"
    exposed = _newly_exposed_nodes(live, steps, nodes_to_free, approved, cluster)
    if exposed:
        failure = "a failure"
        if has_wide_scenarios(approved.instance):
            failure = f"the failure of {what_is_asked(approved.instance)}"
        return (
            f"the plan would now give up the room for {failure}: no restart was found for all pods "
            f"of {a_few(exposed)}"
        )
    return ""


def node_to_keep(plan: RemainingPlan, approved: ApprovedPlan, cluster: LiveCluster) -> str | None:
    """The cheapest one that would alone give the plan back its room for a failure, if it lacks
    that. A node that the user drains is not ours to keep."""

    def is_exposed(kept: str | None) -> bool:
        steps = [step for step in plan.steps if step.source != kept]
        removed = plan.nodes_to_free - {kept}
        return bool(_newly_exposed_nodes(plan.live, steps, removed, approved, cluster))

    if not is_exposed(kept=None):
        return None
    prices = dict(zip(approved.nodes, approved.instance.running_cost.tolist(), strict=True))
    candidates = sorted(sorted(plan.nodes_to_free - approved.drained_nodes), key=prices.__getitem__)
    return next((node for node in candidates if not is_exposed(kept=node)), None)


def _newly_lost_nodes(approved: ApprovedPlan, cluster: LiveCluster) -> list[str]:
    known = approved.nodes_that_are("down")
    return [
        name
        for name, node in cluster.nodes.items()
        if node.is_down and name not in known and cluster.residents(name)
    ]


def _newly_exposed_nodes(
    live: Instance,
    steps: list[Step],
    nodes_to_free: Collection[str],
    approved: ApprovedPlan,
    cluster: LiveCluster,
) -> list[str]:
    """The nodes whose failure the solution survived, and through our doing would not be."""
    # A drain comes before surviving a failure, and the user has approved that.
    has_given_it_up = approved.exposed_nodes and approved.drained_nodes
    if not approved.instance.survive or has_given_it_up or not (steps or nodes_to_free):
        return []
    after = _failover(live, _assignment_after(steps, live), nodes_to_free, approved, cluster)
    names = live.machine_names or ()
    # A plan that does not survive a whole zone still has its room for one node to lose.
    together = {names[machine] for machine in after.exposed} - approved.exposed_nodes
    alone = {names[machine] for machine in after.exposed_alone} - approved.nodes_exposed_alone
    if not together and not alone:
        return []
    if_stopped = _failover(live, live.assignment, (), approved, cluster)
    is_worse = len(after.stranded) > len(if_stopped.stranded) or not if_stopped.exposed.size
    is_worse_alone = len(after.stranded_alone) > len(if_stopped.stranded_alone)
    if (together and is_worse) or (alone and is_worse_alone):
        return [name for name in names if name in together or name in alone]
    return []


def _assignment_after(steps: list[Step], live: Instance) -> Ints:
    assignment = live.assignment.copy()
    for step in sorted(steps, key=lambda step: step.wave):
        assignment[step.move.process] = step.move.target
    return assignment


def _failover(
    live: Instance,
    assignment: Ints,
    removed: Collection[str],
    approved: ApprovedPlan,
    cluster: LiveCluster,
) -> Failover:
    """With all our cordons lifted, but for the nodes that are removed."""
    names = np.array(live.machine_names)
    is_up = live.availability != "down"
    availability = without_our_cordons(live, cluster)
    availability = np.where(is_up & np.isin(names, list(removed)), "cordoned", availability)
    instance = with_checked(live, availability=frozen(availability))
    instance = with_survive(instance, approved.protections_for(live))
    return failover_of(Placement(instance, assignment))


def _why_nothing_is_freed(plan: RemainingPlan) -> str:
    if not plan.blocked_nodes or _leaves_any(plan.steps, plan.nodes_to_free):
        return ""
    node, reason = next(iter(plan.blocked_nodes.items()))
    return f"the rest of the plan would free no node. On {node}, {reason}"


def _why_too_full(plan: RemainingPlan, approved: ApprovedPlan, cluster: LiveCluster) -> str:
    """Steps that free nodes answer for their targets. Any others are made for the peak itself."""
    if not plan.steps:
        return ""
    is_draining = _leaves_any(plan.steps, approved.drained_nodes)
    if is_draining or _leaves_any(plan.steps, plan.nodes_to_free):
        nodes = {step.target for step in plan.steps if not step.is_detour}
    else:
        nodes = set(filter(cluster.is_open, plan.live.machine_names or ())) - approved.closed_nodes
    shares = _requested_shares(plan, cluster) | _measured_shares(plan)
    for resource, promised in approved.promised.peak.items():
        limit = promised + PEAK_TOLERANCE
        if is_draining:
            # A drain is made for the empty node, so it may use all but the headroom.
            limit = max(limit, _safe_share(plan.live, resource))
        for node in sorted(nodes):
            share = shares.get((node, resource), 0)
            if share > limit:
                how = "requested" if resource in cluster.nodes[node].capacity else "taken"
                return (
                    f"{node} would end with {share:.1%} of its {resource} {how}, where a peak of "
                    f"{promised:.1%} was promised"
                )
    return ""


def _requested_shares(plan: RemainingPlan, cluster: LiveCluster) -> Shares:
    loads = _loads_after(plan.steps, cluster)
    return {
        (name, resource): loads[name][resource] / capacity
        for name, node in cluster.nodes.items()
        for resource, capacity in node.capacity.items()
        if capacity
    }


def _measured_shares(plan: RemainingPlan) -> Shares:
    """At each node's busy times."""
    live = plan.live
    after = Placement(live, _assignment_after(plan.steps, live))
    utilisation = utilisation_of(live, busy_loads(after))
    return {
        (node, measure.name): float(utilisation[machine, measure.index])
        for measure in measures_of(live)
        if measure.is_measured
        for machine, node in enumerate(live.machine_names or ())
    }


def _leaves_any(steps: Iterable[Step], nodes: Collection[str]) -> bool:
    return any(step.source in nodes for step in steps)


def _safe_share(live: Instance, resource: str) -> float:
    names = live.resource_names or ()
    if resource not in names:
        return 1
    column = names.index(resource)
    return float(live.safety_capacity[:, column].sum() / max(live.capacity[:, column].sum(), 1))


def _loads_after(steps: list[Step], cluster: LiveCluster) -> Loads:
    """Each replacement counts with its own size, which may not be that of the pod."""
    last_steps = {step.pod.uid: step for step in steps if not step.is_detour}
    loads: Loads = {node: Counter() for node in cluster.nodes}
    for pod in cluster.pods.values():
        if step := last_steps.get(pod.uid):
            loads[step.target].update(step.demand)
        elif pod.node in loads and not pod.is_leaving and not pod.is_placeholder:
            loads[pod.node].update(pod.demand)
    return loads


def _unevenness(loads: Loads, resource: str, cluster: LiveCluster) -> float:
    """The squares of the nodes' utilisations, weighted by capacity. Even nodes have the least."""
    capacities = {name: node.capacity.get(resource) for name, node in cluster.nodes.items()}
    return sum(loads[name][resource] ** 2 / size for name, size in capacities.items() if size)
