"""Emptying a machine on trial, to see what gets in the way where no count or sum explains it."""

import numpy as np

from machreassign.fleet.busy import FreeRoom
from machreassign.fleet.explain.kept.packed import NO_LIMIT, ROOM_FOR_A_FAILURE, Cause, PackedFleet
from machreassign.fleet.explain.what_if import Obstacle, WhatIf
from machreassign.model.pools import Mask
from machreassign.model.words import a_few
from machreassign.solver import Verdict

MOST_TARGETS = 8
"""A process tries so many of the machines that have room, as each try takes a pass over a rule."""


def try_to_empty(fleet: PackedFleet, what_if: WhatIf, machine: int) -> Cause:
    """Sends its processes to the others, the largest first, and says what gets in the way."""
    room = FreeRoom(fleet.after, fleet.fill_limit)
    assignment = fleet.after.given.copy()
    for process in _largest_first(fleet, machine):
        lacks = room.lacks(process)
        targets = np.flatnonzero(_others_allowed(fleet, process) & ~lacks.any(axis=1)).tolist()
        obstacles = []
        for target in targets[:MOST_TARGETS]:
            obstacle = what_if.obstacle(assignment, process, target)
            if obstacle is None:
                assignment[process] = target
                room.add(process, target)
                break
            obstacles.append(obstacle)
        if assignment[process] == machine:
            if not targets:
                return _why_no_room(fleet, process, lacks)
            return _why_kept_off(fleet, process, targets, obstacles)
    return _why_not_enough(fleet, what_if.verdict(assignment))


def _largest_first(fleet: PackedFleet, machine: int) -> list[int]:
    instance = fleet.instance
    processes = np.flatnonzero(fleet.is_workload & (fleet.after.machine == machine))
    shares = instance.requirement[processes] / np.maximum(instance.capacity[machine], 1)
    order = np.argsort(-shares.max(axis=1, initial=0), kind="stable")
    return [int(process) for process in processes[order]]


def _others_allowed(fleet: PackedFleet, process: int) -> Mask:
    is_target = fleet.takes_arrivals & fleet.instance.allowed.mask(process, len(fleet.stays))
    is_target[fleet.after.machine[process]] = False
    return is_target


def _why_no_room(fleet: PackedFleet, process: int, lacks: Mask) -> Cause:
    """Names the resource that most of the machines lack which the process may use."""
    labels = fleet.labels
    words = fleet.words
    opening = f"no way was found to fit {labels.name('process', process)} elsewhere"
    lacks = lacks[_others_allowed(fleet, process)]
    if not lacks.size:
        clause = f"{opening}: it may use no other {words.machine} that is open and in use"
        return Cause(f"where {words.processes} may run", clause)
    lacking = lacks.sum(axis=0)
    resource = int(lacking.argmax())
    name = labels.name("resource", resource)
    if resource in fleet.after.loads:
        cause = f"at busy times, too little {name} was left"
    else:
        demand = labels.roughly(resource, fleet.instance.requirement[process, resource])
        cause = f"it needs {demand} of {name}, and that much was not left"
    clause = f"{opening}: {cause} on {lacking[resource]:,} of the {len(lacks):,} that it may use"
    return Cause(f"room for {name}", clause)


def _why_kept_off(
    fleet: PackedFleet, process: int, targets: list[int], obstacles: list[Obstacle]
) -> Cause:
    machines = f"the {fleet.words.machines} that have room"
    if len(targets) > MOST_TARGETS:
        machines = f"the first {MOST_TARGETS} of {machines}"
    name = fleet.labels.name("process", process)
    causes = " and ".join(obstacle.description for obstacle in dict.fromkeys(obstacles))
    return Cause(obstacles[0].description, f"{name} is kept off {machines} by {causes}")


def _why_not_enough(fleet: PackedFleet, emptied: Verdict | None) -> Cause:
    """Every process found a place, and `emptied` is the check of that, if one was left."""
    they_fit = f"its {fleet.words.processes} fit elsewhere"
    if emptied is None:
        return Cause(NO_LIMIT, f"{they_fit}, but it was not checked what else that would break")
    kinds = {violation.kind for violation in emptied.violations}
    needs_more_spares = not set(emptied.spare) <= set(fleet.failover.kept.tolist())
    if kinds == {"survive"} or (needs_more_spares and not kinds):
        return Cause(ROOM_FOR_A_FAILURE, f"{they_fit}, but no room was then found for a failure")
    if kinds == {"live"}:
        return Cause("moving live", f"{they_fit}, but no order was found to move them live")
    if kinds:
        broken = f"the constraints of the kind {a_few(sorted(kinds))}"
        return Cause(broken, f"{they_fit}, but the places that were tried break {broken}")
    return Cause(NO_LIMIT, f"{they_fit}, so a longer search may free it")
