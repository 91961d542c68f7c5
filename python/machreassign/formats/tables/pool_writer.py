"""Writing sets of machines, as lists or under the name of a pool."""

from collections import Counter

from machreassign.formats.sheet import listed
from machreassign.formats.tables.cell_writer import claim_name
from machreassign.formats.tables.names import EMPTY_LIST, NO_MACHINE
from machreassign.model.allowed import ANYWHERE, Allowed

MOST_REPEATED = 3
"""A longer list of machines that several processes or rules share is written once, as a pool."""

Machines = tuple[int, ...]


class PoolWriter:
    """Making a cell may invent a pool, so the attributes are complete only after the last cell."""

    def __init__(self, machine_names: list[str], allowed: Allowed) -> None:
        self._machine_names = machine_names
        self._allowed = allowed
        self._taken = {*machine_names, *allowed.pool_names}
        self._name_of: dict[Machines, str] = {}
        # Many rules share one long tuple, whose identity is much quicker to look up than its hash.
        self._among_cells: dict[int, str] = {}
        self.pools_of_machine: list[list[str]] = [[] for _ in machine_names]
        self.invented: list[str] = []

    def allowed_cells(self) -> list[str]:
        """The column `allowed_machines`."""
        words_of_pool = self._words_of_pools()
        cell_of_set = {ANYWHERE: ""}
        for allowed_set, pools in enumerate(self._allowed.sets):
            words = dict.fromkeys(word for pool in pools for word in words_of_pool[pool])
            cell_of_set[allowed_set] = listed(words) or NO_MACHINE
        return [cell_of_set[allowed_set] for allowed_set in self._allowed.set_of.tolist()]

    def among_cell(self, machines: Machines | None) -> str:
        """A cell of the column `among` of the rules."""
        if machines is None:
            return ""
        if id(machines) not in self._among_cells:
            self._among_cells[id(machines)] = self._new_among_cell(machines)
        return self._among_cells[id(machines)]

    def _new_among_cell(self, machines: Machines) -> str:
        if not machines:
            return EMPTY_LIST
        if len(machines) > MOST_REPEATED and machines not in self._name_of:
            self._invent(f"set-{len(self._among_cells) + 1}", machines)
        if machines in self._name_of:
            return listed([self._name_of[machines]])
        return listed(self._machine_names[machine] for machine in machines)

    def _words_of_pools(self) -> list[list[str]]:
        """For each pool, its name or else those of its machines."""
        allowed = self._allowed
        users = self._users_of_pools()
        words = []
        for pool, members in enumerate(allowed.pools):
            machines = tuple(members.tolist())
            if pool < len(allowed.pool_names):
                words.append([self._add(allowed.pool_names[pool], machines)])
            elif len(machines) > MOST_REPEATED and users[pool] > 1:
                words.append([self._invent(f"pool-{pool}", machines)])
            else:
                words.append([self._machine_names[machine] for machine in machines])
        return words

    def _users_of_pools(self) -> Counter[int]:
        """How many processes are allowed on each pool."""
        set_of = self._allowed.set_of
        users = Counter[int]()
        for allowed_set, count in Counter(set_of[set_of != ANYWHERE].tolist()).items():
            users.update(dict.fromkeys(self._allowed.sets[allowed_set], count))
        return users

    def _invent(self, wanted_name: str, machines: Machines) -> str:
        name = claim_name(wanted_name, self._taken)
        self.invented.append(name)
        return self._add(name, machines)

    def _add(self, name: str, machines: Machines) -> str:
        self._name_of.setdefault(machines, name)
        for machine in machines:
            self.pools_of_machine[machine].append(name)
        return name
