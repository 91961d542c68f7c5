"""Writing the columns that hold the rules of a real fleet."""

from collections import Counter
from collections.abc import Sequence

from machreassign.formats.sheet import listed
from machreassign.formats.tables.names import NO_MACHINE
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import decimal_text
from machreassign.model.policy import ALONE, ANY

MOST_REPEATED = 3
"""A longer list of machines that several processes share is written once, as a pool."""


def rule_columns(instance: Instance, machines: list[str]) -> dict[str, Sequence[object]]:
    """Only those that differ from their default."""
    say = labels_of(instance)
    pools, allowed = _pools(instance, machines)
    columns: dict[str, tuple[Sequence[object], object]] = {
        "availability": (instance.availability.tolist(), "open"),
        "pools": (pools, ""),
        "running_cost": (
            [decimal_text(it * say.cost_unit) for it in instance.running_cost.tolist()],
            "1",
        ),
        "allowed_machines": (allowed, ""),
        "daemon": (["yes" if it else "no" for it in instance.daemon], "no"),
        "together": (
            ["" if it == ALONE else say.name("together", it) for it in instance.together.tolist()],
            "",
        ),
        "max_per_machine": (
            ["any" if it == ANY else it for it in instance.max_per_machine.tolist()],
            1,
        ),
    }
    return {name: cells for name, (cells, default) in columns.items() if set(cells) - {default}}


def _pools(instance: Instance, machines: list[str]) -> tuple[list[str], list[str]]:
    allowed = instance.allowed
    users = Counter[int]()
    for number, count in Counter(allowed.set_of[allowed.set_of >= 0].tolist()).items():
        users.update(dict.fromkeys(allowed.sets[number], count))
    pool_names = set(allowed.pool_names)
    taken = {*machines, *pool_names}
    labels: list[list[str]] = [[] for _ in machines]
    words: list[list[str]] = []
    for number, pool in enumerate(allowed.pools):
        words.append([machines[it] for it in pool.tolist()])
        if number < len(allowed.pool_names):
            name = allowed.pool_names[number]
        elif len(pool) > MOST_REPEATED and users[number] > 1:
            name = f"pool-{number}"
            while name in taken:
                name += "'"
        else:
            continue
        words[-1] = [name]
        for machine in pool.tolist():
            labels[machine].append(name)
    cells = [
        listed(dict.fromkeys(word for pool in it for word in words[pool])) or NO_MACHINE
        for it in allowed.sets
    ]
    cells.append("")
    return list(map(listed, labels)), [cells[number] for number in allowed.set_of.tolist()]
