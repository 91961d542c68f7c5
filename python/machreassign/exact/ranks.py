"""What `pack` minimises, the weightiest first."""

from enum import IntEnum

from machreassign.checker import Verdict, deficits_of


class Rank(IntEnum):
    UNPLACED = 0
    NOT_EVACUATED = 1
    SHORTFALL = 2
    EXPOSURE = 3
    LOAD = 4
    RUNNING = 5
    MOVES = 6


Standing = tuple[int, ...]
"""A plan's value in each rank. The lower, the better."""


def standing_of(verdict: Verdict) -> Standing:
    cost = verdict.cost
    return *deficits_of(verdict), cost.load, cost.running, cost.total - cost.load - cost.running
