"""The sentences that a summary and a report open with: what to do, and what comes of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.fleet.busy import count_above_safety
from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.changes import gain_lines, moved_memory
from machreassign.fleet.explain.failures import promise_lines
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.given_up import given_up_lines
from machreassign.fleet.explain.over_time import above_safety_text, replay_lines
from machreassign.fleet.explain.peaks import failure_lines, peak_lines
from machreassign.fleet.explain.savings import saving_lines
from machreassign.fleet.explain.standstill import why_none_is_freed, why_nothing_moves
from machreassign.fleet.explain.total_cost import cost_headline, headroom_lines
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import homes_of, is_retiring, labels_of
from machreassign.model.goals import FREEING
from machreassign.model.rules import Limits
from machreassign.model.words import counted, opening
from machreassign.solver import Placement


def recommendation(
    after: Placement,
    limits: Limits,
    unmet: tuple[str, ...],
    caveats: Sequence[Caveat],
    *,
    part: Sequence[str] = (),
) -> Iterator[str]:
    """The solution must be valid. It opens with what to do, or under `cost` with the cost.

    `part` says that only some processes were free. The fleet's own limits then explain nothing.
    """
    instance = after.instance
    labels = labels_of(instance)
    words = labels.words
    before = Placement(instance, instance.assignment)
    freed = freed_machines(after)
    is_drained = np.isin(instance.availability, ("drain", "evacuate"))
    drained = np.flatnonzero(is_drained & before.in_use & ~after.in_use)
    saved = np.setdiff1d(freed, drained) if instance.goal in FREEING else freed[:0]
    has_changes = (after.machine != homes_of(instance)).any()

    if instance.goal == "cost":
        yield marked(cost_headline(after), "price", caveats)
    if saved.size or drained.size:
        yield marked(_headline(after, drained, saved), "free", caveats)
    elif has_changes:
        yield f"Make {_effort(after)}."
    else:
        yield "No move is recommended."
    if freed.size:
        line = f"{opening(words.machines)} that become free: {labels.listed('machine', freed)}."
        yield marked(line, "free", caveats)
    if saved.size or drained.size or instance.goal in FREEING:
        yield from saving_lines(after, np.union1d(saved, drained), caveats)
    if part:
        yield from part
    elif instance.goal == "pack" and not saved.size:
        yield from why_none_is_freed(after, limits)
    elif not has_changes:
        yield why_nothing_moves(after, limits)
    yield from gain_lines(after, unmet)
    if has_changes and instance.goal == "relieve":
        yield from _relief_lines(before, after)
    if instance.goal == "cost":
        yield from headroom_lines(after)
    if has_changes:
        yield from peak_lines(after)
    yield from replay_lines(after)
    yield from promise_lines(after)
    yield from failure_lines(after, caveats)
    if saved.size and not instance.survive:
        yield f"The failure of a {words.machine} was not planned for. --survive 1 does that."
    yield from given_up_lines(after)


def _headline(after: Placement, drained: Ints, saved: Ints) -> str:
    labels = labels_of(after.instance)
    actions = []
    if drained.size:
        noun = labels.words.machine if len(drained) == 1 else labels.words.machines
        actions.append(f"empty the {noun} {labels.listed('machine', drained)}")
    if saved.size:
        in_use = int(Placement(after.instance, after.instance.assignment).in_use.sum())
        count = f"{len(saved):,} more" if drained.size else f"{len(saved):,}"
        which = f"{count} of the {counted(in_use, labels.words.machine)} in use"
        if is_retiring(after.instance):
            actions.append(f"remove {which} from the cluster, one at a time")
        else:
            actions.append(f"switch off {which}")
    # Beside a drain, some of the moves may serve the goal.
    subject = "The whole plan" if drained.size else "That"
    return f"{opening(', and '.join(actions))}. {subject} takes {_effort(after)}."


def _effort(after: Placement) -> str:
    """A process that had no machine is started, and that is no move."""
    moves = int(after.moved.sum())
    starts = np.count_nonzero((homes_of(after.instance) < 0) & (after.machine >= 0))
    if starts and not moves:
        return counted(int(starts), "start")
    memory = moved_memory(after)
    return f"{counted(moves, 'move')}, with {memory}" if memory else counted(moves, "move")


def _relief_lines(before: Placement, after: Placement) -> Iterator[str]:
    if count_above_safety(before) or count_above_safety(after):
        yield f"{above_safety_text(before, after)}."
