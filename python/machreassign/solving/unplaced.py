"""Why a process stays unplaced."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import Placement
from machreassign.model.labels import Labels

EXPLAINED = 3


def explanation(placement: Placement, pinned: NDArray[np.bool_]) -> str:
    """For the first few that differ, the machines by the first reason that rules each out."""
    instance, say = placement.instance, placement.instance._labels
    kinds: dict[tuple[bytes, int], int] = {}
    for process in placement.unplaced.tolist():
        if len(kinds) < EXPLAINED:
            kinds.setdefault(
                (instance.requirement[process].tobytes(), instance.allowed._set_of[process]),
                process,
            )
    count = len(placement.unplaced)
    sentences = [f"{count:,} process{' stays' if count == 1 else 'es stay'} unplaced."]
    for process in kinds.values():
        why = why_held(say, process) if pinned[process] else reasons(placement, process)
        sentences.append(f"{say.name('process', process)}: {why}.")
    return " ".join(sentences)


def reasons(placement: Placement, process: int) -> str:
    left = np.ones(len(placement.instance.capacity), bool)
    counts = []
    for reason, applies in _bars(placement, process):
        if count := int((left & applies).sum()):
            counts.append(f"{count:,} {reason}")
        left &= ~applies
    return f"of {len(left):,} machines, {', '.join(counts) or 'none is left'}"


def _bars(placement: Placement, process: int) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    instance, machines = placement.instance, len(placement.instance.capacity)

    def hosts_of(processes: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.bincount(
            placement.machine[processes & (placement.machine >= 0)], minlength=machines
        )

    for state, reason in (("down", "down"), ("drain", "drained"), ("cordoned", "cordoned")):
        yield reason, instance.availability == state
    yield "not allowed", ~instance.allowed._mask(process, machines)
    if (
        instance.together[process] >= 0
        and (mates := hosts_of(instance.together == instance.together[process])).any()
    ):
        yield "without its group", mates == 0
    free = instance.capacity - placement.usage - placement.left_behind * instance.transient
    for resource, amount in enumerate(instance.requirement[process]):
        yield (
            f"with too little {instance._labels.name('resource', resource)}",
            free[:, resource] < amount,
        )
    service = instance.service[process]
    yield (
        "full of its service",
        hosts_of(instance.service == service) >= instance.max_per_machine[service],
    )
    yield "ruled out by spread, dependencies or restarts", np.ones(machines, bool)


def why_held(say: Labels, process: int) -> str:
    return say.detail("process", "held", process) or "pinned"
