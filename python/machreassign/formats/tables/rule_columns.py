"""Writing the columns, and the table, that hold the rules of a real fleet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from machreassign.formats.sheet import column_key, listed
from machreassign.formats.tables import names
from machreassign.formats.tables.groups import NOBODY, group_columns
from machreassign.model.allowed import Allowed
from machreassign.model.derived import labels_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin
from machreassign.model.policy import ALONE, ANY
from machreassign.model.units import decimal_text

MOST_REPEATED = 3
"""A longer list of machines that several processes or rules share is written once, as a pool."""
DEFAULTS = {
    "availability": "open",
    "pools": "",
    "running_cost": "1",
    "allowed_machines": "",
    "daemon": "no",
    "together": "",
    "max_per_machine": "1",
}

Columns = dict[str, Sequence[str]]


@dataclass(frozen=True)
class RuleColumns:
    added: Columns
    """A column for each key of `DEFAULTS`."""
    scopes: Columns
    """More columns of the machines."""
    rules: Columns
    """The whole of `rules.csv`, or nothing."""
    invented_pools: list[str]

    @classmethod
    def of(cls, instance: Instance, resources: Collection[str]) -> "RuleColumns":
        say, groups = labels_of(instance), instance.groups
        pools = Pools(names_of(instance, "machine", len(instance.capacity)), instance.allowed)
        allowed = pools.allowed_cells()
        among = ["" if it.among is None else pools.cell(it.among) for it in groups]
        added: Columns = {
            "availability": instance.availability.tolist(),
            "pools": list(map(listed, pools.labels)),
            "running_cost": [
                decimal_text(it * say.cost_unit) for it in instance.running_cost.tolist()
            ],
            "allowed_machines": allowed,
            "daemon": ["yes" if it else "no" for it in instance.daemon.tolist()],
            "together": [
                "" if it == ALONE else say.name("together", it) for it in instance.together.tolist()
            ],
            "max_per_machine": [
                "any" if it == ANY else str(it) for it in instance.max_per_machine.tolist()
            ],
        }
        invented = [
            name for name in instance.allowed.pool_names if say.pool_origin(name) is Origin.INVENTED
        ]
        invented += pools.invented
        if not groups:
            return cls(added, {}, {}, invented)
        taken = {*names.MACHINE_COLUMNS, *names.PROCESS_COLUMNS, *DEFAULTS}
        taken |= set(say.attachment.column_names() if say.attachment else ())
        taken |= {column_key(it) + end for it in resources for end in ("", names.SAFETY_SUFFIX)}
        scopes: dict[Scope, str] = {}
        for scope in dict.fromkeys(it.scope for it in groups if isinstance(it.scope, Scope)):
            scopes[scope] = _unused(re.sub(r"^\W+", "", column_key(scope.name)), taken)
        known = (
            names_of(instance, "process", len(instance.service)),
            names_of(instance, "service", len(instance.spread_min)),
        )
        rules = group_columns(groups, instance.service.tolist(), known, scopes, among)
        is_invented = [say.rule_origin(group.rule) is Origin.INVENTED for group in groups]
        if any(is_invented):
            rules[names.INVENTED] = ["yes" if mark else "no" for mark in is_invented]
        return cls(added, {name: scope.labels for scope, name in scopes.items()}, rules, invented)


class Pools:
    """Gives names to the sets of machines that are worth one."""

    def __init__(self, machines: list[str], allowed: Allowed) -> None:
        self._machines, self._allowed = machines, allowed
        self._taken = {*machines, *allowed.pool_names}
        self._names: dict[tuple[int, ...], str] = {}
        self._cells: dict[int, str] = {}
        self.labels: list[list[str]] = [[] for _ in machines]
        """The pools of each machine."""
        self.invented: list[str] = []

    def allowed_cells(self) -> list[str]:
        allowed, users = self._allowed, Counter[int]()
        for number, count in Counter(allowed.set_of[allowed.set_of >= 0].tolist()).items():
            users.update(dict.fromkeys(allowed.sets[number], count))
        words = []
        for number, pool in enumerate(tuple(it.tolist()) for it in allowed.pools):
            if number < len(allowed.pool_names):
                words.append([self._add(allowed.pool_names[number], pool)])
            elif len(pool) > MOST_REPEATED and users[number] > 1:
                words.append([self._invent(f"pool-{number}", pool)])
            else:
                words.append([self._machines[it] for it in pool])
        cells = [
            listed(dict.fromkeys(word for pool in it for word in words[pool])) or names.NO_MACHINE
            for it in allowed.sets
        ]
        cells.append("")
        return [cells[number] for number in allowed.set_of.tolist()]

    def cell(self, machines: tuple[int, ...]) -> str:
        if id(machines) not in self._cells:
            if len(machines) > MOST_REPEATED and machines not in self._names:
                self._invent(f"set-{len(self._cells) + 1}", machines)
            is_named = machines and machines in self._names
            words = [self._names[machines]] if is_named else [self._machines[it] for it in machines]
            self._cells[id(machines)] = listed(words) or NOBODY
        return self._cells[id(machines)]

    def _invent(self, name: str, machines: tuple[int, ...]) -> str:
        self.invented.append(_unused(name, self._taken))
        return self._add(self.invented[-1], machines)

    def _add(self, name: str, machines: tuple[int, ...]) -> str:
        self._names.setdefault(machines, name)
        for machine in machines:
            self.labels[machine].append(name)
        return name


def names_of(instance: Instance, kind: str, count: int) -> list[str]:
    """Things without names get them from their numbers."""
    return list(labels_of(instance).names.get(kind) or (f"{kind}-{it}" for it in range(count)))


def _unused(name: str, taken: set[str]) -> str:
    while not name or name in taken:
        name += "_"
    taken.add(name)
    return name
