"""The evictions that are planned, each with what it has to wait for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import Demand, LivePod
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex
from machreassign.model.derived import domains_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.waves import Move


class MoveInWave(NamedTuple):
    wave: int
    move: Move


class RuleDomain(NamedTuple):
    rule: str
    domain: int


@dataclass(eq=False)
class Step:
    pod: LivePod
    """After a detour, this is set to the replacement."""
    source: str
    target: str
    move: Move
    """The same, by the indices of the instance that it was planned on."""
    wave: int
    """The planner's order, which is safe. Any other must not spoil it."""
    demand: Demand
    """What the replacement will ask for."""
    budgets: list[str]
    allowed_nodes: Sequence[str]
    """The open nodes that the scheduler may choose from."""
    next_step: Step | None = None
    """That of the same pod, if this one is a detour."""
    prerequisites: list[Step] = field(default_factory=list)
    """These steps change what the scheduler's rules allow this one."""
    counting_rules: set[str] = field(default_factory=set)
    """Its rules under which one missing pod changes where another may go."""
    enters: set[RuleDomain] = field(default_factory=set)
    """Its rules that keep pods apart, each with the domain that it goes to."""
    leaves: set[RuleDomain] = field(default_factory=set)
    """The same with the domain that it leaves, where it counts until it has stopped."""

    @property
    def is_detour(self) -> bool:
        return self.next_step is not None

    @property
    def rule_count(self) -> int:
        return len(self.counting_rules) + len(self.enters)


def steps_of(
    live: Instance,
    cluster: LiveCluster,
    moves: list[MoveInWave],
    *,
    pods: Mapping[int, LivePod],
    demands: Mapping[str, Demand],
    is_open: NDArray[np.bool_],
) -> list[Step]:
    """`pods` are given by process, and the `demands` of their replacements by uid."""
    nodes = live.machine_names or ()
    allowed_by_set: dict[int, list[str]] = {}
    steps_by_process = defaultdict[int, list[Step]](list)
    for wave, move in moves:
        pod = pods[move.process]
        allowed_set = int(live.allowed.set_of[move.process])
        if allowed_set not in allowed_by_set:
            is_allowed = live.allowed.mask(move.process, len(nodes)) & is_open
            allowed_by_set[allowed_set] = [nodes[each] for each in np.flatnonzero(is_allowed)]
        step = Step(
            pod=pod,
            source=nodes[move.source],
            target=nodes[move.target],
            move=move,
            wave=wave,
            demand=demands.get(pod.uid, pod.demand),
            budgets=_budgets_over(pod, cluster),
            allowed_nodes=allowed_by_set[allowed_set],
        )
        steps_by_process[move.process].append(step)
    for own_steps in steps_by_process.values():
        for detour, following in pairwise(own_steps):
            detour.next_step = following
            following.prerequisites.append(detour)
    for group in live.groups:
        processes = {*group.members, *group.others} & steps_by_process.keys()
        ruled = [step for process in processes for step in steps_by_process[process]]
        if ruled:
            _link_by_rule(live, group, ruled)
    return [step for own_steps in steps_by_process.values() for step in own_steps]


def _budgets_over(pod: LivePod, cluster: LiveCluster) -> list[str]:
    labels = LabelIndex([pod.labels])
    namespace = pod.namespace
    return [
        name
        for name, budget in cluster.budgets.items()
        if budget.metadata.namespace == namespace and labels.selected(budget.spec.selector)
    ]


def _link_by_rule(live: Instance, group: Group, steps: list[Step]) -> None:
    """Makes each step under one rule wait for those of earlier waves that could bar it."""
    domain_of = domains_of(live, group.scope)
    source_of = {step: int(domain_of[step.move.source]) for step in steps}
    target_of = {step: int(domain_of[step.move.target]) for step in steps}
    between_domains = {step for step in steps if source_of[step] != target_of[step]}
    for step in steps:
        earlier = [other for other in steps if other.wave < step.wave]
        if group.kind in ("at_most", "apart"):
            step.enters.add(RuleDomain(group.rule, target_of[step]))
            step.leaves.add(RuleDomain(group.rule, source_of[step]))
            step.prerequisites += [each for each in earlier if source_of[each] == target_of[step]]
        else:
            step.counting_rules.add(group.rule)
            if step not in between_domains:
                earlier = [other for other in earlier if other in between_domains]
            step.prerequisites += earlier
