"""What the platforms of virtual machines share."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload

Key = TypeVar("Key", bound=Hashable)


def migration_cost(memory: int) -> int:
    """One for a move, and one more for each 4 GiB that it copies."""
    return 1 + (memory >> 32)


def merged(rules: Iterable[tuple[str, Sequence[Key]]]) -> list[tuple[str, list[Key]]]:
    """Affinity rules that share a member are one rule, under the first one's name."""
    rule_of: dict[Key, tuple[str, list[Key]]] = {}
    for name, members in rules:
        parts = [rule_of.get(it, (name, [it])) for it in members]
        earlier = [rule_of[it][0] for it in members if it in rule_of]
        joined = [*earlier, name][0], list(dict.fromkeys(it for _, part in parts for it in part))
        rule_of |= dict.fromkeys(joined[1], joined)
    return list({id(it): it for it in rule_of.values()}.values())


def keep_together(inventory: Inventory, rules: Iterable[tuple[str, Sequence[Workload]]]) -> None:
    """Those that share a machine move as one. Any others are brought together if they can be."""
    for name, members in merged(rules):
        homes = {it.machine for it in members}
        is_up = all(it != NOWHERE and inventory.machines[it].availability != "down" for it in homes)
        if len(members) > 1 and len(homes) == 1 and is_up:
            for workload in members:
                workload.together = f"with {members[0].name}"
        elif len(members) > 1:
            memory = Counter[int]()
            for workload in members:
                memory[workload.machine] += workload.demand["memory"]
            anchor = max(members, key=lambda it: (it.is_fixed, memory[it.machine]))
            rest = [it for it in members if it is not anchor]
            inventory.add(Rule(name, "near", rest, others=[anchor], enforced=True))


def bind(inventory: Inventory, name: str, workload: Workload, machines: int) -> None:
    """A workload that runs elsewhere today is brought to one of `machines` if it can be."""
    workload.allowed &= machines
    if workload.machine != NOWHERE and not machines >> workload.machine & 1:
        inventory.add(
            Rule(f"{name} for {workload.name}", "at_most", [workload], among=1 << workload.machine)
        )
