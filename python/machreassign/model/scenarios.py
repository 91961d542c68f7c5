"""The failure scenarios of an instance. A *scenario* is a set of machines that are out at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.derived import protections_of, remembered
from machreassign.model.instance import Instance
from machreassign.model.protection import Protection


@dataclass(frozen=True)
class Scenario:
    machines: tuple[int, ...]
    """In rising order."""
    domain: str | None = None
    """Such as `zone=a`, if they fail because they share a label."""


@remembered
def protection_numbers(instance: Instance) -> Ints:
    """For each machine, its place in `protections_of`, or -1 if it need not survive a failure."""
    numbers = np.full(len(instance.capacity), -1)
    for number, protection in enumerate(protections_of(instance)):
        numbers[list(protection.machines or ())] = number
    return numbers


def protected_of(instance: Instance) -> NDArray[np.bool_]:
    """Whether each machine's failure must be survived."""
    return protection_numbers(instance) >= 0


def protection_of(instance: Instance, machine: int) -> Protection:
    """That of the machine's cluster. Its count is 0 if no failure need be survived there."""
    number = protection_numbers(instance)[machine]
    return protections_of(instance)[number] if number >= 0 else Protection(count=0)


def common_protection(instance: Instance, machines: Ints) -> Protection:
    """What holds for all these machines: their own if they share one, and else the least."""
    numbers, firsts = np.unique(protection_numbers(instance)[machines], return_index=True)
    own = [protection_of(instance, machine) for machine in machines[firsts].tolist()]
    if len(numbers) == 1:
        return own[0]
    return Protection(count=min((protection.count for protection in own), default=0))


def has_wide_scenarios(instance: Instance) -> bool:
    """Whether several machines may fail at once anywhere."""
    return any(protection.is_wide for protection in protections_of(instance))


def what_may_fail(instance: Instance) -> str:
    """It completes "the failure of"."""
    asked = {protection.survive for protection in protections_of(instance)}
    if len(asked) > 1 or not protected_of(instance).all():
        return "the machines that each cluster asks for"
    survive = next(iter(asked), 1)
    if isinstance(survive, str):
        return f"all machines of any one {survive}"
    return "any one machine" if survive == 1 else f"any {survive} machines"


def within(protection: Protection, machines: Ints) -> Protection:
    """The same protection for those of its machines that are among these."""
    if protection.machines is not None:
        machines = machines[np.isin(machines, protection.machines)]
    return replace(protection, machines=tuple(sorted(machines.tolist())))


def scenarios_of(protection: Protection) -> Iterator[Scenario]:
    """The smallest come first. There may be billions, so they are made one by one."""
    for size in range(1, protection.count + 1):
        yield from map(Scenario, combinations(protection.machines or (), size))
    yield from domain_scenarios(protection)


def domain_scenarios(protection: Protection) -> list[Scenario]:
    """Those in which several machines fail because they share a label."""
    return [
        Scenario(machines, domain=f"{protection.survive}={label}")
        for label, machines in protection.domains().items()
    ]


def room_without_worst(
    protection: Protection, machines: Ints, room: Ints, counts: Ints | None = None
) -> Ints:
    """The room that some machines have together after the worst of the protection's failures.

    `room` has a row for each of `machines`, which is one amount or one for each resource. Each
    resource has a worst failure of its own. With `counts`, a row stands for so many equal machines.
    """
    if counts is None:
        counts = np.ones(len(room), np.int64)
    each_machine = np.repeat(room, np.minimum(counts, protection.count), axis=0)
    largest_first = np.sort(each_machine, axis=0)[::-1]
    lost = largest_first[: protection.count].sum(axis=0)
    if protection.scope:
        labels = np.array(protection.scope.labels)[machines]
        for label in set(labels.tolist()) - {""}:
            is_inside = labels == label
            lost = np.maximum(lost, counts[is_inside] @ room[is_inside])
    return np.asarray(counts @ room - lost)
