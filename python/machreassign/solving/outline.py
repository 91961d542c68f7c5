"""What the person who approves a change asks, beyond the figures."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import Placement
from machreassign.model.derived import homes_of, labels_of
from machreassign.solving.explanations import why_held

MEMORY_NAMES = ("memory", "ram", "mem")


def outline(after: Placement, pinned: NDArray[np.bool_]) -> tuple[str, ...]:
    """Sentences on the moves, the machines that become free, and what is held or unplaced."""
    instance, say = after.instance, labels_of(after.instance)
    memory = moved_memory(after)
    lines = [
        f"Moved {int(after.moved.sum()):,} of {len(after.machine):,} "
        f"processes{memory and f', with {memory}'}."
    ]
    if started := int(((homes_of(instance) < 0) & (after.machine >= 0)).sum()):
        lines.append(f"Placed {started:,} that had no machine.")
    if (free := freed(after)).size:
        lines.append(f"Machines that become free: {say.listed('machine', free)}.")
    if held := Counter(
        why_held(say, it) for it in np.flatnonzero(pinned & ~instance.daemon).tolist()
    ):
        lines.append(f"Held: {'; '.join(f'{count:,} {why}' for why, count in held.most_common())}.")
    if after.unplaced.size:
        lines.append(f"Unplaced: {say.listed('process', after.unplaced)}.")
    return tuple(lines)


def freed(after: Placement) -> NDArray[np.intp]:
    return np.flatnonzero(
        Placement(after.instance, after.instance.assignment).in_use & ~after.in_use
    )


def moved_memory(after: Placement) -> str:
    """Empty if no resource is named like memory."""
    say = labels_of(after.instance)
    for resource, name in enumerate(say.names.get("resource", ())):
        if name.lower() in MEMORY_NAMES:
            amount = after.instance.requirement[after.moved, resource].sum()
            return f"{say.roughly(resource, amount)} of {name}"
    return ""
