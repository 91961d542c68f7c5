"""Evicting pods and following their replacements, until nothing is left to do."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.approved_plan import ApprovedPlan, OrderedMove
from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.follower import Follower
from machreassign.fleet.apply.gate import GateError
from machreassign.fleet.apply.guard.checkpoint import Guard
from machreassign.fleet.apply.guard.objections import Objection, Stop
from machreassign.fleet.apply.guard.workloads import is_rolling_out
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.node_marks import NodeMarks
from machreassign.fleet.apply.plan_timer import PlanTimer
from machreassign.fleet.apply.replanning import RemainingPlan
from machreassign.fleet.apply.run_options import RunOptions
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.steering import STEERINGS
from machreassign.fleet.apply.step_queue import StepQueue
from machreassign.fleet.apply.steps import Step

TICK_SECONDS = 0.2
"""The longest wait for news. Less answers a signal or a deadline sooner, and takes more CPU."""
STUCK_SECONDS = 10
"""After so long with nothing under way, any node may go before the one whose turn it is. Less gets
round an obstacle sooner, and half empties more nodes."""
FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 30
"""The pause after an eviction was put off doubles between these. Longer ones spare the server."""


class Retry(NamedTuple):
    reason: str
    pause: float
    due: float


class Executor:
    def __init__(
        self,
        *,
        api: Api,
        guard: Guard,
        cluster: LiveCluster,
        approved: ApprovedPlan,
        record: RunRecord,
        options: RunOptions,
        plan: RemainingPlan,
        report: Callable[[str], None],
    ) -> None:
        self._guard = guard
        self._cluster = cluster
        self._approved = approved
        self._record = record
        self._options = options
        self._marks = NodeMarks(api, guard.change, cluster.nodes)
        self._steering = STEERINGS[options.steer](api, guard.change, cluster, self._marks)
        self._plan = plan
        self._queue = StepQueue(plan.steps, cluster, record)
        self._timer = PlanTimer()
        self._follower = Follower(
            api=api,
            cluster=cluster,
            approved=approved,
            record=record,
            marks=self._marks,
            timer=self._timer,
            timeout=options.timeout,
            report=report,
        )
        self._retries: dict[str, Retry] = {}

    def run(self) -> None:
        """Raises `Stop` if the guard ends the run early."""
        try:
            self._run_to_end()
        finally:
            self._steering.finish()

    def _run_to_end(self) -> None:
        seconds_to_wait = 0.0
        while True:
            self._catch_up(seconds_to_wait)
            seconds_to_wait = TICK_SECONDS
            if not self._cluster.is_current:
                continue
            if self._should_plan():
                self._plan_again()
                self._keep_room_for_failure()
            self._begin_steps()
            self._steering.follow(self._record.unplaced)
            if self._is_finished():
                return

    def reasons(self) -> dict[str, str]:
        """For each pod that should have moved and did not, why."""
        reasons = dict(self._plan.left_out)
        for step in self._queue.steps:
            retry = self._retries.get(step.pod.uid)
            reason = self._queue.why_waiting(step) or (retry.reason if retry else "")
            reasons[step.pod.name] = reason or "the run ended first"
        return reasons

    def _catch_up(self, seconds: float) -> None:
        """The guard comes before the gates, so that nodes are given back before a pod seeks one."""
        self._follower.catch_up(seconds)
        self._steering.aim_at_due(self._record.unplaced)
        self._guard.check()
        try:
            self._steering.guide(self._follower.new_pods)
        except GateError as error:
            raise Stop(str(error), gives_nodes_back=True) from None
        self._follower.new_pods.clear()

    # Planning again.

    def _should_plan(self) -> bool:
        """A plan cannot allow for a replacement that has no node yet."""
        if not self._timer.is_stale or self._record.unplaced:
            return False
        has_work = self._record.under_way or (self._queue.steps and not self._guard.doubt)
        return self._timer.is_due or not has_work

    def _plan_again(self) -> None:
        with self._timer.planning():
            self._remember_order()
            self._adopt(self._guard.plan())

    def _keep_room_for_failure(self) -> None:
        while self._guard.keep_a_node(self._plan):
            self._plan_again()

    def _adopt(self, plan: RemainingPlan) -> None:
        self._plan = plan
        self._queue = StepQueue(plan.steps, self._cluster, self._record)

    def _remember_order(self) -> None:
        steps = sorted(self._queue.steps, key=lambda step: step.wave)
        if steps:
            self._record.order = [
                OrderedMove(step.wave, step.pod.name, step.target if step.is_detour else "")
                for step in steps
            ]
        if self._record.unreachable:
            last_steps = (step for step in steps if not step.is_detour)
            self._record.last_targets = {step.pod.uid: step.target for step in last_steps}

    def _avoid(self, step: Step, unreachable: set[str]) -> None:
        """The scheduler would pick a node with no regard for the plan, so we pick another. If that
        would leave a pod behind, this one first waits for the other moves."""
        record = self._record
        uid = step.pod.uid
        earlier_plan = replace(self._plan, steps=list(self._queue.steps))
        record.unreachable.setdefault(uid, set()).update(unreachable)
        self._plan_again()
        leaves_more = self._plan.left_out.keys() - earlier_plan.left_out.keys()
        if (leaves_more or self._guard.doubt) and uid not in record.postponed:
            del record.unreachable[uid]
            record.postponed.add(uid)
            self._guard.doubt = None
            self._adopt(earlier_plan)
        self._keep_room_for_failure()

    # Beginning steps.

    def _begin_steps(self) -> None:
        if self._guard.why_paused() or self._timer.is_due:
            return
        self._steering.prepare({step.pod.controller for step in self._queue.steps})
        while self._guard.allows_another_eviction() and not self._timer.is_due:
            step = self._next_step()
            if step is None:
                break
            self._close_nodes(detour=step.target)
            is_open = self._cluster.is_open(step.target)
            if not is_open or not self._steering.get_ready_for(step, self._record.unplaced):
                return
            self._evict(step)
        if not self._guard.doubt:
            self._close_nodes()

    def _close_nodes(self, detour: str | None = None) -> None:
        """Cordons the nodes to be freed, but for those where a pod is to wait for a while."""
        needed = {detour, *(eviction.step.target for eviction in self._record.unplaced)}
        for node in sorted(self._plan.nodes_to_free - needed - self._record.closed_nodes):
            self._marks.cordon(node)
            self._record.closed_nodes.add(node)
        if detour in self._record.nodes_to_free:
            self._record.closed_nodes.discard(detour)
            self._marks.uncordon(detour)

    def _next_step(self) -> Step | None:
        record = self._record
        unplaced = record.unplaced
        now = time.monotonic()
        is_stuck = not record.under_way and now > self._follower.last_progress + STUCK_SECONDS
        for steps in self._queue.ready_steps(is_stuck=is_stuck):
            unsteerable: dict[Step, set[str]] = {}
            for step in steps:
                retry = self._retries.get(step.pod.uid)
                if (retry and now < retry.due) or not self._steering.can_add(step, unplaced):
                    continue
                unreachable = self._steering.unreachable_nodes(step, unplaced)
                if step.target not in unreachable or step.is_detour:
                    return step
                unsteerable[step] = unreachable
            if unsteerable:
                if not record.under_way:
                    self._avoid(*next(iter(unsteerable.items())))
                return None
        return None

    def _evict(self, step: Step) -> None:
        record = self._record
        if objection := self._guard.evict(step):
            self._put_off(step, objection)
            return
        self._queue.remove(step)
        record.settled.add(step.pod.uid)
        record.on_detour.discard(step.pod.uid)
        eviction = Eviction(step, number=len(record.evictions) + 1)
        record.evictions.append(eviction)
        record.under_way.append(eviction)
        # What came during the look may be a replacement, or a reason to evict no more.
        self._catch_up(0)

    def _put_off(self, step: Step, objection: Objection) -> None:
        uid = step.pod.uid
        last = self._retries.get(uid)
        pause = min(2 * last.pause, LONGEST_RETRY_SECONDS) if last else FIRST_RETRY_SECONDS
        self._retries[uid] = Retry(objection.reason, pause, due=time.monotonic() + pause)
        is_resized = self._record.replacement_demands.get(uid, step.demand) != step.demand
        if objection.is_lasting or is_resized:
            self._timer.plan_now()

    # Ending.

    def _is_finished(self) -> bool:
        if self._record.under_way or self._guard.harm.has_symptoms:
            return False
        has_waited = time.monotonic() > self._follower.last_progress + self._options.timeout
        if self._timer.is_stale and not has_waited:
            return False
        if self._guard.doubt and (has_waited or not self._is_any_rolling_out()):
            raise self._guard.doubt
        reason = self._guard.why_paused()
        if reason and has_waited:
            raise Stop(reason, gives_nodes_back=True)
        return has_waited or not (self._queue.steps or reason)

    def _is_any_rolling_out(self) -> bool:
        """A rollout has extra pods for a while, so a doubt about room may pass with it."""
        return any(is_rolling_out(each, self._cluster) for each in self._approved.moving_workloads)
