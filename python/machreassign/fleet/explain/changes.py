"""What a solution changes and what it leaves undone, for the person who approves it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.explain.failures import exposure_lines
from machreassign.fleet.facts import measures_of
from machreassign.model.derived import homes_of, labels_of, lost_of
from machreassign.model.pools import Mask
from machreassign.model.words import a_few
from machreassign.solver import Placement, describe_unmet_rule, unmet_rules


def gain_lines(after: Placement, unmet: tuple[str, ...]) -> Iterator[str]:
    """Sentences on what is placed and what is mended."""
    labels = labels_of(after.instance)
    started = np.count_nonzero((homes_of(after.instance) < 0) & (after.machine >= 0))
    if started:
        yield f"Placed {started:,} that had no {labels.words.machine}."
    before = Placement(after.instance, after.instance.assignment)
    still_unmet = set(unmet)
    mended = [name for name in unmet_rules(before) if name not in still_unmet]
    if mended:
        yield f"Rules that now hold: {a_few(mended)}."


def shortcomings(after: Placement, unmet: tuple[str, ...]) -> list[str]:
    """Sentences on what a valid solution leaves undone."""
    labels = labels_of(after.instance)
    lines = []
    if after.lingering.size:
        machines = labels.listed("machine", np.unique(after.machine[after.lingering]))
        processes = labels.listed("process", after.lingering)
        lines.append(f"Not emptied: {machines}. Still there: {processes}.")
    for name in unmet[:MOST_EXPLAINED]:
        fault = describe_unmet_rule(after, labels.names["rule"].index(name))
        lines.append(f"The rule {name} does not hold: {fault}.")
    if len(unmet) > MOST_EXPLAINED:
        lines.append(f"Nor do {a_few(unmet[MOST_EXPLAINED:])}.")
    return [*lines, *exposure_lines(after)]


def moved_memory(after: Placement) -> str:
    """Empty if nothing moves, or no resource is named like memory."""
    instance = after.instance
    for measure in measures_of(instance):
        if measure.is_named_like_memory and after.moved.any():
            amount = int(instance.requirement[after.moved, measure.index].sum())
            return f"{measure.unit.roughly(amount)} of {measure.name}"
    return ""


def held_lines(after: Placement, pinned: Mask) -> Iterator[str]:
    held = np.flatnonzero(pinned & ~after.instance.daemon & ~lost_of(after.instance)).tolist()
    if held:
        reasons = Counter(map(labels_of(after.instance).why_pinned, held))
        counts = (f"{count:,} {reason}" for reason, count in reasons.most_common())
        yield f"Held: {'; '.join(counts)}."
