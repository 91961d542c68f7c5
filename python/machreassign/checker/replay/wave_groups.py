"""The rules between processes, through the waves of a plan.

Only one party of a rule moves in a wave, so the order within the wave does not matter.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from machreassign.checker.arrays import Flags, grouped
from machreassign.checker.groups import ceilings_of, memberships_of
from machreassign.checker.replay.wave_form import is_all_at_once
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave


class GroupReplay:
    """Follows the shortfall of each rule from wave to wave."""

    def __init__(self, instance: Instance, party_of: Callable[[int], int]) -> None:
        self._instance = instance
        self._party_of = party_of
        self._memberships = memberships_of(instance)
        self._rules_of = grouped(self._memberships.rule, self._memberships.process)
        self._machine = homes_of(instance).copy()
        self._shortfall = self._memberships.shortfalls(self._machine)

    def advance(self, wave: Wave) -> list[str]:
        """Make the moves of a wave, and list its faults."""
        has_moved = np.zeros(len(self._machine), bool)
        for move in wave.moves:
            self._machine[move.process] = move.target
            has_moved[move.process] = True
        parties = self._moving_parties(wave)
        rules = np.array(sorted(parties), np.int64)
        after = self._memberships.measure(self._machine, has_moved, rules)

        faults = self._faults(rules[self._gets_worse(rules, after.total)], "gets worse")
        if not wave.is_restart:
            refuses = self._memberships.is_enforced[rules] & (after.by_moves > 0)
            faults += self._faults(rules[refuses], "refuses a move")
        if not is_all_at_once(wave):
            has_two = np.array([len(parties[rule]) > 1 for rule in rules.tolist()], bool)
            faults += self._faults(rules[has_two], "has two processes that move")
        self._shortfall[rules] = after.total
        return faults

    def _moving_parties(self, wave: Wave) -> dict[int, set[int]]:
        """For each rule that the wave touches, those of its parties that move."""
        parties = defaultdict(set)
        for move in wave.moves:
            for rule in self._rules_of.get(move.process, ()):
                parties[rule].add(self._party_of(move.process))
        return parties

    def _gets_worse(self, rules: Ints, shortfalls: Ints) -> Flags:
        """No wave takes a rule beyond both its present shortfall and what a solution may have.

        Of two processes that should be near each other, one has to go first. So such a rule may
        lapse on the way, unless it is strict.
        """
        most = np.maximum(self._shortfall[rules], ceilings_of(self._instance)[rules])
        may_lapse = (self._memberships.kind[rules] == "near") & ~self._memberships.is_strict[rules]
        is_worse: Flags = (shortfalls > most) & ~may_lapse
        return is_worse

    def _faults(self, rules: Ints, fault: str) -> list[str]:
        return [f"the rule {self._instance.groups[rule].rule} {fault}" for rule in rules.tolist()]
