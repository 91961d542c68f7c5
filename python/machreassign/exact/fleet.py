"""Solving the small clusters of a fleet in turn, and what that proves of the whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from machreassign.checker import Verdict, verdict_of
from machreassign.checker.placement import Placement
from machreassign.exact.allowance import Allowance
from machreassign.exact.clusters import Cluster, Cutout, clusters_of, cut_out
from machreassign.exact.optimiser import Optimiser
from machreassign.exact.ranks import Rank, Standing, standing_of
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

MOST_SHARES = 10
"""A cluster gets at least one such share of what is left. In a large estate, finishing some
clusters is worth more than starting on all."""


@dataclass(frozen=True)
class Proof:
    """What HiGHS has shown. The checker has not verified it."""

    standing: Standing
    """Of the plan that it is about."""
    cheapest: tuple[int, ...]
    """The machines of the clusters in which no plan ranks better, moves aside."""
    lower_bound: int
    """Of the whole fleet. It is 0 unless all its clusters are among those."""

    def holds_for(self, verdict: Verdict) -> bool:
        return standing_of(verdict)[: Rank.MOVES] == self.standing[: Rank.MOVES]


class ExactMethod:
    """Another thread may read `best` and call `proof` while it runs."""

    def __init__(self, limits: Limits, start: Ints) -> None:
        """The `start` need not be valid."""
        self._limits = limits
        self._clusters = clusters_of(limits)
        self._assignment = start
        self._proved: dict[Cluster, set[Rank]] = {}
        self._refused: set[Cluster] = set()
        """Those whose better plan was none for the whole fleet."""
        verdict = verdict_of(Placement(limits.instance, start), limits)
        self.best: tuple[Ints, Verdict] | None = (start, verdict) if verdict.valid else None

    def run(self, allowance: Allowance, on_improvement: Callable[[int], None]) -> None:
        """`on_improvement` gets the cost of each better plan."""
        small = [cluster for cluster in self._clusters if cluster.is_small]
        small.sort(key=lambda cluster: cluster.places)
        for done, cluster in enumerate(small):
            if allowance.is_over():
                return
            cutout = cut_out(self._limits, cluster)
            if cutout is None:
                continue
            portion = allowance.portion(1 / min(len(small) - done, MOST_SHARES))
            take = partial(self._take, cutout, on_improvement)
            optimiser = Optimiser(cutout.limits, cutout.inward(self._assignment), portion, take)
            self._proved = self._proved | {cluster: optimiser.proved}
            optimiser.run()
            allowance.spent += portion.spent

    def proof(self) -> Proof | None:
        # The ranks are read first, since a plan is always taken before it is called optimal.
        proved = {cluster: set(ranks) for cluster, ranks in self._proved.items()}
        if self.best is None:
            return None
        _, verdict = self.best
        cheapest = [
            cluster
            for cluster, ranks in proved.items()
            if Rank.RUNNING in ranks and cluster not in self._refused
        ]
        bound = 0
        if len(cheapest) == len(self._clusters):
            bound = verdict.cost.load + verdict.cost.running
            # The cost of the service with the most moves is no sum over the clusters.
            is_sum = len(cheapest) == 1 or not self._limits.instance.service_move_weight
            if is_sum and all(Rank.MOVES in ranks for ranks in proved.values()):
                bound = verdict.cost.total
        machines = sorted(machine for cluster in cheapest for machine in cluster.machines.tolist())
        return Proof(standing_of(verdict), tuple(machines), bound)

    def _take(self, cutout: Cutout, on_improvement: Callable[[int], None], own: Ints) -> None:
        """While the fleet has no valid plan, each cluster's is kept in the hope of the others'."""
        merged = cutout.outward(own, self._assignment)
        verdict = verdict_of(Placement(self._limits.instance, merged), self._limits)
        is_better = verdict.valid and (
            self.best is None or standing_of(verdict) < standing_of(self.best[1])
        )
        if is_better:
            self._assignment = merged
            self.best = merged, verdict
            on_improvement(verdict.cost.total)
        elif self.best is None:
            self._assignment = merged
        else:
            self._refused.add(cutout.cluster)
