"""The rules between processes. Each gets terms that add up to its shortfall."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import chain

from machreassign.checker.groups import ceilings_of, counted_domains
from machreassign.formats.mps.program import Term, sum_of
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.derived import groups_of
from machreassign.model.groups import Group

NO_DOMAIN = -1

InDomain = dict[int, list[str]]
"""By process, the variables that put it into one domain."""
ByDomain = dict[int, InDomain]
Places = Sequence[Collection[tuple[int, str]]]
"""For each process, the pairs of a machine and a variable that puts it there."""


class RuleRows:
    def __init__(self, program: AssignmentProgram, places: Places, arrivals: set[str]) -> None:
        """The `arrivals` are those of the variables that bring a process to a new machine."""
        self._program = program
        self._places = places
        self._arrivals = arrivals

    @classmethod
    def after_the_moves(cls, program: AssignmentProgram) -> "RuleRows":
        places = [variables.items() for variables in program.of_process]
        arrivals = {
            variable
            for own, home in zip(places, program.homes, strict=True)
            for machine, variable in own
            if machine != home
        }
        return cls(program, places, arrivals)

    def add(self, weight: int) -> int:
        """Each unit of shortfall costs `weight`. Gives a limit to the sum of the shortfalls."""
        instance = self._program.instance
        total = 0
        for rule, group in enumerate(groups_of(instance)):
            domains = counted_domains(instance)
            shortfall = self.shortfall(group, domains.table[domains.row_of[rule]].tolist())
            size = len(group.members)
            most_possible = group.limit + size * (size + len(group.others))
            most = min(most_possible, int(ceilings_of(instance)[rule]))
            self._program.at_most(shortfall, most)
            if most:
                for variable, factor in shortfall:
                    self._program.cost(variable, factor * weight)
            total += most
        return total

    def shortfall(self, group: Group, domain_of: list[int]) -> list[Term]:
        """If the rule is enforced, this also forbids the arrivals that would break it."""
        members = self._by_domain(group.members, domain_of)
        if group.kind == "at_least":
            return self._missing_domains(group, members)
        if group.kind in ("at_most", "skew"):
            return self._excess_members(group, members, sorted(set(domain_of) - {NO_DOMAIN}))
        others = self._by_domain(group.others, domain_of)
        others.pop(NO_DOMAIN, None)
        shortfall_of = self._lonely if group.kind == "near" else self._clashes
        shortfall = []
        for domain, in_domain in members.items():
            for member, own in in_domain.items():
                company = [theirs for other, theirs in others[domain].items() if other != member]
                shortfall += shortfall_of(group, own, company)
        return shortfall

    def _missing_domains(self, group: Group, members: ByDomain) -> list[Term]:
        """A member that stays unplaced counts as a domain of its own."""
        program = self._program
        missing = self._new_variable()
        presence = []
        for domain, in_domain in members.items():
            if domain != NO_DOMAIN:
                is_present = self._new_binary()
                program.at_least([(is_present, -1), *_head_count(in_domain)], 0)
                presence.append(is_present)
        program.at_least(
            sum_of([missing, *presence, *program.unplaced(group.members)]), group.limit
        )
        return [(missing, 1)]

    def _excess_members(self, group: Group, members: ByDomain, domains: list[int]) -> list[Term]:
        """The nth member too many in a domain counts n, so the cheapest steps are taken first."""
        program = self._program
        least_count = self._new_variable()
        shortfall: list[Term] = []
        for domain in domains:
            counted = _head_count(members[domain])
            if group.kind == "skew":
                counted.append((least_count, -1))
            steps = [self._new_binary() for _ in range(len(members[domain]) - group.limit)]
            program.at_least(counted, 0)
            program.at_most([*counted, *sum_of(steps, -1)], group.limit)
            shortfall += [(step, rank) for rank, step in enumerate(steps, 1)]
            if steps and group.enforced:
                self._forbid_arrivals_into_excess(group, members[domain], steps)
        return shortfall

    def _forbid_arrivals_into_excess(
        self, group: Group, in_domain: InDomain, steps: list[str]
    ) -> None:
        size = len(group.members)
        for own in in_domain.values():
            arrivals = self._enforced_arrivals(group, own)
            self._program.at_most([*sum_of(steps), *sum_of(arrivals, size)], size)

    def _lonely(self, group: Group, own: list[str], company: list[list[str]]) -> list[Term]:
        """Of one member in one domain. `company` has the variables of each of the others there."""
        is_lonely = self._new_variable()
        partners = sum_of(chain.from_iterable(company), -1)
        self._program.at_most([*sum_of(own), *partners, (is_lonely, -1)], 0)
        self._program.at_most([*sum_of(self._enforced_arrivals(group, own)), *partners], 0)
        return [(is_lonely, 1)]

    def _clashes(self, group: Group, own: list[str], company: list[list[str]]) -> list[Term]:
        """The same for a member that is to stay apart from the others."""
        if group.limit:
            return self._clashes_beyond_limit(group, own, company)
        shortfall: list[Term] = []
        for theirs in company:
            are_together = self._new_variable()
            self._program.at_most([*sum_of(own + theirs), (are_together, -1)], 1)
            if group.enforced:
                self._program.at_most(sum_of(self._enforced_arrivals(group, own) + theirs), 1)
                self._program.at_most(sum_of(self._enforced_arrivals(group, theirs) + own), 1)
            shortfall.append((are_together, 1))
        return shortfall

    def _clashes_beyond_limit(
        self, group: Group, own: list[str], company: list[list[str]]
    ) -> list[Term]:
        """Each row binds only where the member is there, which takes up all its slack."""
        program = self._program
        slack = len(company) - group.limit
        if slack <= 0:
            return []
        others = sum_of(chain.from_iterable(company))
        too_many = self._new_variable()
        program.at_most([*others, *sum_of(own, slack), (too_many, -1)], len(company))
        if group.enforced:
            arrives = sum_of(self._enforced_arrivals(group, own), slack)
            program.at_most([*others, *arrives], len(company))
            for theirs in company:
                joins = sum_of(self._enforced_arrivals(group, theirs), slack)
                program.at_most([*others, *sum_of(own, slack), *joins], len(company) + slack)
        return [(too_many, 1)]

    def _by_domain(self, processes: tuple[int, ...], domain_of: list[int]) -> ByDomain:
        variables: ByDomain = defaultdict(lambda: defaultdict(list))
        for process in processes:
            for machine, variable in self._places[process]:
                variables[domain_of[machine]][process].append(variable)
        return variables

    def _enforced_arrivals(self, group: Group, variables: list[str]) -> list[str]:
        """Those of the variables that are moves, if the rule lets no move break it."""
        if not group.enforced:
            return []
        return [variable for variable in variables if variable in self._arrivals]

    def _new_variable(self) -> str:
        return self._program.new_variable("rule")

    def _new_binary(self) -> str:
        return self._program.new_binary("rule")


def _head_count(in_domain: InDomain) -> list[Term]:
    """The number of the processes that end in the domain."""
    return sum_of(chain.from_iterable(in_domain.values()))
