"""Which limit is the cause, where a solution frees no machine or moves nothing."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.busy import FreeRoom, busy_loads, count_above_safety
from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.explain.freed import unused_machines
from machreassign.fleet.explain.kept import why_kept
from machreassign.fleet.explain.section_figures import load_measures
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.rules import Limits
from machreassign.model.words import a_few, counted
from machreassign.solver import Placement, most_allowed

MOST_TRIED = 50
"""So many single moves off the fullest machine are tested against their rules, which is slow."""


def why_none_is_freed(after: Placement, limits: Limits) -> Iterator[str]:
    """The limits that keep the most machines, each with one machine's figures."""
    labels = labels_of(after.instance)
    words = labels.words
    causes = why_kept(WhatIf(after.instance, None, after), limits)
    kept_by = defaultdict(list)
    for machine, (cause, *_) in sorted(causes.items()):
        kept_by[cause.limit].append(machine)
    if not kept_by:
        yield _nothing_runs(after)
        return
    unused = unused_machines(after)
    if unused.size:
        yield f"Empty today, and not used by this plan: {labels.listed('machine', unused)}."
        yield f"No other {words.machine} was found that it can do without. What keeps them:"
    else:
        yield f"No {words.machine} was found that can be switched off. What keeps them:"
    by_count = sorted(kept_by, key=lambda limit: -len(kept_by[limit]))
    for limit in by_count[:MOST_EXPLAINED]:
        first, *others = kept_by[limit]
        which = labels.name("machine", first)
        if others:
            which = f"{counted(len(others) + 1, words.machine)}, such as {which}"
        yield f"- {which}: {causes[first][0].clause}."
    if rest := by_count[MOST_EXPLAINED:]:
        yield f"- The others: {a_few(rest)}."


def _nothing_runs(after: Placement) -> str:
    """An export may have lost the rows of what runs, so its machines need not be idle."""
    words = labels_of(after.instance).words
    if facts_of(after.instance).platform:
        return f"The export shows nothing to pack on any of its {words.machines}."
    return f"No {words.machine} is in use."


def why_nothing_moves(after: Placement, limits: Limits) -> str:
    """The goals `even` and `relieve` would take work off the fullest machine."""
    instance = after.instance
    words = labels_of(instance).words
    is_over = (busy_loads(after) > instance.safety_capacity).any(axis=1)
    if limits.max_moves == 0:
        return "The limit on moves is 0."
    if instance.goal == "cost":
        return "No move was found that is allowed and saves more than it costs."
    if instance.goal == "relieve" and not is_over.any():
        how_long = " for longer than the risk allows" if count_above_safety(after) else ""
        return f"No {words.machine} is above its safety capacity{how_long}."
    candidates = np.flatnonzero(after.in_use & (is_over | (instance.goal == "even")))
    if not candidates.size:
        return f"No {words.process} runs that could move."
    resources = [measure.index for measure in load_measures(instance)]
    loads = utilisation_of(instance, after.peaks)[candidates][:, resources].max(axis=1, initial=0)
    fullest = int(candidates[loads.argmax()])
    name = labels_of(instance).name("machine", fullest)
    return f"The fullest {words.machine} is {name}, at {loads.max():.0%}. " + _why_not_relieved(
        after, limits, fullest
    )


def _why_not_relieved(after: Placement, limits: Limits, machine: int) -> str:
    words = labels_of(after.instance).words
    movable = np.flatnonzero((after.machine == machine) & ~limits.pinned)
    if not movable.size:
        return f"All its {words.processes} are held."
    what_if = WhatIf(after.instance, None, after)
    moves = list(_moves_with_room(after, movable))
    if not moves:
        return f"No other {words.machine} that its {words.processes} may use has room for one."
    obstacles = [what_if.obstacle(after.machine, *move) for move in moves[:MOST_TRIED]]
    descriptions = [obstacle.description for obstacle in obstacles if obstacle]
    if len(descriptions) == len(moves):
        return (
            f"Its {words.processes} are kept off the {words.machines} that have room by "
            f"{a_few(dict.fromkeys(descriptions))}."
        )
    condition = " and keeps room for a failure" if after.instance.survive else ""
    return f"No move was found that gains enough to be worth making{condition}."


def _moves_with_room(after: Placement, processes: Ints) -> Iterator[tuple[int, int]]:
    """Each process with each machine that it may use and that has room for it."""
    instance = after.instance
    room = FreeRoom(after, most_allowed(instance))
    is_open = instance.availability == "open"
    for process in processes.tolist():
        is_target = is_open & instance.allowed.mask(process, len(is_open))
        is_target &= ~room.lacks(process).any(axis=1)
        is_target[after.machine[process]] = False
        for target in np.flatnonzero(is_target)[: MOST_TRIED + 1].tolist():
            yield process, target
