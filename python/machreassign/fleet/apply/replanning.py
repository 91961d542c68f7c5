"""What is left of the plan, fitted to the cluster as it is now."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.apply.approved_plan import PEAK_TOLERANCE, ApprovedPlan
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import fits
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.matching import pods_to_move
from machreassign.fleet.apply.measured_use import live_instance
from machreassign.fleet.apply.move_search import EarlierMove, MoveSearch
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.steps import MoveInWave, Step, steps_of
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.model.arguments import UNPLACED, Ints, frozen
from machreassign.model.derived import with_checked
from machreassign.model.instance import Instance

PEAK_LEEWAY = 0.025
"""How far above the promised peak a node may end before pods are sent elsewhere. Less keeps closer
to the promise, and departs from the plan more often."""
NO_NODE = "no node was found that suits it and the plan"

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class RemainingPlan:
    live: Instance
    """The cluster that it was made for."""
    steps: list[Step]
    left_out: dict[str, str]
    """The names of the pods that should move and will not, each with the reason."""
    nodes_to_free: set[str]
    """Those that are empty once the steps are made."""
    blocked_nodes: dict[str, str]
    """Those that were to be freed and cannot be, each with the reason. Their pods stay."""


def replan(
    approved: ApprovedPlan, cluster: LiveCluster, record: RunRecord, options: ImportOptions
) -> RemainingPlan:
    # The cluster shows no curves and no traffic, and `pack` frees nodes as `cost` does.
    goal = "pack" if approved.instance.goal == "cost" else approved.instance.goal
    live = live_instance(cluster, approved, options).with_goal(goal)
    return _Replanner(approved, cluster, record, live).plan()


def without_our_cordons(live: Instance, cluster: LiveCluster) -> NDArray[np.str_]:
    """The availability of each machine, if we gave back all that we have cordoned."""
    is_ours = np.isin(np.array(live.machine_names), cluster.our_cordons())
    return np.where(is_ours & (live.availability != "down"), "open", live.availability)


class _Replanner:
    def __init__(
        self, approved: ApprovedPlan, cluster: LiveCluster, record: RunRecord, live: Instance
    ) -> None:
        self._approved = approved
        self._cluster = cluster
        self._record = record
        self._live = live
        self._nodes = live.machine_names or ()
        self._machine_of = {name: machine for machine, name in enumerate(self._nodes)}
        facts = facts_of(live)
        self._process_of = {facts.process(each).id: each for each in range(len(live.assignment))}
        self._is_to_free = self._mask(record.nodes_to_free)
        self._is_usable = self._usable_machines()
        self._enforced = self._as_the_scheduler_sees_it()
        self._targets = pods_to_move(approved, cluster, record)
        """The pods that are still meant to move."""
        self._left_out: dict[str, str] = {}
        self._blocked: dict[str, str] = {}

    def plan(self) -> RemainingPlan:
        """A node is emptied whole or not at all, so the search is repeated without each node that
        it cannot empty."""
        self._leave_out_held_pods()
        self._block_nodes_with_staying_pods()
        while True:
            moves = self._find_moves()
            moving = {move.process for _, move in moves}
            homeless = [pod for pod in self._targets if self._process_of[pod.uid] not in moving]
            on_nodes_to_free = [pod for pod in homeless if pod.node in self._record.nodes_to_free]
            if not on_nodes_to_free:
                break
            self._block_hardest_node(on_nodes_to_free)
        for pod in homeless:
            self._leave_out(pod, NO_NODE)
        nodes_to_free = self._record.nodes_to_free & self._cluster.nodes.keys()
        return RemainingPlan(
            live=self._live,
            steps=self._steps_of(moves),
            left_out=self._left_out,
            nodes_to_free=nodes_to_free - self._blocked.keys(),
            blocked_nodes=self._blocked,
        )

    def _usable_machines(self) -> Mask:
        """A node that we have cordoned may still serve for a detour."""
        availability = self._live.availability
        is_ours = self._mask(self._cluster.our_cordons()) & self._is_to_free
        is_open = (availability == "open") | (is_ours & (availability != "down"))
        return np.asarray(is_open & ~self._mask(self._approved.closed_nodes))

    def _as_the_scheduler_sees_it(self) -> Instance:
        """What the scheduler enforces decides the order, and so does the measured use. Our rules
        only count for new targets."""
        live = self._live
        availability = np.where(self._is_usable, "open", "cordoned")
        availability[live.availability == "down"] = "down"
        return with_checked(
            live,
            availability=frozen(availability),
            groups=tuple(group for group in live.groups if group.enforced),
            live=False,
            survive=0,
        )

    def _leave_out(self, pod: LivePod, reason: str) -> None:
        self._left_out[pod.name] = reason
        del self._targets[pod]

    def _leave_out_held_pods(self) -> None:
        for pod in list(self._targets):
            if reason := self._why_held(pod):
                self._leave_out(pod, reason)

    def _why_held(self, pod: LivePod) -> str:
        process = self._process_of.get(pod.uid)
        if process is None:
            return "the import now leaves it out"
        if self._live.pinned[process]:
            return f"it is now held: {facts_of(self._live).process(process).held}"
        if self._cluster.nodes[pod.node].is_down:
            return "its node is not ready"
        return self._record.spared.get(pod.uid, "")

    def _block_nodes_with_staying_pods(self) -> None:
        self._block_nodes_not_emptied()
        # The pods of blocked nodes are out by now, and use up none of the evictions.
        for pod in list(self._targets)[self._record.evictions_left :]:
            self._leave_out(pod, "the approved number of evictions is spent")
        self._block_nodes_not_emptied()

    def _block_nodes_not_emptied(self) -> None:
        leaving = {pod.uid for pod in self._targets}
        leaving |= {eviction.pod.uid for eviction in self._record.under_way}
        for node in sorted(self._record.nodes_to_free - self._blocked.keys()):
            staying = [pod for pod in self._cluster.residents(node) if pod.uid not in leaving]
            if staying:
                self._block(staying[0])

    def _block_hardest_node(self, homeless: list[LivePod]) -> None:
        """Only one is given up at a time, since the room meant for it may do for the others."""
        counts = Counter(pod.node for pod in homeless)
        pod = max(homeless, key=lambda pod: counts[pod.node])
        self._leave_out(pod, NO_NODE)
        self._block(pod)

    def _block(self, staying: LivePod) -> None:
        node = staying.node
        reason = self._left_out.get(staying.name, "the plan does not move it")
        self._blocked[node] = f"{staying.name} stays there, as {reason}"
        for pod in [pod for pod in self._targets if pod.node == node]:
            self._leave_out(pod, f"{node} cannot be freed anyway")

    def _steps_of(self, moves: list[MoveInWave]) -> list[Step]:
        return steps_of(
            self._enforced,
            self._cluster,
            moves,
            pods=self._pods_by_process(),
            demands=self._record.replacement_demands,
            is_open=self._is_usable & ~self._is_to_free,
        )

    def _pods_by_process(self) -> dict[int, LivePod]:
        return {self._process_of[pod.uid]: pod for pod in self._targets}

    def _find_moves(self) -> list[MoveInWave]:
        pods = self._pods_by_process()
        if not pods:
            return []
        stops = {process: self._possible_stops(process, pod) for process, pod in pods.items()}
        ends = {each: self._possible_ends(each, pod, stops[each]) for each, pod in pods.items()}
        wanted = self._live.assignment.copy()
        for process, pod in pods.items():
            machine = self._machine_of.get(self._targets[pod] or "", UNPLACED)
            wanted[process] = machine if machine in ends[process] else UNPLACED
        search = MoveSearch(
            live=self._live,
            enforced=self._enforced,
            stops=stops,
            ends=ends,
            is_to_free=self._is_to_free,
            ceiling=self._load_at_peak(plus=PEAK_LEEWAY),
            most_moves=self._record.evictions_left,
            last_order=self._last_order(pods),
            highest_load=self._load_at_peak(plus=PEAK_TOLERANCE),
            availability=without_our_cordons(self._live, self._cluster),
            survive=self._approved.protections_for(self._live),
            may_be_exposed=self._mask(self._approved.exposed_nodes),
        )
        return search.moves_towards(wanted)

    def _possible_stops(self, process: int, pod: LivePod) -> Mask:
        is_allowed = self._live.allowed.mask(process, len(self._nodes)) & self._is_usable
        is_barred = self._mask(self._approved.barred_nodes(pod.workload))
        return np.asarray(is_allowed & ~is_barred & ~self._too_small_for_replacement(pod))

    def _too_small_for_replacement(self, pod: LivePod) -> Mask:
        """The instance knows the pod's own size, and its template may ask for more."""
        demand = self._record.replacement_demands.get(pod.uid, pod.demand)
        if fits(demand, Counter(pod.demand)):
            return self._mask(())
        return self._mask(
            name for name in self._nodes if not fits(demand, self._cluster.room(name))
        )

    def _possible_ends(self, process: int, pod: LivePod, stops: Mask) -> Ints:
        is_end = stops & ~self._mask(self._record.unreachable.get(pod.uid, ()))
        is_end[self._live.assignment[process]] = True
        return np.flatnonzero(is_end & ~self._is_to_free)

    def _load_at_peak(self, *, plus: float) -> Ints:
        peaks = self._approved.promised.peak
        shares = [peaks.get(name, 1) + plus for name in self._live.resource_names or ()]
        return np.asarray(self._live.capacity * np.minimum(shares, 1), np.int64)

    def _last_order(self, pods: dict[int, LivePod]) -> list[EarlierMove]:
        process_of = {pod.name: process for process, pod in pods.items()}
        return [
            EarlierMove(move.wave, process_of[move.pod], self._machine_of.get(move.detour))
            for move in self._record.order
            if move.pod in process_of
        ]

    def _mask(self, nodes: Iterable[str]) -> Mask:
        mask = np.zeros(len(self._nodes), bool)
        mask[[self._machine_of[name] for name in nodes if name in self._machine_of]] = True
        return mask
