"""Saying what is wrong with a rule between processes that does not hold."""

import numpy as np

from machreassign.checker.arrays import grouped
from machreassign.checker.groups.domains import OUTSIDE, counted_domains
from machreassign.checker.placement import Placement
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.groups import Scope


def describe_unmet_rule(placement: Placement, rule: int) -> str:
    """A clause on the worst case of the rule with this number, without a full stop."""
    unmet = _UnmetRule(placement, rule)
    describe = {
        "at_most": unmet.at_most,
        "at_least": unmet.at_least,
        "skew": unmet.skew,
        "apart": unmet.apart,
        "near": unmet.near,
    }
    return describe[unmet.group.kind]()


class _UnmetRule:
    """The running processes of one rule by their domains, with a clause for each kind of rule."""

    def __init__(self, placement: Placement, rule: int) -> None:
        self._placement = placement
        self._labels = labels_of(placement.instance)
        self.group = groups_of(placement.instance)[rule]
        domains = counted_domains(placement.instance)
        self._domain_of = domains.table[domains.row_of[rule]]
        self._members = self._by_domain(self.group.members)
        self._members_outside = self._members.pop(OUTSIDE, [])
        self._others = self._by_domain(self.group.others)

    def at_most(self) -> str:
        return f"{self._fullest_domain()}, and the limit is {self.group.limit}"

    def at_least(self) -> str:
        return (
            f"its {self._labels.words.processes} run in {len(self._members)} of the "
            f"{self.group.limit} places that it asks for"
        )

    def skew(self) -> str:
        emptiest = min(set(self._domain_of.tolist()) - {OUTSIDE}, key=self._size)
        return (
            f"{self._fullest_domain()} and {self._name(emptiest)} has {self._size(emptiest)}, "
            f"but they may differ by {self.group.limit}"
        )

    def apart(self) -> str:
        shared = next(
            domain
            for domain, members in self._members.items()
            if any(self._company(member, domain) > self.group.limit for member in members)
        )
        processes = sorted({*self._members[shared], *self._others[shared]})
        sharing = f"{self._labels.listed('process', processes)} share {self._name(shared)}"
        if self.group.limit:
            return f"{sharing}, and the limit is {self.group.limit} of the others"
        return sharing

    def near(self) -> str:
        lonely = list(self._members_outside)
        for domain, members in self._members.items():
            lonely += [member for member in members if not self._company(member, domain)]
        return f"no partner runs near {self._labels.listed('process', lonely)}"

    def _by_domain(self, processes: tuple[int, ...]) -> dict[int, list[int]]:
        listed = np.array(processes, np.int64)
        running = listed[self._placement.machine[listed] >= 0]
        return grouped(running, self._domain_of[self._placement.machine[running]])

    def _company(self, member: int, domain: int) -> int:
        return sum(other != member for other in self._others.get(domain, ()))

    def _size(self, domain: int) -> int:
        return len(self._members.get(domain, ()))

    def _fullest_domain(self) -> str:
        fullest = max(self._members, key=self._size)
        processes = self._labels.words.processes
        return f"{self._name(fullest)} has {self._size(fullest)} of its {processes}"

    def _name(self, domain: int) -> str:
        """The user knows a domain by what its machines have in common, such as a location."""
        scope = self.group.scope
        machine = int(np.argmax(self._domain_of == domain))
        if isinstance(scope, Scope):
            return f"{scope.name} {scope.labels[machine]}"
        if scope == "machine":
            return f"{self._labels.words.machine} {self._labels.name('machine', machine)}"
        place = getattr(self._placement.instance, scope)[machine]
        return f"{scope} {self._labels.name(scope, place)}"
