"""The rounds of the whole fleet, in which clusters go side by side."""

from collections.abc import Sequence
from typing import NamedTuple

from machreassign.fleet.roll.cluster import Cluster
from machreassign.fleet.roll.steps import Step


class Entry(NamedTuple):
    cluster: Cluster
    step: Step


class Calendar:
    """No round takes more than `at_once` machines, of all clusters together."""

    def __init__(self, rounds: int, at_once: int) -> None:
        self._at_once = at_once
        self._rounds: list[list[Entry]] = [[] for _ in range(rounds)]
        self._free = [at_once] * rounds

    @property
    def rounds(self) -> list[list[Entry]]:
        return [entries for entries in self._rounds if entries]

    def free_places(self) -> dict[int, int]:
        """By the number of the round."""
        return {number: free for number, free in enumerate(self._free) if free}

    def fair_share(self, machines: int, most_at_once: int) -> dict[int, int]:
        """Each machine gets a place in the emptiest round, which leaves later clusters the most."""
        free = self.free_places()
        share: dict[int, int] = {}
        for _ in range(machines):
            usable = [number for number in free if free[number]]
            usable = [number for number in usable if share.get(number, 0) < most_at_once]
            if usable:
                emptiest = max(usable, key=free.__getitem__)
                free[emptiest] -= 1
                share[emptiest] = share.get(emptiest, 0) + 1
        return dict(sorted(share.items()))

    def book(self, cluster: Cluster, steps: Sequence[Step], reserved: Sequence[int]) -> None:
        """The steps go into the `reserved` rounds, and any further ones wherever they next fit."""
        number = -1
        for index, step in enumerate(steps):
            number = max(number + 1, reserved[index] if index < len(reserved) else 0)
            while number < len(self._free) and self._free[number] < len(step.machines):
                number += 1
            if number == len(self._free):
                self._rounds.append([])
                self._free.append(self._at_once)
            self._rounds[number].append(Entry(cluster, step))
            self._free[number] -= len(step.machines)
