"""What was approved, by name, so that it keeps its meaning while the cluster changes."""

from collections import Counter, defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod, workload_of
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.kubernetes.emptied import to_cordon
from machreassign.fleet.platforms.kubernetes.nodes import machine_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.words import a_few
from machreassign.solver import Placement, check, plan


class Intent:
    def __init__(self, instance: Instance, assignment: Ints, rules: Rules) -> None:
        waves = plan(instance, assignment, rules=rules).waves
        verdict = check(instance, assignment, rules=rules)
        limits = Limits.of(instance, rules)
        self.instance = instance = limits.instance
        after, say = Placement(instance, assignment), labels_of(instance)
        self.nodes = [say.name("machine", it) for it in range(len(instance.capacity))]
        self.promised, self.spare = verdict.after, [self.nodes[it] for it in verdict.spare]
        self.emptied = to_cordon(after, rules)
        self.closed = set(np.extract(instance.availability != "open", self.nodes).tolist())
        self.order = [
            (at, say.name("process", it.process), self.nodes[it.target] * (it.kind == "detour"))
            for at, wave in enumerate(waves)
            for it in wave.moves
            if it.kind != "start"
        ]
        """The evictions of the plan, as `History` has them."""
        self.moves: dict[str, tuple[str, str]] = {}
        """For each pod that is to move, its node and its target."""
        self.arrivals = Counter[tuple[str, str]]()
        """Those moves by workload and target."""
        self.wanted = defaultdict[str, Counter[str]](Counter)
        """For each workload, how many pods it is to have on each node."""
        self.pinned = {say.name("process", it) for it in np.flatnonzero(limits.pinned)}
        self._example: dict[str, int] = {}
        for process in after.placed.tolist():
            workload = workload_of(say.name("service", instance.service[process]))
            target = self.nodes[assignment[process]]
            self.wanted[workload][target] += 1
            if after.moved[process]:
                source = self.nodes[instance.assignment[process]]
                self.moves[say.name("process", process)] = source, target
                self.arrivals[workload, target] += 1
                self._example[workload] = process
        self.controllers = set(instance.service_names or ())

    def approves(self, pod: LivePod) -> bool:
        return pod.workload in self._example and pod.name not in self.pinned

    def target_of(self, pod: LivePod) -> str | None:
        source, target = self.moves.get(pod.name, (None, None))
        return target if source == pod.node else None

    def barred(self, workload: str) -> set[str]:
        """The nodes to which a changed plan may not send it. The cluster does not know the user's
        own rules, so a workload that has one keeps to its planned targets."""
        process = self._example[workload]
        is_allowed = self.instance.allowed.mask(process, len(self.nodes))
        is_allowed &= ~self._has_own_rule[process]
        return {self.nodes[it] for it in np.flatnonzero(~is_allowed)} - {
            it for it in self.wanted[workload] if self.arrivals[workload, it]
        }

    @cached_property
    def _has_own_rule(self) -> NDArray[np.bool_]:
        instance = self.instance
        is_ruled = (instance.spread_min > 1) | (instance.max_per_machine < len(instance.assignment))
        is_ruled[instance.dependencies.ravel()] = True
        found: NDArray[np.bool_] = is_ruled[instance.service] | (instance.together >= 0)
        for group in (it for it in groups_of(instance) if it.strict):
            found[[*group.members, *group.others]] = True
        return found

    def differences(self, mirror: Mirror) -> list[str]:
        """Sentences on what has changed since the export. Another cluster is refused."""
        instance, say, nodes = self.instance, labels_of(self.instance), mirror.others["Node"]
        count = range(len(instance.assignment))
        then = {say.name("process", it): facts_of(instance).process(it).id for it in count}
        now = {it.name: it.uid for it in mirror.pods.values()}
        same = {name for name in then.keys() & now.keys() if then[name] in ("", now[name])}
        if not same or not nodes.keys() & set(self.nodes):
            raise InputError(
                f"the cluster has none of the export's {'nodes' if same else 'pods'}, so it seems "
                "to be another one. Choose the cluster with --context, or export again"
            )
        was_open = (it for at, it in enumerate(self.nodes) if instance.availability[at] == "open")
        changes = {
            "New nodes": nodes.keys() - set(self.nodes),
            "Nodes that have gone": set(self.nodes) - nodes.keys(),
            "Nodes that are now cordoned or not ready": {
                it
                for it in was_open
                if it in nodes and machine_of(nodes[it]).availability != "open"
            },
            "New pods": now.keys() - same,
            "Pods that have gone or finished": then.keys() - same,
        }
        lines = [f"{title}: {a_few(sorted(names))}." for title, names in changes.items() if names]
        return lines or ["The nodes and pods are those of the export."]
