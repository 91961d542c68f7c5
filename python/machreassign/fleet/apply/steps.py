"""Evictions, each with what it has to wait for."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex
from machreassign.model.derived import domains_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Move


@dataclass(eq=False)
class Step:
    pod: LivePod
    """After a detour, this is set to the replacement."""
    source: str
    target: str
    wave: int
    """The planner's order, which is safe. Any other must not spoil it."""
    budgets: list[str]
    options: list[str]
    """Where the scheduler may put the replacement. It is only listed for a pod with preferences."""
    sequel: Step | None = None
    """The next step of the same pod, if this one is a detour."""
    after: list[Step] = field(default_factory=list)
    """These steps change what the scheduler's rules allow this one."""
    counted: set[str] = field(default_factory=set)
    """Its rules under which one missing pod changes where another may go."""
    repelled: set[tuple[str, int]] = field(default_factory=set)
    """Its rules that keep pods apart, each with the domain that it goes to."""
    vacated: set[tuple[str, int]] = field(default_factory=set)
    """The same with the domain that it leaves, where it counts until it has stopped."""

    def hand_on(self, replacement: LivePod) -> None:
        if self.sequel:
            self.sequel.pod = replacement
            self.sequel.hand_on(replacement)


def steps_of(
    live: Instance,
    mirror: Mirror,
    moves: list[tuple[int, Move]],
    pods: dict[int, LivePod],
    is_emptied: NDArray[np.bool_],
) -> list[Step]:
    nodes, domains = live.machine_names or (), cache(lambda scope: domains_of(live, scope))
    budgets, is_open = (
        mirror.others["PodDisruptionBudget"],
        (live.availability == "open") & ~is_emptied,
    )
    in_namespace = defaultdict[str, list[str]](list)
    for name in budgets:
        in_namespace[name.partition("/")[0]].append(name)
    legs = defaultdict[int, list[tuple[Step, Move]]](list)
    for wave, move in moves:
        pod, labels = pods[move.process], LabelIndex([pods[move.process].labels])
        own = [
            it
            for it in in_namespace[pod.name.partition("/")[0]]
            if labels.selected(budgets[it].spec.selector)
        ]
        is_option = live.allowed.mask(move.process, len(nodes)) & is_open
        is_option[move.target] = True
        options = [nodes[it] for it in np.flatnonzero(is_option & pod.has_preferences)]
        step = Step(pod, nodes[move.source], nodes[move.target], wave, own, options)
        for leg, _ in legs[move.process][-1:]:
            leg.sequel = step
            step.after.append(leg)
        legs[move.process].append((step, move))
    for group in live.groups:
        own_steps = [leg for it in {*group.members, *group.others} for leg in legs.get(it, ())]
        domain = domains(group.scope) if own_steps else ()
        ends = [(it, domain[move.source], domain[move.target]) for it, move in own_steps]
        for step, source, target in ends:
            earlier = [it for it in ends if it[0].wave < step.wave]
            if group.kind in ("at_most", "apart"):
                step.repelled.add((group.rule, target))
                step.vacated.add((group.rule, source))
                step.after += [it for it, left, _ in earlier if left == target]
            else:
                step.counted.add(group.rule)
                step.after += [it for it, left, to in earlier if left != to or source != target]
    return [it for own_legs in legs.values() for it, _ in own_legs]
