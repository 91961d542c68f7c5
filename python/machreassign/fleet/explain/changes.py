"""What the person who approves a change asks, beyond the figures."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain import EXPLAINED
from machreassign.fleet.explain.failures import exposures, survival_lines
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.facts import facts_of
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.labels import Labels
from machreassign.model.result import Result, has_deficits
from machreassign.model.words import opening
from machreassign.solver import Placement, describe_unmet_rule, failover_of, unmet_rules

MEMORY_NAMES = ("memory", "ram", "mem")


def outline(after: Placement, pinned: NDArray[np.bool_], unmet: tuple[str, ...]) -> tuple[str, ...]:
    """Sentences on the moves, the machines that become free, and what is held or unplaced."""
    instance, say = after.instance, labels_of(after.instance)
    memory = moved_memory(after)
    lines = [
        f"Moved {int(after.moved.sum()):,} of {len(after.machine):,} "
        f"{say.words.processes}{memory and f', with {memory}'}."
    ]
    if started := int(((homes_of(instance) < 0) & (after.machine >= 0)).sum()):
        lines.append(f"Placed {started:,} that had no {say.words.machine}.")
    if (free := freed_machines(after)).size:
        lines.append(
            f"{opening(say.words.machines)} that become free: {say.listed('machine', free)}."
        )
    lines += duties(after) + survival_lines(after)
    if held := Counter(
        say.why_pinned(it) for it in np.flatnonzero(pinned & ~instance.daemon).tolist()
    ):
        lines.append(f"Held: {'; '.join(f'{count:,} {why}' for why, count in held.most_common())}.")
    if unmet_before := unmet_rules(Placement(instance, instance.assignment)):
        left = set(unmet)
        if mended := [it for it in unmet_before if it not in left]:
            lines.append(f"Rules that now hold: {_names(mended)}.")
    lines += shortcomings(after, unmet)
    if after.unplaced.size:
        lines.append(f"Unplaced: {say.listed('process', after.unplaced)}.")
    return tuple(lines)


def appraisal(after: Placement, result: Result) -> tuple[str, ...]:
    """A sentence on how good a solution is, if there is one to say."""
    reason = result.stop_reason
    # One step in the running cost outweighs all moves.
    is_least = (
        after.instance.goal == "pack"
        and result.lower_bound >= result.cost.load + result.cost.running
    )
    # Trying every assignment puts all else before the cost.
    if is_least and not (reason == "exhausted" and has_deficits(result)):
        return ("It is proved that no plan costs less to run.",)
    if (
        reason in ("time_limit", "max_evaluations")
        and (after.machine == homes_of(after.instance)).all()
    ):
        return (
            "The search reached its limit before it found anything better. A longer one might.",
        )
    return ()


def shortcomings(after: Placement, unmet: tuple[str, ...]) -> list[str]:
    """Sentences on what a valid solution leaves undone."""
    say, lines = labels_of(after.instance), []
    if after.lingering.size:
        machines = say.listed("machine", np.unique(after.machine[after.lingering]))
        lines.append(
            f"Not emptied: {machines}. Still there: {say.listed('process', after.lingering)}."
        )
    for name in unmet[:EXPLAINED]:
        lines.append(
            f"The rule {name} does not hold: "
            f"{describe_unmet_rule(after, say.names['rule'].index(name))}."
        )
    if more := unmet[EXPLAINED:]:
        lines.append(f"Nor do {_names(more)}.")
    return lines + exposures(after)


def _names(rules: Sequence[str]) -> str:
    return Labels({"rule": tuple(rules)}).listed("rule", range(len(rules)))


def duties(after: Placement) -> list[str]:
    """What else the machines do that become free."""
    instance, say, free = after.instance, labels_of(after.instance), freed_machines(after)
    left = (after.in_use.sum() + len(failover_of(after).kept)) * (instance.goal == "pack")
    is_bare = instance.survive and free.size and 0 < left == instance.quorum
    return [
        f"Remove the freed {say.words.machines} from the cluster, or one failure would lose its "
        "quorum."
    ] * bool(is_bare) + [
        f"Before {say.name('machine', it)} is switched off: it {'; '.join(text)}."
        for it in free
        if (text := facts_of(instance).machine(it).duties)
    ]


def moved_memory(after: Placement) -> str:
    """Empty if nothing moves, or no resource is named like memory."""
    say = labels_of(after.instance)
    for resource, name in enumerate(say.names.get("resource", ())):
        if name.lower() in MEMORY_NAMES and after.moved.any():
            amount = after.instance.requirement[after.moved, resource].sum()
            return f"{say.roughly(resource, amount)} of {name}"
    return ""
