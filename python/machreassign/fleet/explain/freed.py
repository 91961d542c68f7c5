"""The machines that a solution frees, and what to do before they are switched off."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.retiring import removal_text
from machreassign.fleet.facts import facts_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import is_retiring, labels_of
from machreassign.model.goals import FREEING
from machreassign.solver import (
    Placement,
    common_protection,
    failover_of,
    has_wide_scenarios,
    room_without_worst,
)


def emptied_machines(after: Placement) -> Ints:
    """Those that become empty, and that neither a failure nor a minimum needs."""
    before = Placement(after.instance, after.instance.assignment)
    return np.setdiff1d(np.flatnonzero(before.in_use & ~after.in_use), failover_of(after).kept)


def freed_machines(after: Placement) -> Ints:
    """The emptied machines, less those that an import says must stay."""
    return _not_marked(after, emptied_machines(after))


def unused_machines(after: Placement) -> Ints:
    """Those that are empty today, and that a goal which frees machines has no use for."""
    instance = after.instance
    before = Placement(instance, instance.assignment)
    is_unused = ~before.in_use & ~after.in_use & (instance.availability == "open")
    is_unused &= instance.goal in FREEING
    is_unused[failover_of(after).kept] = False
    return _not_marked(after, np.flatnonzero(is_unused))


def _not_marked(after: Placement, machines: Ints) -> Ints:
    facts = facts_of(after.instance)
    return np.array([each for each in machines if not facts.machine(each).kept], np.int64)


def switch_off_lines(after: Placement) -> Iterator[str]:
    """Sentences on what else the machines do that may be switched off."""
    labels = labels_of(after.instance)
    freed = freed_machines(after)
    if freed.size and _leaves_bare_quorum(after):
        failure = "the worst failure" if has_wide_scenarios(after.instance) else "one failure"
        yield (
            f"Remove the freed {labels.words.machines} from the cluster, or {failure} would "
            "lose its quorum."
        )
    others = _others_to_switch_off(after)
    if is_retiring(after.instance) and others.size and not freed.size:
        # Where a machine becomes free, a caveat on that says the same.
        yield removal_text(after.instance)
    for machine in np.union1d(freed, others):
        duties = facts_of(after.instance).machine(machine).duties
        if duties:
            name = labels.name("machine", machine)
            yield f"Before {name} is switched off: it {'; '.join(duties)}."


def _others_to_switch_off(after: Placement) -> Ints:
    """Those that are drained, and those that the goal finds empty and has no use for."""
    is_drained = np.isin(after.instance.availability, ("drain", "evacuate"))
    return np.union1d(np.flatnonzero(is_drained), unused_machines(after))


def _leaves_bare_quorum(after: Placement) -> bool:
    """Whether a failure that is to be survived would leave fewer machines than the quorum."""
    instance = after.instance
    if instance.goal not in FREEING or not instance.survive or not instance.quorum:
        return False
    if is_retiring(instance):
        # A caveat tells how to remove the machines, which then is no choice.
        return False
    staying = np.union1d(np.flatnonzero(after.in_use), failover_of(after).kept)
    left = room_without_worst(common_protection(instance, staying), staying, np.ones_like(staying))
    return bool(left < instance.quorum <= len(staying))
