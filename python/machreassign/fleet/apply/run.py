"""Evicting pods and following their replacements, until nothing is left to do."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from machreassign.fleet.apply.api import Api, pod_path
from machreassign.fleet.apply.course import course
from machreassign.fleet.apply.flight import Flight
from machreassign.fleet.apply.intent import Intent
from machreassign.fleet.apply.marks import Marks
from machreassign.fleet.apply.mirror import Change, Mirror
from machreassign.fleet.apply.movers import History
from machreassign.fleet.apply.pacing import Pacing
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.apply.steering import Steering
from machreassign.fleet.apply.steps import Step

TICK = 0.2
STUCK_SECONDS = 10
"""After so long with nothing under way, other nodes may go before the one whose turn it is."""
PENDING_SECONDS = 20
"""A replacement that has had no node for so long gets its old one back."""
PLANNING_SHARE = 0.1
"""Changes to other workloads make us plan again, for at most this share of the time."""
REFUSAL_SECONDS = 2


@dataclass(frozen=True)
class Pace:
    at_once: int
    timeout: float
    unhold: frozenset[str]


class Run:
    def __init__(
        self,
        api: Api,
        mirror: Mirror,
        marks: Marks,
        steering: Steering,
        intent: Intent,
        history: History,
        pace: Pace,
        say: Callable[[str], None],
    ) -> None:
        self._api, self._mirror, self._marks, self._steering = api, mirror, marks, steering
        self._intent, self._history, self._pace, self._say = intent, history, pace, say
        self._pacing = Pacing(mirror, [], history)
        self._left_out: dict[str, str] = {}
        self._due: float | None = 0.0
        """When to plan again, if the cluster has changed."""
        self._calm_until = self._active = time.monotonic()
        self._refused: dict[str, tuple[float, int]] = {}
        self._opened: set[str] = set()
        """The nodes that are to be freed, and are uncordoned for a detour."""
        self._flights: list[Flight] = []
        self.made: list[Flight] = []
        self.troubles: list[str] = []

    def skipped(self) -> dict[str, str]:
        reasons = {
            it.pod.name: self._pacing.obstacle(it, self._flights) for it in self._pacing.steps
        }
        for step in (it for it in self._pacing.steps if it.pod.uid in self._refused):
            reasons[step.pod.name] = reasons[step.pod.name] or "its eviction was refused for now"
        return self._left_out | {name: it or "the run ended first" for name, it in reasons.items()}

    def unplaced(self) -> list[Flight]:
        return [it for it in self.made if it.is_placing]

    def finish(self) -> None:
        while True:
            for change in self._mirror.follow(TICK):
                self._notice(change)
            self._steering.keep_alive()
            self._follow_flights()
            if not self._mirror.is_current:
                continue
            if self._mirror.changed_nodes - self._history.emptied:
                self._due = 0
            self._mirror.changed_nodes.clear()
            now, is_placing = time.monotonic(), any(it.is_placing for it in self._flights)
            is_spent = not self._flights and not self._pacing.steps
            if self._due is not None and not is_placing and (now >= self._due or is_spent):
                self._plan()
            if self._due is None or now < self._due:
                self._begin_steps()
            is_late = now > self._active + self._pace.timeout
            if not self._flights and (is_late or (not self._pacing.steps and self._due is None)):
                return

    def _plan(self) -> None:
        began = time.monotonic()
        self._due = None
        if steps := sorted(self._pacing.steps, key=lambda it: it.wave):
            self._history.order = [
                (it.wave, it.pod.name, it.target * bool(it.sequel)) for it in steps
            ]
        if self._history.shunned:
            self._history.targets = {it.pod.uid: it.target for it in steps if not it.sequel}
        found = course(self._intent, self._mirror, self._history, self._pace.unhold)
        self._pacing = Pacing(self._mirror, found.steps, self._history)
        self._left_out = found.left_out
        self._calm_until = began + (time.monotonic() - began) / PLANNING_SHARE
        self._steering.prepare({it.pod.controller for it in found.steps})

    def _notice(self, change: Change) -> None:
        old, new = change
        pod, history = new or old, self._history
        assert pod is not None
        if new and not old:
            flight = next((it for it in self._flights if it.awaits(new)), None)
            if flight:
                flight.replacement, flight.landed, flight.is_needless = new, "", False
                flight.step.hand_on(new)
                (history.on_detour if flight.step.sequel else history.settled).add(new.uid)
            self._steering.guide(new, flight.step.target if flight else None)
        is_ours = any(it.concerns(pod) for it in self._flights)
        if not is_ours and _host(old) != _host(new):
            due = 0 if self._intent.approves(pod) else self._calm_until
            self._due = due if self._due is None else min(due, self._due)

    def _follow_flights(self) -> None:
        now = time.monotonic()
        for flight in self._flights[:]:
            flight.update(self._mirror)
            step, new = flight.step, flight.replacement
            if new and new.node and not flight.landed:
                flight.landed = new.node
                astray = f", not on {step.target}" * (new.node != step.target)
                self._report(flight, f"left {step.source}, and is replaced on {new.node}{astray}")
                if astray:
                    self._due = 0
            is_pending = new and not new.node and now > (flight.stopped or now) + PENDING_SECONDS
            if is_pending and step.source in self._history.emptied:
                self._history.emptied.discard(step.source)
                self._marks.release(step.source, stays_cordoned=False)
                self._report(flight, f"has no place, so {step.source} is uncordoned")
            if flight.is_over or now > flight.began + self._pace.timeout:
                self._end(flight)

    def _end(self, flight: Flight) -> None:
        self._flights.remove(flight)
        self._active, pod = time.monotonic(), flight.step.pod
        if flight.is_needless:
            self._report(flight, "needs no replacement")
            self._due = 0
        elif not (flight.replacement and flight.replacement.is_ready):
            trouble = f"{pod.name} had no ready replacement within {self._pace.timeout:g} s."
            self.troubles.append(trouble)
            self._say(f"warning: {trouble}")
            self._history.given_up[pod.workload] = "an earlier replacement did not become ready"
            self._due = 0

    def _begin_steps(self) -> None:
        while len(self._flights) < self._pace.at_once and self._due != 0 and (step := self._next()):
            self._close_all_but(step.target)
            if step.target in self._history.emptied:
                self._marks.release(step.target, stays_cordoned=False)
                self._opened.add(step.target)
            if self._mirror.is_cordoned(step.target) or not self._steering.aim(step.target):
                return
            self._evict(step)
        if not any(it.is_placing for it in self._flights):
            self._steering.aim(None)
        self._close_all_but(None)

    def _close_all_but(self, node: str | None) -> None:
        needed = {node, *(it.step.target for it in self._flights if it.is_placing)}
        for name in (self._opened & self._history.emptied) - needed:
            self._marks.cordon(name)
            self._opened.remove(name)

    def _next(self) -> Step | None:
        now = time.monotonic()
        placing = {it.step.target for it in self._flights if it.is_placing}
        is_stuck = not self._flights and now > self._active + STUCK_SECONDS
        hopeless = None
        for step in self._pacing.candidates(self._flights, is_stuck=is_stuck):
            is_aimed = not self._steering.has_one_target or placing <= {step.target}
            if is_aimed and now >= self._refused.get(step.pod.uid, (0, 0))[0]:
                nodes = self._steering.hopeless(step, self._flights)
                if step.target not in nodes or step.sequel:
                    return step
                hopeless = hopeless or (step.pod.uid, nodes)
        if hopeless and not self._flights:
            self._put_off(*hopeless)
        return None

    def _put_off(self, uid: str, nodes: set[str]) -> None:
        """The scheduler would pick a node with no regard for the plan, so we pick another. If that
        would leave a pod behind, this one first waits for the other moves."""
        history, steps, left_out = self._history, list(self._pacing.steps), self._left_out
        history.shunned.setdefault(uid, set()).update(nodes)
        self._plan()
        if self._left_out.keys() - left_out.keys() and uid not in history.postponed:
            del history.shunned[uid]
            history.postponed.add(uid)
            self._pacing, self._left_out = Pacing(self._mirror, steps, history), left_out

    def _evict(self, step: Step) -> None:
        pod, history = step.pod, self._history
        namespace, _, name = pod.name.partition("/")
        body = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"name": name, "namespace": namespace},
            "deleteOptions": {"preconditions": {"uid": pod.uid}},
        }
        refusals = (400, 403, 404, 409, 422, 429, 500)
        reply = self._api.send("POST", f"{pod_path(pod.name)}/eviction", body, allow=refusals)
        if reply.status == 429:
            count = self._refused.get(pod.uid, (0, 0))[1]
            self._refused[pod.uid] = (
                time.monotonic() + REFUSAL_SECONDS * 2 ** min(count, 4),
                count + 1,
            )
            return
        del self._pacing.steps[step]
        if reply.status >= 300:
            history.given_up[pod.uid] = f"its eviction was refused: {reply.message}"
            self._due = 0
            return
        # The server has just taken this from each budget. The watch will say so a moment later.
        budgets = self._mirror.others["PodDisruptionBudget"]
        for status in (budgets[it].status for it in step.budgets if it in budgets and pod.is_ready):
            status.disruptions_allowed = max((status.disruptions_allowed or 0) - 1, 0)
        history.left -= 1
        history.settled.add(pod.uid)
        history.on_detour.discard(pod.uid)
        self._flights.append(Flight(step))
        self.made.append(self._flights[-1])

    def _report(self, flight: Flight, what: str) -> None:
        total = len(self.made) + len(self._pacing.steps)
        self._say(f"[{self.made.index(flight) + 1}/{total}] {flight.step.pod.name} {what}.")


def _host(pod: LivePod | None) -> str:
    return pod.node if pod and not pod.is_leaving else ""
