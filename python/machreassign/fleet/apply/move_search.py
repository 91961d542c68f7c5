"""Finding moves in a safe order that come as near to the plan's targets as the cluster allows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.apply.steps import MoveInWave
from machreassign.fleet.busy import busy_loads
from machreassign.model.arguments import UNPLACED, Ints, frozen
from machreassign.model.derived import running, with_checked
from machreassign.model.instance import Instance
from machreassign.model.waves import Move, MoveKind, Wave
from machreassign.solver import (
    Effort,
    Placement,
    Protection,
    State,
    check,
    failover_of,
    plan_faults,
    safe_waves,
    trial,
    with_survive,
)

EVALUATIONS_PER_POD = 50_000
MOST_EVALUATIONS = 50_000_000
"""These bound a search for new targets. More finds tighter fits, and the run pauses for longer."""


class EarlierMove(NamedTuple):
    """A move of the last plan, whose order is tried first."""

    wave: int
    process: int
    detour: int | None
    """The machine where the process waits for a while. None if it goes to its target."""


@dataclass(frozen=True, kw_only=True)
class MoveSearch:
    live: Instance
    enforced: Instance
    """The same with only the rules that the scheduler enforces."""
    stops: dict[int, NDArray[np.bool_]]
    """For each process that may move, the machines that it may be sent to, if only for a while."""
    ends: dict[int, Ints]
    """For the same processes, the machines on which each may end."""
    is_to_free: NDArray[np.bool_]
    ceiling: Ints
    """The load that a target should not pass."""
    most_moves: int
    last_order: list[EarlierMove]
    highest_load: Ints
    """The load that a target may reach for the sake of room for a failure."""
    availability: NDArray[np.str_]
    """With our cordons lifted."""
    survive: list[Protection]
    may_be_exposed: NDArray[np.bool_]
    """The machines whose failure the solution itself does not survive."""

    def moves_towards(self, wanted: Ints) -> list[MoveInWave]:
        """`wanted` has UNPLACED for each process that needs a new target."""
        goal = wanted if self._is_good(wanted) else self._adjusted(wanted)
        goal = self._with_room_for_failure(goal)
        if moves := self._all_moves(goal):
            return moves
        direct_moves = self._direct_moves(goal)
        if not self._nodes_not_freed(direct_moves):
            return direct_moves
        evacuation = self._evacuated(goal)
        other_moves = self._if_safe(safe_waves(self.enforced, evacuation), evacuation)
        return min(direct_moves, other_moves, key=self._nodes_not_freed)

    def _is_good(self, goal: Ints) -> bool:
        targets = goal[list(self.ends)]
        if (targets == UNPLACED).any():
            return False
        is_overfull = self._busy_loads(goal) > self.ceiling
        return not is_overfull[targets].any() and check(self.enforced, goal).valid

    def _busy_loads(self, goal: Ints) -> Ints:
        return busy_loads(Placement(self.live, goal))

    def _adjusted(self, wanted: Ints) -> Ints:
        goal = self._solved(self._as_done(wanted))
        return np.where(goal == UNPLACED, self.live.assignment, goal)

    def _with_room_for_failure(self, goal: Ints) -> Ints:
        """One pod that lands elsewhere can take that room, and other targets may give it back."""
        if not self.survive or not check(self.enforced, goal):
            return goal
        is_freed = self.is_to_free & ~Placement(self.live, goal).in_use
        availability = np.where(is_freed, "cordoned", self.availability)
        remaining = with_survive(
            with_checked(self.live, availability=frozen(availability)), self.survive
        )
        if self._survives(remaining, goal):
            return goal
        problem = self._as_done(goal).replace(
            availability=availability,
            # A restart is bound by what each process is allowed, also if it does not move.
            allowed={**self.live.allowed, **self.ends},
            survive=self.survive,
        )
        mended = self._solved(problem)
        ceiling = np.maximum(self.highest_load, self._busy_loads(goal))
        is_overfull = self._busy_loads(mended) > ceiling
        return mended if self._survives(remaining, mended) and not is_overfull.any() else goal

    def _survives(self, instance: Instance, goal: Ints) -> bool:
        return bool(self.may_be_exposed[failover_of(Placement(instance, goal)).exposed].all())

    def _as_done(self, goal: Ints) -> Instance:
        """The plan is taken as done and then relieved, so that each change to it costs a move."""
        live = self.live
        return self._confined(live).replace(
            assignment=goal,
            safety_capacity=self.ceiling,
            groups=[group for group in live.groups if group.goal in (None, live.goal)],
        )

    def _evacuated(self, start: Ints) -> Ints:
        """The plan's targets are given up, and the nodes are freed with as few moves as can be."""
        enforced = self.enforced
        is_evacuated = self.is_to_free & (enforced.availability == "open")
        problem = self._confined(enforced).replace(
            availability=np.where(is_evacuated, "evacuate", enforced.availability),
            safety_capacity=enforced.capacity,
            live=True,
        )
        return self._solved(problem, start)

    def _confined(self, instance: Instance) -> Instance:
        pinned = np.ones(len(instance.assignment), bool)
        pinned[list(self.ends)] = False
        return instance.replace(
            goal="relieve",
            allowed=self.ends,
            pinned=pinned,
            process_move_weight=1,
            live=False,
            survive=0,
        )

    def _solved(self, problem: Instance, start: Ints | None = None) -> Ints:
        evaluations = min(EVALUATIONS_PER_POD * len(self.ends), MOST_EVALUATIONS)
        effort = Effort.of(problem, time_limit=None, max_evaluations=evaluations, seed=1, threads=1)
        result = trial(problem, effort, start=start)
        return problem.assignment if result is None else result.assignment

    def _all_moves(self, goal: Ints) -> list[MoveInWave]:
        """A new order may need more detours, so the last one is tried first."""
        if not check(self.enforced, goal):
            return []
        moves = self._if_safe(self._waves_as_before(goal), goal)
        return moves or self._if_safe(safe_waves(self.enforced, goal), goal)

    def _waves_as_before(self, goal: Ints) -> tuple[Wave, ...]:
        homes = self.live.assignment
        places = homes.copy()
        waves = defaultdict[int, list[Move]](list)
        for wave, process, detour in self.last_order:
            target = int(goal[process]) if detour is None else detour
            if goal[process] != homes[process] and target != places[process]:
                kind: MoveKind = "move" if target == goal[process] else "detour"
                waves[wave].append(Move(process, int(places[process]), target, kind))
                places[process] = target
        return tuple(Wave(tuple(waves[number])) for number in sorted(waves))

    def _if_safe(self, waves: tuple[Wave, ...], goal: Ints) -> list[MoveInWave]:
        moves = [
            MoveInWave(number, move) for number, wave in enumerate(waves) for move in wave.moves
        ]
        is_safe = (
            len(moves) <= self.most_moves
            and all(self._is_permitted(move) for _, move in moves)
            and not any(plan_faults(self.enforced, waves, running(self.enforced, goal), None))
        )
        return moves if is_safe else []

    def _is_permitted(self, move: Move) -> bool:
        stops = self.stops.get(move.process)
        return move.kind != "restart" and stops is not None and bool(stops[move.target])

    def _direct_moves(self, goal: Ints) -> list[MoveInWave]:
        """As much as can be done one move at a time, with no detour."""
        state = State(self.enforced)
        homes = self.live.assignment
        waiting = [
            each for each in self.ends if goal[each] != homes[each] or self._must_leave(each)
        ]
        moves: list[MoveInWave] = []
        while True:
            choices = self._choices(waiting, goal)
            choice = next((choice for choice in choices if state.is_feasible([choice])), None)
            if choice is None:
                return moves
            state.apply([choice])
            process, target = choice
            waiting.remove(process)
            moves.append(MoveInWave(len(moves), Move(process, int(homes[process]), target, "move")))

    def _choices(self, waiting: list[int], goal: Ints) -> Iterator[tuple[int, int]]:
        """The planned moves come first. A process that has to leave then takes any machine."""
        for process in waiting:
            if goal[process] != self.live.assignment[process]:
                yield process, int(goal[process])
        for process in filter(self._must_leave, waiting):
            for machine in self.ends[process].tolist():
                yield process, machine

    def _must_leave(self, process: int) -> bool:
        return bool(self.is_to_free[self.live.assignment[process]])

    def _nodes_not_freed(self, moves: list[MoveInWave]) -> int:
        staying = list(self.ends.keys() - {move.process for _, move in moves})
        return int(self.is_to_free[np.unique(self.live.assignment[staying])].sum())
