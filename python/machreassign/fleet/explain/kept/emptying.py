"""Emptying a machine on trial, to see what gets in the way where no count or sum explains it."""

import numpy as np

from machreassign.fleet.explain.kept.packed import PackedFleet
from machreassign.fleet.explain.what_if import Obstacle, WhatIf
from machreassign.model.arguments import Ints
from machreassign.solver import Verdict

MOST_TARGETS = 8
"""A process tries so many of the machines that have room, as each try takes a pass over a rule."""
UNKNOWN = "the search found no way to empty it"


def try_to_empty(fleet: PackedFleet, what_if: WhatIf, machine: int) -> str:
    """Sends its processes to the others, the largest first, and says what gets in the way."""
    free = fleet.fill_limit - fleet.after.usage
    assignment = fleet.after.given.copy()
    for process in _largest_first(fleet, machine):
        targets = _targets_with_room(fleet, process, free)
        obstacles = []
        for target in targets[:MOST_TARGETS]:
            obstacle = what_if.obstacle(assignment, process, target)
            if obstacle is None:
                assignment[process] = target
                free[target] -= fleet.instance.requirement[process]
                break
            obstacles.append(obstacle)
        if assignment[process] == machine:
            return _why_stuck(fleet, process, targets, obstacles)
    return _why_not_enough(fleet, machine, what_if.verdict(assignment))


def _largest_first(fleet: PackedFleet, machine: int) -> list[int]:
    instance = fleet.instance
    processes = np.flatnonzero(fleet.is_workload & (fleet.after.machine == machine))
    shares = instance.requirement[processes] / np.maximum(instance.capacity[machine], 1)
    order = np.argsort(-shares.max(axis=1, initial=0), kind="stable")
    return [int(process) for process in processes[order]]


def _targets_with_room(fleet: PackedFleet, process: int, free: Ints) -> list[int]:
    demand = fleet.instance.requirement[process]
    is_target = fleet.takes_arrivals & fleet.instance.allowed.mask(process, len(free))
    is_target &= ((free >= demand) | (demand == 0)).all(axis=1)
    is_target[fleet.after.machine[process]] = False
    return np.flatnonzero(is_target).tolist()


def _why_stuck(
    fleet: PackedFleet, process: int, targets: list[int], obstacles: list[Obstacle]
) -> str:
    words = fleet.words
    if not targets:
        return f"no way was found to fit its {words.processes} on the others"
    if len(targets) > MOST_TARGETS:
        return UNKNOWN
    name = fleet.labels.name("process", process)
    causes = " and ".join(obstacle.description for obstacle in dict.fromkeys(obstacles))
    return f"{name} is kept off the {words.machines} that have room by {causes}"


def _why_not_enough(fleet: PackedFleet, machine: int, emptied: Verdict | None) -> str:
    """Every process found a place, and `emptied` is the check of that, if one was left."""
    if emptied is None:
        return UNKNOWN
    processes = fleet.words.processes
    kinds = {violation.kind for violation in emptied.violations}
    if kinds == {"survive"} or machine in emptied.spare:
        return f"its {processes} fit elsewhere, but no room was then found for a failure"
    if kinds == {"live"}:
        return f"its {processes} fit elsewhere, but no order was found to move them live"
    return UNKNOWN
