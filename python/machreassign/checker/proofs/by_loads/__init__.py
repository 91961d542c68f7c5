"""The method `loads`: each process offers a reward, and each machine takes what suits it best.

A *load* is the set of processes on one machine. Every process is in exactly one load, so an
assignment costs the sum of the rewards, plus what each machine pays for its load less that load's
rewards. It costs no less if each machine may choose its load alone. The evidence has the rewards,
and a tree for each machine that bounds its cheapest load.
"""

from collections.abc import Callable

from machreassign.checker.proofs.arithmetic import divide_up
from machreassign.checker.proofs.by_loads.tree import TreeChecker
from machreassign.checker.proofs.evidence import Evidence, Rejected, scale_of, whole_numbers
from machreassign.checker.proofs.service_move import with_service_move
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits


def applies(limits: Limits) -> bool:
    return limits.instance.goal == "relieve" and bool((homes_of(limits.instance) >= 0).all())


def proved(limits: Limits, evidence: Evidence, poll: Callable[[], None] = lambda: None) -> int:
    """`poll` is called before each machine, and may raise to give up."""
    if not applies(limits):
        raise Rejected("loads are for the goal relieve, with every process placed")
    scale = scale_of(evidence)
    rewards = whole_numbers(evidence, "rewards", limits.instance.assignment.shape, signed=True)
    trees = evidence.get("trees")
    if not isinstance(trees, list) or len(trees) != len(limits.instance.capacity):
        raise Rejected("trees: expected one for each machine")
    total = int(rewards.sum())
    for machine, tree in enumerate(trees):
        poll()
        total += TreeChecker(limits, machine, rewards, scale).least_cost(tree)
    return with_service_move(limits, divide_up(total, scale))
