"""Which planned eviction comes next. Nodes are emptied in turn, and the other moves follow."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from machreassign.fleet.apply.guard.workloads import why_not_whole
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import fits
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.scheduler_scores import has_preferences
from machreassign.fleet.apply.steps import Step

NODES_AT_ONCE = 3
"""While the pods of one node wait for their replicas, the next nodes may begin. More is faster, and
leaves more nodes half emptied if the run is stopped."""
OTHER_MOVES = ""
"""What stands for the node in the turn of the steps that free none."""


class StepQueue:
    def __init__(self, steps: list[Step], cluster: LiveCluster, record: RunRecord) -> None:
        self._cluster = cluster
        self._record = record
        self.steps = dict.fromkeys(sorted(steps, key=_hardest_first))
        """Those that have not begun."""
        self._arriving = defaultdict[str, list[Step]](list)
        self._leaving = defaultdict[str, list[Step]](list)
        self._turns = defaultdict[str, list[Step]](list)
        for step in self.steps:
            self._arriving[step.target].append(step)
            self._leaving[step.source].append(step)
            frees_node = step.source in record.nodes_to_free
            self._turns[step.source if frees_node else OTHER_MOVES].append(step)
        self._order = sorted(self._turns, key=self._rank_of_turn)

    def remove(self, step: Step) -> None:
        del self.steps[step]

    def ready_steps(self, *, is_stuck: bool) -> Iterator[Iterator[Step]]:
        """For each node whose turn it is, the steps that nothing keeps back."""
        most_nodes = NODES_AT_ONCE if self._record.under_way else 1
        if is_stuck:
            most_nodes = len(self._order)
        seen: set[Step] = set()
        for count, steps in enumerate(self._open_turns(), start=1):
            yield self._ready_among(steps, seen)
            if count == most_nodes:
                return

    def why_waiting(self, step: Step) -> str:
        if reason := self._obstacle(step):
            return reason
        if step.source in self._record.nodes_to_free:
            for other in self._leaving[step.source]:
                if other in self.steps and self.outside_obstacle(other):
                    return f"{step.source} cannot be freed while {other.pod.name} waits"
        return ""

    def outside_obstacle(self, step: Step) -> str:
        """What keeps a step back that is not of our own making, and so may never pass."""
        under_way = self._record.under_way
        if all(eviction.pod.workload != step.pod.workload for eviction in under_way) and (
            reason := why_not_whole(step.pod.workload, self._cluster)
        ):
            return reason
        spent_by_us = {name for eviction in under_way for name in eviction.step.budgets}
        return self._shut_budget([name for name in step.budgets if name not in spent_by_us])

    def _open_turns(self) -> Iterator[list[Step]]:
        """A node is passed over while one of its pods may have to stay, as the evictions of the
        others would then be for nothing. So would the moves that free no node."""
        has_passed_over = False
        for node in self._order:
            steps = [step for step in self._turns[node] if step in self.steps]
            if node == OTHER_MOVES:
                if steps and not has_passed_over:
                    yield steps
            elif any(map(self.outside_obstacle, steps)):
                has_passed_over = True
            elif steps:
                yield steps

    def _ready_among(self, steps: list[Step], seen: set[Step]) -> Iterator[Step]:
        """In place of a step that has to wait come the steps that it waits for."""
        stack = steps[::-1]
        while stack:
            step = stack.pop()
            if step in seen:
                continue
            seen.add(step)
            if self._obstacle(step):
                stack += self._steps_in_the_way(step)
            else:
                yield step

    def _obstacle(self, step: Step) -> str:
        pod = self._cluster.pods.get(step.pod.uid)
        if pod is None or pod.is_leaving or pod.node != step.source:
            return "it is not where the plan has it"
        for eviction in self._record.under_way:
            if eviction.pod.workload == pod.workload and not eviction.is_served:
                return "another pod of its workload is not replaced yet"
        if reason := why_not_whole(pod.workload, self._cluster):
            return reason
        if self._waits_for_rules(step):
            return "another pod of its rules has to move first"
        if not self._has_room(step):
            return f"{step.target} has no room for it"
        return self._shut_budget(step.budgets)

    def _waits_for_rules(self, step: Step) -> bool:
        if any(other in self.steps for other in step.prerequisites):
            return True
        for eviction in self._record.under_way:
            other = eviction.step
            comes_first = other in step.prerequisites
            if other.next_step is step:
                return True
            if eviction.is_unplaced and (comes_first or other.counting_rules & step.counting_rules):
                return True
            if not eviction.has_stopped and (comes_first or other.leaves & step.enters):
                return True
        return False

    def _shut_budget(self, names: list[str]) -> str:
        budgets = self._cluster.budgets
        for name in names:
            if name in budgets and not budgets[name].status.disruptions_allowed:
                return f"the disruption budget {name} allows no eviction"
        return ""

    def _has_room(self, step: Step) -> bool:
        """It leaves room for all that the planner sends there before it."""
        claims = Counter[str]()
        for eviction in self._record.unplaced:
            if eviction.step.target == step.target:
                claims.update(eviction.step.demand)
        for other in self._earlier(step, self._arriving[step.target]):
            claims.update(other.demand)
        room = self._cluster.room(step.target)
        room.subtract(claims)
        return fits(step.demand, room)

    def _steps_in_the_way(self, step: Step) -> list[Step]:
        steps = [other for other in step.prerequisites if other in self.steps]
        if not self._has_room(step):
            steps += self._earlier(step, self._arriving[step.target] + self._leaving[step.target])
        return steps

    def _earlier(self, step: Step, others: list[Step]) -> list[Step]:
        return [other for other in others if other.wave < step.wave and other in self.steps]

    def _rank_of_turn(self, node: str) -> tuple[bool, bool, int, int, str]:
        """A node whose pods have preferences comes early, while their targets are still
        attractive, and then one with few pods."""
        steps = self._turns[node]
        is_postponed = node != OTHER_MOVES and any(
            step.pod.uid in self._record.postponed for step in steps
        )
        with_preferences = sum(has_preferences(step.pod) for step in steps)
        return is_postponed, node == OTHER_MOVES, -with_preferences, len(steps), node


def _hardest_first(step: Step) -> tuple[int, int, int]:
    """Pods with volumes, rules or preferences come first, and then the large ones."""
    ties = step.rule_count + (step.pod.owner.kind == "StatefulSet") + has_preferences(step.pod)
    return -ties, -step.demand.get("memory", 0), -step.demand.get("cpu", 0)
