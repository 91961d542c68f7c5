"""The ways to make the scheduler choose the planned node."""

from collections import Counter, deque
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor

from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import Api, Write
from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import fits
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.node_marks import NodeMarks
from machreassign.fleet.apply.scheduler_scores import (
    ScoreEstimate,
    has_preferences,
    tolerates_our_taint,
)
from machreassign.fleet.apply.steps import Step

TAINTS_PER_OTHER_TAINT = 10
"""The scheduler counts soft taints, so ours must outnumber those of others, such as the Cluster
Autoscaler. More gives the target a longer lead, and makes the nodes' lists longer."""
TAINTS_FOR_HEAD_START = 10
"""A head start is a whole number of these. More fits it closer, and makes the lists longer."""
LONGEST_HEAD_START = 0.5
"""As a share of our taints. More steers more pods that have to stop first, and draws more other
pods to their target meanwhile."""


class Steering:
    """`--steer none`, which leaves the choice to the scheduler."""

    def __init__(self, api: Api, write: Write, cluster: LiveCluster, marks: NodeMarks) -> None:
        self._api = api
        self._write = write
        self._cluster = cluster
        self._marks = marks

    def prepare(self, controllers: Collection[str]) -> None:
        """Pods of these controllers are about to be evicted."""

    def can_add(self, step: Step, unplaced: list[Eviction]) -> bool:
        """Whether this step's replacement can be steered while those others are."""
        return True

    def unreachable_nodes(self, step: Step, unplaced: list[Eviction]) -> set[str]:
        """The nodes to which this step's replacement could not be steered now."""
        return set()

    def get_ready_for(self, step: Step, unplaced: list[Eviction]) -> bool:
        """Returns whether the step's pod may be evicted now."""
        return True

    def follow(self, unplaced: list[Eviction]) -> None:
        """Is called all through a run, with the evictions whose replacements have no node yet."""

    def aim_at_due(self, unplaced: list[Eviction]) -> None:
        """The part of `follow` that cannot wait, which is called as soon as news has come."""

    def guide(self, new_pods: list[tuple[LivePod, str | None]]) -> None:
        """Is called with all news. A new pod has a target if it replaces one that we evicted."""

    def finish(self) -> None:
        """Returns once no request of ours is on its way any more."""

    def _nodes_with_room(self, step: Step) -> list[str]:
        nodes = dict.fromkeys([*step.allowed_nodes, step.target])
        return [node for node in nodes if fits(step.demand, self._cluster.room(node))]

    def _filled_by_placeholders(self, step: Step, unplaced: list[Eviction]) -> set[str]:
        """The scheduler preempts a placeholder only if no node has room without that."""
        nodes = self._nodes_with_room(step)
        filled = set()
        for node in nodes:
            taken = Counter[str]()
            for pod in self._cluster.pods_on(node):
                if pod.is_placeholder:
                    taken.update(pod.demand)
            if not taken:
                continue
            for eviction in unplaced:
                if eviction.step.target == node:
                    taken.update(eviction.step.demand)
            if not fits(step.demand, self._cluster.room(node) - taken):
                filled.add(node)
        may_preempt = step.pod.spec.preemption_policy != "Never"
        return set() if may_preempt and len(filled) == len(nodes) else filled


class TaintSteering(Steering):
    """Every node but the target is tainted `PreferNoSchedule`.

    While no replacement is due, the target is tainted too, so that other pods do not pile onto it.
    But a pod that has to stop first may be replaced before we hear of it. So meanwhile its target
    has a few taints less, which is just enough for that pod to choose it.
    """

    def __init__(self, api: Api, write: Write, cluster: LiveCluster, marks: NodeMarks) -> None:
        super().__init__(api, write, cluster, marks)
        self._version = _server_version(api)
        self._taint_count = 0
        """How many taints each node but the target has from us. It is 0 until the first step."""
        self._head_start = 0
        """How many less the target has while its pod stops."""
        self._awaited: Step | None = None
        """The step that has been aimed for, until our watch shows that."""

    def can_add(self, step: Step, unplaced: list[Eviction]) -> bool:
        """While a pod has to stop first, another would spoil its target's head start."""
        steps = [step, *(eviction.step for eviction in unplaced)]
        are_prompt = not any(each.pod.is_replaced_after_stopping for each in steps)
        return not unplaced or (are_prompt and all(each.target == step.target for each in steps))

    def unreachable_nodes(self, step: Step, unplaced: list[Eviction]) -> set[str]:
        filled = self._filled_by_placeholders(step, unplaced)
        pod = step.pod
        if not (self._most_other_taints() or has_preferences(pod) or tolerates_our_taint(pod)):
            return filled
        estimate = self._estimate(step, unplaced, without=filled)
        return filled | estimate.unreachable_nodes() if estimate.nodes else filled

    def get_ready_for(self, step: Step, unplaced: list[Eviction]) -> bool:
        self._taint_count = self._needed_taint_count(step)
        if step.pod.is_replaced_after_stopping:
            needed = self._estimate(step, unplaced).head_start_for(step.target)
            self._head_start = min(needed, int(LONGEST_HEAD_START * self._taint_count))
            is_in_force = self._aim(step.target, self._taint_count - self._head_start)
        else:
            is_in_force = self._aim(step.target, 0)
        self._awaited = None if is_in_force else step
        return is_in_force

    def aim_at_due(self, unplaced: list[Eviction]) -> None:
        if target := _due_target(unplaced):
            self._marks.set_taints(target, 0)

    def follow(self, unplaced: list[Eviction]) -> None:
        if self._taint_count and self._awaited is None:
            if target := _due_target(unplaced):
                self._aim(target, 0)
            elif unplaced and unplaced[0].pod.is_replaced_after_stopping:
                self._aim(unplaced[0].step.target, self._taint_count - self._head_start)
            else:
                self._aim(None, 0)
        self._awaited = None

    def _estimate(
        self, step: Step, unplaced: list[Eviction], without: Collection[str] = ()
    ) -> ScoreEstimate:
        owner = step.pod.owner.uid
        return ScoreEstimate(
            cluster=self._cluster,
            pod=step.pod,
            demand=step.demand,
            nodes=[node for node in self._nodes_with_room(step) if node not in without],
            coming=[each.step.target for each in unplaced if each.pod.owner.uid == owner],
            taint_count=self._needed_taint_count(step),
            version=self._version,
        )

    def _most_other_taints(self) -> int:
        open_nodes = (node for node in self._cluster.nodes.values() if not node.is_cordoned)
        return max((len(node.other_soft_taints) for node in open_nodes), default=0)

    def _needed_taint_count(self, step: Step) -> int:
        """It never falls during a run, since each change of it is a request for every node."""
        fewest = TAINTS_FOR_HEAD_START if step.pod.is_replaced_after_stopping else 1
        return max(TAINTS_PER_OTHER_TAINT * self._most_other_taints(), self._taint_count, fewest)

    def _aim(self, target: str | None, taints_on_target: int) -> bool:
        """Returns whether that is in force. The scheduler hears of it when our own watch does."""
        nodes = self._cluster.nodes
        # Our watch may not yet show the cordons that we have just set.
        newest = filter(None, map(self._marks.newest, nodes))
        wanted = {node.name: self._taint_count for node in newest if not node.is_cordoned}
        if target in wanted:
            # The target comes last, so that there are never two of them.
            del wanted[target]
            wanted[target] = taints_on_target
        for name, count in wanted.items():
            self._marks.set_taints(name, count)
        return all(len(nodes[name].our_taints) == count for name, count in wanted.items())


class GateSteering(Steering):
    """An admission policy gates each replacement until its node has been nominated."""

    def __init__(self, api: Api, write: Write, cluster: LiveCluster, marks: NodeMarks) -> None:
        super().__init__(api, write, cluster, marks)
        self._policy = gate.Policy(api, write)
        self._lifter = ThreadPoolExecutor(max_workers=1)
        """It lifts the gates while the run looks at the next pod."""
        self._lifts = deque[Future[None]]()

    def prepare(self, controllers: Collection[str]) -> None:
        self._policy.extend_to(controllers)

    def unreachable_nodes(self, step: Step, unplaced: list[Eviction]) -> set[str]:
        return self._filled_by_placeholders(step, unplaced)

    def follow(self, unplaced: list[Eviction]) -> None:
        self._policy.keep_alive()

    def guide(self, new_pods: list[tuple[LivePod, str | None]]) -> None:
        """Raises the error of an earlier lift."""
        while self._lifts and self._lifts[0].done():
            self._lifts.popleft().result()
        for pod, target in new_pods:
            if pod.is_gated:
                self._lifts.append(self._lifter.submit(gate.lift, self._write, pod, target))

    def finish(self) -> None:
        """The clean-up lifts the gates that are left, once it has given the nodes back."""
        self._lifter.shutdown(cancel_futures=True)


STEERINGS = {"taint": TaintSteering, "gate": GateSteering, "none": Steering}


def _due_target(unplaced: list[Eviction]) -> str | None:
    return next((each.step.target for each in unplaced if each.is_replacement_due), None)


def _server_version(api: Api) -> tuple[int, int]:
    """A provider may write a minor version as `34+`."""
    version = api.get("/version").json()
    return int(version["major"] or 0), int(version["minor"].rstrip("+") or 0)
