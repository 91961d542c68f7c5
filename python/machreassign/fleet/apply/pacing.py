"""Which eviction may begin now."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from machreassign.fleet.apply.flight import Flight
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.movers import History
from machreassign.fleet.apply.steps import Step


class Pacing:
    """Nodes are emptied one after another, and the other moves follow."""

    def __init__(self, mirror: Mirror, steps: list[Step], history: History) -> None:
        self._mirror, self.steps = mirror, dict.fromkeys(sorted(steps, key=self._ease))
        self._arriving, self._leaving = (defaultdict[str, list[Step]](list) for _ in range(2))
        self._stages = defaultdict[str, list[Step]](list)
        for step in self.steps:
            self._arriving[step.target].append(step)
            self._leaving[step.source].append(step)
            self._stages[step.source if step.source in history.emptied else ""].append(step)
        late = {it.source for it in steps if it.pod.uid in history.postponed}
        self._order = sorted(self._stages, key=lambda it: (it in late, self._turn(it)))

    def candidates(self, flights: list[Flight], *, is_stuck: bool) -> Iterator[Step]:
        """Those that nothing keeps back: of the node whose turn it is, or of any if that is
        stuck."""
        seen: set[Step] = set()
        for node in self._order:
            stack = [it for it in reversed(self._stages[node]) if it in self.steps]
            if not stack:
                continue
            while stack:
                if (step := stack.pop()) not in seen:
                    seen.add(step)
                    if self.obstacle(step, flights):
                        stack += self._prerequisites(step, flights)
                    else:
                        yield step
            if not is_stuck:
                return

    def obstacle(self, step: Step, flights: list[Flight]) -> str:
        budgets, pod = (
            self._mirror.others["PodDisruptionBudget"],
            self._mirror.pods.get(step.pod.uid),
        )
        if pod is None or pod.is_leaving or pod.node != step.source:
            return "it is not where the plan has it"
        if any(it in self.steps for it in step.after) or any(
            it.step.sequel is step
            or (it.is_placing and (it.step.counted & step.counted or it.step in step.after))
            or (it.stopped is None and (it.step.vacated & step.repelled or it.step in step.after))
            for it in flights
        ):
            return "another pod of its rules has to move first"
        if not self._has_room(step, flights):
            return f"{step.target} has no room for it"
        shut = [
            it
            for it in step.budgets
            if it in budgets and not budgets[it].status.disruptions_allowed
        ]
        if pod.is_ready and shut:
            return f"the disruption budget {shut[0]} allows no eviction"
        if pod.is_ready and not self._can_spare(step, flights):
            return "too few other pods of its workload are ready"
        return ""

    def _has_room(self, step: Step, flights: list[Flight]) -> bool:
        """It leaves room for all that the planner sends there before it."""
        room = self._mirror.room(step.target)
        room.subtract(self._claims(step, flights))
        return all(room[name] >= amount for name, amount in step.pod.demand.items())

    def _claims(self, step: Step, flights: list[Flight]) -> Counter[str]:
        coming = [it.step for it in flights if it.is_placing and it.step.target == step.target]
        claims = Counter[str]()
        for other in (*coming, *self._earlier(step, self._arriving)):
            claims.update(other.pod.demand)
        return claims

    def _earlier(self, step: Step, by_node: dict[str, list[Step]]) -> list[Step]:
        return [it for it in by_node[step.target] if it.wave < step.wave and it in self.steps]

    def _prerequisites(self, step: Step, flights: list[Flight]) -> list[Step]:
        found = [it for it in step.after if it in self.steps]
        if not self._has_room(step, flights):
            found += self._earlier(step, self._arriving) + self._earlier(step, self._leaving)
        return found

    def _can_spare(self, step: Step, flights: list[Flight]) -> bool:
        """Without a budget, half of a Deployment stays ready, and all but one of a StatefulSet."""
        pod = step.pod
        own = [it for it in flights if it.step.pod.controller == pod.controller]
        evicted = {it.step.pod.uid for it in own}
        replicas = [it for it in self._mirror.replicas(pod.controller) if it.uid not in evicted]
        ready = sum(it.is_ready for it in replicas) - 1
        size = len(replicas) + sum(not it.replacement and not it.is_needless for it in own)
        if step.budgets or (pod.kind == "ReplicaSet" and not own):
            return ready >= min(1, size - 1)
        return ready >= min(size - 1, (size + 1) // 2 if pod.kind == "ReplicaSet" else size)

    def _turn(self, node: str) -> tuple[bool, bool, int, int, str]:
        """A node that would not become free anyway comes late. One whose pods have preferences
        comes early, while their targets are still attractive, and then one with few pods."""
        leaving = {it.pod.uid for it in self._stages[node]}
        pods = self._mirror.on_node[node].values()
        is_held = any(it.keeps_node and not it.is_leaving and it.uid not in leaving for it in pods)
        choosy = sum(it.pod.has_preferences for it in self._stages[node])
        return not node, is_held, -choosy, len(leaving), node

    @staticmethod
    def _ease(step: Step) -> tuple[int, ...]:
        """The hardest come first: those with volumes, rules or preferences, and then the large."""
        pod = step.pod
        ties = (
            len(step.counted)
            + len(step.repelled)
            + (pod.kind == "StatefulSet")
            + pod.has_preferences
        )
        return -ties, -pod.demand.get("memory", 0), -pod.demand.get("cpu", 0)
