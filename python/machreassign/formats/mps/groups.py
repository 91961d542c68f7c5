"""The rules between processes, as rows of a mixed-integer program."""

from collections import defaultdict
from itertools import count

from machreassign.checker.groups import ceilings_of, counted_domains
from machreassign.formats.mps.program import Program, each
from machreassign.model.derived import groups_of, homes_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance

Terms = list[tuple[str, float]]
Cells = dict[int, dict[int, list[str]]]
"""By domain and by process, the variables that put the process there."""


class GroupRows:
    def __init__(self, program: Program, instance: Instance, places: list[dict[int, str]]) -> None:
        """`places` has the variable of each process on each machine that it may end on."""
        self._program, self._instance, self._places = program, instance, places
        self._at_home = {
            it.get(home) for it, home in zip(places, homes_of(instance).tolist(), strict=True)
        }
        self._numbers = count()

    def add(self, weight: int) -> int:
        """Each unit of shortfall costs `weight`. Gives a limit to the sum of the shortfalls."""
        instance, total = self._instance, 0
        for at, group in enumerate(groups_of(instance)):
            domains = counted_domains(instance)
            domain_of = domains.table[domains.row_of[at]].tolist()
            members, others = (self._cells(it, domain_of) for it in (group.members, group.others))
            if group.kind == "at_least":
                shortfall = self._missing(group, members)
            elif group.kind in ("apart", "near"):
                shortfall = self._company(group, members, others)
            else:
                shortfall = self._excess(group, members, sorted(set(domain_of) - {-1}))
            most = group.limit + len(group.members) * (len(group.members) + len(group.others))
            most = min(most, int(ceilings_of(instance)[at]))
            self._program.row(shortfall, "L", most)
            for variable, factor in shortfall if most else ():
                self._program.cost(variable, factor * weight)
            total += most
        return total

    def _cells(self, processes: tuple[int, ...], domain_of: list[int]) -> Cells:
        cells: Cells = defaultdict(lambda: defaultdict(list))
        for process in processes:
            for machine, x in self._places[process].items():
                cells[domain_of[machine]][process].append(x)
        return cells

    def _variable(self, *, is_binary: bool = False) -> str:
        name = f"rule_{next(self._numbers)}"
        self._program.binary.update([name] * is_binary)
        return name

    def _arrivals(self, group: Group, variables: list[str]) -> list[str]:
        return [it for it in variables if group.enforced and it not in self._at_home]

    def _missing(self, group: Group, members: Cells) -> Terms:
        missing, present = self._variable(), []
        for cell in (it for domain, it in members.items() if domain >= 0):
            present.append(self._variable(is_binary=True))
            self._program.row([(present[-1], -1), *each(_all(cell))], "G", 0)
        absent = [f"unplaced_{it}" for it in group.members if homes_of(self._instance)[it] < 0]
        self._program.row(each([missing, *present, *absent]), "G", group.limit)
        return [(missing, 1)]

    def _excess(self, group: Group, members: Cells, domains: list[int]) -> Terms:
        """The nth member too many in a domain counts n, so the cheapest steps are taken first."""
        row, size, shortfall = self._program.row, len(group.members), list[tuple[str, float]]()
        least = [self._variable()] * (group.kind == "skew")
        for cell in (members[it] for it in domains):
            above = [*each(_all(cell)), *each(least, -1)]
            steps = [self._variable(is_binary=True) for _ in range(len(cell) - group.limit)]
            row(above, "G", 0)
            row([*above, *each(steps, -1)], "L", group.limit)
            shortfall += [(step, at) for at, step in enumerate(steps, 1)]
            for variables in cell.values() if steps and group.enforced else ():
                row([*each(steps), *each(self._arrivals(group, variables), size)], "L", size)
        return shortfall

    def _company(self, group: Group, members: Cells, others: Cells) -> Terms:
        row, shortfall = self._program.row, list[tuple[str, float]]()
        for domain, cell in members.items():
            for process, own in cell.items():
                company = [
                    it for other, it in others[domain].items() if other != process and domain >= 0
                ]
                if group.kind == "near":
                    lonely, partners = self._variable(), each([x for it in company for x in it], -1)
                    row([*each(own), *partners, (lonely, -1)], "L", 0)
                    row([*each(self._arrivals(group, own)), *partners], "L", 0)
                    shortfall.append((lonely, 1))
                    continue
                for rival in company:
                    shortfall.append((pair := self._variable(), 1))
                    row([*each(own + rival), (pair, -1)], "L", 1)
                    for one, other in ((own, rival), (rival, own)) if group.enforced else ():
                        row(each(self._arrivals(group, one) + other), "L", 1)
        return shortfall


def _all(cell: dict[int, list[str]]) -> list[str]:
    return [x for variables in cell.values() for x in variables]
