"""What is left of the plan, fitted to the cluster as it is now."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InfeasibleError
from machreassign.fleet.apply.intent import Intent
from machreassign.fleet.apply.marks import has_cordon
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.movers import History, movers
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.apply.steps import Step, steps_of
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.model.arguments import UNPLACED, Ints, frozen
from machreassign.model.derived import running, with_checked
from machreassign.model.instance import Instance
from machreassign.model.waves import Move, Wave
from machreassign.solver import Placement, State, check, plan_faults, safe_waves, solve

LEEWAY = 0.025
"""A node may end so far above the promised peak before pods are sent elsewhere."""
EVALUATIONS_PER_MOVE, MOST_EVALUATIONS = 50_000, 50_000_000

Moves = list[tuple[int, Move]]
"""Each with its wave."""


def picture(mirror: Mirror, unhold: frozenset[str]) -> Instance:
    """Our own evictions shut a budget for a while, so budgets are asked pod by pod instead."""
    return ImportedFleet(
        mirror.inventory(unhold | {"budget"}), "the cluster", ImportOptions()
    ).instance


@dataclass
class Course:
    steps: list[Step] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """The pods that should move and will not, each with the reason."""


def course(intent: Intent, mirror: Mirror, history: History, unhold: frozenset[str]) -> Course:
    wanted = {
        pod: history.targets.get(pod.uid, target)
        for pod, target in movers(intent, mirror, history).items()
    }
    return _Fitting(intent, mirror, history, unhold).fit(wanted) if wanted else Course()


class _Fitting:
    def __init__(
        self, intent: Intent, mirror: Mirror, history: History, unhold: frozenset[str]
    ) -> None:
        self._intent, self._mirror, self._history = intent, mirror, history
        self._live = live = picture(mirror, unhold).with_goal(intent.instance.goal)
        self._nodes = nodes = live.machine_names or ()
        self._number_of = {name: at for at, name in enumerate(nodes)}
        self._is_emptied = self._mask(history.emptied)
        is_ours = self._mask(it for it in history.emptied if has_cordon(mirror.node_json.get(it)))
        is_down = live.availability == "down"
        self._is_open = ((live.availability == "open") | (is_ours & ~is_down)) & ~self._mask(
            intent.closed
        )
        """A node that is to be freed may still serve for a detour."""
        # What the scheduler enforces decides the order. Our own rules only count for new targets.
        self._enforced = with_checked(
            live,
            availability=frozen(np.select([is_down, self._is_open], ["down", "open"], "cordoned")),
            groups=tuple(it for it in live.groups if it.enforced),
            live=False,
            survive=0,
        )
        self._pods: dict[int, LivePod] = {}
        self._ends: dict[int, Ints] = {}
        """For each process that may move, the machines on which it may end."""

    def fit(self, wanted: dict[LivePod, str | None]) -> Course:
        live, found, goal = self._live, Course(), self._live.assignment.copy()
        process_of = {facts_of(live).process(it).id: it for it in range(len(goal))}
        for pod, target in wanted.items():
            process = process_of[pod.uid]
            if why := self._objection(pod, process):
                found.left_out[pod.name] = why
                continue
            self._pods[process] = pod
            mask = self._stops(process) & ~self._mask(self._history.shunned.get(pod.uid, ()))
            mask[goal[process]] = True
            self._ends[process] = np.flatnonzero(mask & ~self._is_emptied)
            machine = self._number_of.get(target or "", UNPLACED)
            goal[process] = machine if machine in self._ends[process] else UNPLACED
        targets, ceiling = goal[list(self._pods)], _ceiling(self._intent, live)
        if (
            (targets == UNPLACED).any()
            or (Placement(live, goal).usage > ceiling)[targets].any()
            or not check(self._enforced, goal)
        ):
            goal = _adjusted(live, goal, self._ends, ceiling)
        moves = self._ordered(goal)
        found.steps = steps_of(self._enforced, self._mirror, moves, self._pods, self._is_emptied)
        for process in self._pods.keys() - {it.process for _, it in moves}:
            found.left_out[self._pods[process].name] = (
                "no node was found that suits it and the plan"
            )
        return found

    def _objection(self, pod: LivePod, process: int) -> str:
        live, history = self._live, self._history
        if why := history.given_up.get(pod.uid) or history.given_up.get(pod.workload):
            return why
        if live.pinned[process]:
            return f"it is now held: {facts_of(live).process(process).held}"
        if live.availability[live.assignment[process]] == "down":
            return "its node is not ready"
        return "the approved number of evictions is spent" * (len(self._pods) >= history.left)

    def _stops(self, process: int) -> NDArray[np.bool_]:
        barred = self._mask(self._intent.barred(self._pods[process].workload))
        return np.asarray(
            self._live.allowed.mask(process, len(self._nodes)) & self._is_open & ~barred
        )

    def _mask(self, nodes: Iterable[str]) -> NDArray[np.bool_]:
        mask = np.zeros(len(self._nodes), bool)
        mask[[self._number_of[it] for it in nodes if it in self._number_of]] = True
        return mask

    def _ordered(self, goal: Ints) -> Moves:
        """A new plan may need more detours, so the old order is tried first."""
        for order in (self._as_before, partial(safe_waves, self._enforced)):
            if check(self._enforced, goal) and (moves := self._if_safe(order(goal), goal)):
                return moves
        moves = list(enumerate(_one_by_one(self._enforced, goal, self._ends)))
        if self._lingering(moves):
            goal = self._evacuated(goal)
            others = self._if_safe(safe_waves(self._enforced, goal), goal)
            return min(moves, others, key=self._lingering)
        return moves

    def _if_safe(self, waves: tuple[Wave, ...], goal: Ints) -> Moves:
        live, moves = (
            self._enforced,
            [(at, it) for at, wave in enumerate(waves) for it in wave.moves],
        )
        is_safe = (
            len(moves) <= self._history.left
            and all(it.kind != "restart" and self._stops(it.process)[it.target] for _, it in moves)
            and not any(plan_faults(live, waves, running(live, goal), None))
        )
        return moves if is_safe else []

    def _lingering(self, moves: Moves) -> int:
        """The nodes that are to be freed, and keep a pod that could have left."""
        staying = list(self._pods.keys() - {it.process for _, it in moves})
        return int(self._is_emptied[np.unique(self._live.assignment[staying])].sum())

    def _evacuated(self, start: Ints) -> Ints:
        """The plan is given up, and the nodes are freed with as few moves as can be."""
        live = self._enforced
        problem = _confined(live, self._ends).replace(
            availability=np.where(self._is_emptied & self._is_open, "evacuate", live.availability),
            safety_capacity=live.capacity,
            live=True,
        )
        return _solved(problem, len(self._ends), start)

    def _as_before(self, goal: Ints) -> tuple[Wave, ...]:
        here = self._live.assignment.copy()
        process_of = {it.name: at for at, it in self._pods.items() if goal[at] != here[at]}
        waves = defaultdict[int, list[Move]](list)
        for wave, name, detour in self._history.order:
            if (process := process_of.get(name)) is not None:
                target = self._number_of.get(detour, int(goal[process]))
                if target != here[process]:
                    kind = "move" if target == goal[process] else "detour"
                    waves[wave].append(Move(process, int(here[process]), target, kind))
                    here[process] = target
        return tuple(Wave(tuple(waves[it])) for it in sorted(waves))


def _ceiling(intent: Intent, live: Instance) -> Ints:
    shares = [intent.promised.peak.get(it, 1) + LEEWAY for it in live.resource_names or ()]
    return np.asarray(live.capacity * np.minimum(shares, 1), np.int64)


def _adjusted(live: Instance, goal: Ints, allowed: dict[int, Ints], ceiling: Ints) -> Ints:
    """The plan is taken as done and then relieved, so that each change to it costs a move."""
    as_done = _confined(live, allowed).replace(
        assignment=goal,
        safety_capacity=ceiling,
        groups=[it for it in live.groups if it.goal in (None, live.goal)],
    )
    goal = _solved(as_done, len(allowed))
    return np.where(goal == UNPLACED, live.assignment, goal)


def _confined(live: Instance, allowed: dict[int, Ints]) -> Instance:
    pinned = np.ones(len(live.assignment), bool)
    pinned[list(allowed)] = False
    return live.replace(
        goal="relieve", allowed=allowed, pinned=pinned, process_move_weight=1, live=False, survive=0
    )


def _solved(problem: Instance, moves: int, start: Ints | None = None) -> Ints:
    with warnings.catch_warnings(action="ignore"), suppress(InfeasibleError):
        evaluations = min(EVALUATIONS_PER_MOVE * moves, MOST_EVALUATIONS)
        return solve(problem, max_evaluations=evaluations, threads=1, start=start).assignment
    return problem.assignment


def _one_by_one(live: Instance, goal: Ints, allowed: dict[int, Ints]) -> Iterator[Move]:
    """As much as can be done with no detour. When all is stuck, a pod that has to leave its node
    takes any other."""
    state, homes = State(live), live.assignment
    waiting = [it for it in allowed if goal[it] != homes[it] or homes[it] not in allowed[it]]
    while True:
        planned = ((it, goal[it]) for it in waiting if goal[it] != homes[it])
        others = ((it, to) for it in waiting if homes[it] not in allowed[it] for to in allowed[it])
        move = next((it for it in chain(planned, others) if state.is_feasible([it])), None)
        if move is None:
            return
        state.apply([move])
        waiting.remove(move[0])
        yield Move(move[0], int(homes[move[0]]), int(move[1]), "move")
