"""The rules between processes, through the waves of a plan.

Only one process of a rule moves in a wave, so the order within the wave does not matter.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from machreassign.checker.groups import ceilings_of
from machreassign.checker.shortfall import memberships_of
from machreassign.model.derived import homes_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave


class RuleReplay:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._roles = instance, memberships_of(instance)
        self._machine = homes_of(instance).copy()
        self._shortfall = self._roles.measure(self._machine, np.zeros(len(self._machine), bool))[0]
        self._rules_of: dict[int, list[int]] = defaultdict(list)
        for rule, process in zip(
            self._roles.rule.tolist(), self._roles.process.tolist(), strict=True
        ):
            self._rules_of[process].append(rule)

    def follow(self, wave: Wave, party_of: Callable[[int], int]) -> Iterator[str]:
        """Make a wave's moves, and yield each fault."""
        roles, has_moved = self._roles, np.zeros(len(self._machine), bool)
        parties = defaultdict(set)
        for process, _, target, _ in wave.moves:
            self._machine[process], has_moved[process] = target, True
            for rule in self._rules_of[process]:
                parties[rule].add(party_of(process))
        rules = np.array(sorted(parties), np.int64)
        after, by_moves = roles.measure(self._machine, has_moved, rules)
        # Of two processes that should be near each other, one has to go first.
        may_lapse = (roles.kind[rules] == "near") & ~roles.is_strict[rules]
        most = np.maximum(self._shortfall[rules], ceilings_of(self._instance)[rules])
        is_at_once = wave.is_restart or all(move.kind == "start" for move in wave.moves)
        faults = {
            "gets worse": (after > most) & ~may_lapse,
            "refuses a move": roles.is_enforced[rules] & (by_moves > 0) & (not wave.is_restart),
            "has two processes that move": [
                len(parties[it]) > 1 and not is_at_once for it in sorted(parties)
            ],
        }
        self._shortfall[rules] = after
        for fault, applies in faults.items():
            for rule in np.extract(applies, rules).tolist():
                yield f"the rule {self._instance.groups[rule].rule} {fault}"
