"""Whether enough machines stay for each minimum, of which the quorum is one."""

from machreassign.checker.arrays import Flags
from machreassign.model.derived import closed_of, labels_of, minimums_of, stated_minimums_of
from machreassign.model.instance import Instance
from machreassign.model.minimums import Minimum
from machreassign.model.words import counted


def kept_count(instance: Instance, minimum: Minimum) -> int:
    """How many machines `pack` keeps for a minimum. It cannot keep more than are in service."""
    return min(minimum.count, len(minimum.among(~closed_of(instance))))


def confirm_minimums(instance: Instance, stays: Flags) -> None:
    for minimum in minimums_of(instance):
        if len(minimum.among(stays)) < kept_count(instance, minimum):
            raise RuntimeError(f"internal error: too few machines stay for {minimum.why}")


def describe_missed_minimums(instance: Instance) -> list[str]:
    """A sentence for each minimum that has too few machines in service."""
    return [
        _describe_miss(instance, minimum)
        for minimum in stated_minimums_of(instance)
        if kept_count(instance, minimum) < minimum.count
    ]


def _describe_miss(instance: Instance, minimum: Minimum) -> str:
    labels = labels_of(instance)
    closed = minimum.among(closed_of(instance))
    needed = counted(minimum.count, labels.words.machine)
    if len(minimum.machines) < len(instance.capacity):
        needed += f" of {labels.listed('machine', minimum.machines)}"
    left = len(minimum.machines) - len(closed)
    sentence = f"Too few {labels.words.machines} for {minimum.why}: it takes {needed}, and has"
    if not closed.size:
        return f"{sentence} {left:,}."
    return f"{sentence} {left:,} without {labels.listed('machine', closed)}."
