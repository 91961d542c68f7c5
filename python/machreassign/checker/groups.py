"""Judging the rules between processes, and saying what is wrong with one."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.checker.constraints import Violation
from machreassign.checker.domains import counted_domains
from machreassign.checker.placement import Placement
from machreassign.checker.rules import misplaced_processes
from machreassign.checker.shortfall import memberships_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of, labels_of, remembered
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance

UNLIMITED = 2**62


@remembered
def ceilings_of(instance: Instance) -> Ints:
    """The largest shortfall that a solution may leave in each rule.

    A rule that is not strict has none if one of its processes has to move or to be placed.
    """
    roles, homes = memberships_of(instance), homes_of(instance)
    is_displaced = (homes < 0) | (
        np.isin(instance.availability, ("evacuate", "drain"))[homes] & ~instance.daemon
    )
    is_displaced[misplaced_processes(Placement(instance, instance.assignment))] = True
    ceilings = roles.measure(homes, np.zeros(len(homes), bool))[0]
    ceilings[roles.rule[is_displaced[roles.process]]] = UNLIMITED
    return np.where(roles.is_strict, 0, ceilings)


def judge_groups(placement: Placement) -> tuple[list[Violation], tuple[str, ...], int]:
    """The violations, the names of the rules that do not hold, and the sum of the shortfalls."""
    instance = placement.instance
    if not (groups := groups_of(instance)):
        return [], (), 0
    roles = memberships_of(instance)
    shortfall, by_moves = roles.measure(placement.machine, placement.machine != homes_of(instance))
    is_worse = shortfall > ceilings_of(instance)

    def violations() -> Iterator[Violation]:
        for at in np.flatnonzero(is_worse | (roles.is_enforced & (by_moves > 0))).tolist():
            verb = (
                "is broken"
                if groups[at].strict
                else "gets worse"
                if is_worse[at]
                else "refuses a move"
            )
            yield Violation(
                "rule", f"The rule {groups[at].rule} {verb}: {describe_unmet_rule(placement, at)}."
            )

    unmet = tuple(groups[it].rule for it in np.flatnonzero(shortfall))
    return list(violations()), unmet, int(shortfall.sum())


def unmet_rules(placement: Placement) -> tuple[str, ...]:
    """The names of the rules between processes that do not hold."""
    return judge_groups(placement)[1]


def describe_unmet_rule(placement: Placement, at: int) -> str:
    """The worst case of a rule that does not hold."""
    instance, say = placement.instance, labels_of(placement.instance)
    group, domains = groups_of(instance)[at], counted_domains(instance)
    domain_of = domains.table[domains.row_of[at]]
    members, others = (defaultdict[int, list[int]](list) for _ in range(2))
    for found, processes in ((members, group.members), (others, group.others)):
        for process in (it for it in processes if placement.machine[it] >= 0):
            found[int(domain_of[placement.machine[process]])].append(process)
    others.pop(-1, None)
    outside, scope = members.pop(-1, []), group.scope

    def place(domain: int) -> str:
        machine = int(np.argmax(domain_of == domain))
        if isinstance(scope, Scope):
            return f"{scope.name} {scope.labels[machine]}"
        number = machine if scope == "machine" else getattr(instance, scope)[machine]
        return f"{say.words.machine if scope == 'machine' else scope} {say.name(scope, number)}"

    has_company = {
        it: len(others[domain]) > (it in others[domain])
        for domain in members
        for it in members[domain]
    }
    if group.kind == "at_least":
        return (
            f"its {say.words.processes} run in {len(members)} of the {group.limit} places that it "
            "asks for"
        )
    if group.kind == "near":
        lonely = outside + [it for it in has_company if not has_company[it]]
        return f"no partner runs near {say.listed('process', lonely)}"
    if group.kind == "apart":
        domain = next(domain for domain in members if any(map(has_company.get, members[domain])))
        return (
            f"{say.listed('process', sorted({*members[domain], *others[domain]}))} share "
            f"{place(domain)}"
        )
    fullest = max(members, key=lambda it: len(members[it]))
    text = f"{place(fullest)} has {len(members[fullest])} of its {say.words.processes}"
    if group.kind == "at_most":
        return f"{text}, and the limit is {group.limit}"
    emptiest = min(set(domain_of.tolist()) - {-1}, key=lambda it: len(members[it]))
    return (
        f"{text} and {place(emptiest)} has {len(members[emptiest])}, but they may differ by "
        f"{group.limit}"
    )
