"""Minimising the ranks of one cluster, one after the other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from machreassign.checker import verdict_of
from machreassign.checker.placement import Placement
from machreassign.exact.allowance import Allowance
from machreassign.exact.failures import FailureRows
from machreassign.exact.highs import Limit, Values, minimise
from machreassign.exact.program import PackProgram
from machreassign.exact.ranks import Rank, Standing, standing_of
from machreassign.formats.mps.program import Term, sum_of
from machreassign.model.arguments import Ints, frozen
from machreassign.model.rules import Limits

MOST_CUTS = 8
"""For each rank, so many solutions are cut off that the checker refuses for a cause which the
program cannot express. More would find a few more plans under `live`, in as many more calls."""
MOST_ENTRIES = 50_000
"""HiGHS cannot be stopped within a step, which takes about a second in a program of this size. A
larger one is given up. More would prove a little more in runs of minutes."""
MOST_TRUSTED_STEPS = 10**7
"""Beyond so many steps of an objective, one step is too near to HiGHS's tolerances for a proof."""
TIE_BREAK = 0.4
"""All moves together cost this share of a step of any rank above them. That keeps solutions near
to today's, where HiGHS finds them sooner."""
GAP = 0.55
"""With the tie-break it is less than a step, so a solution this near to the bound is optimal."""


@dataclass(frozen=True)
class _Objective:
    """A rank in whole steps."""

    rank: Rank
    terms: list[Term]
    step: int
    """What one step costs."""

    @classmethod
    def of(cls, program: PackProgram, rank: Rank) -> "_Objective":
        factors = {variable: int(factor) for variable, factor in program.objectives[rank] if factor}
        step = math.gcd(*factors.values()) or 1
        return cls(rank, [(variable, factor // step) for variable, factor in factors.items()], step)

    def at_most(self, cost: int) -> Limit:
        return self.terms, cost // self.step

    def cost_of(self, values: Values) -> int:
        return self.step * round(sum(factor * values[variable] for variable, factor in self.terms))


class Optimiser:
    def __init__(
        self,
        limits: Limits,
        start: Ints,
        allowance: Allowance,
        on_improvement: Callable[[Ints], None],
    ) -> None:
        """The `start` need not be valid."""
        self._limits = limits
        self._allowance = allowance
        self._on_improvement = on_improvement
        self._program = PackProgram(limits)
        self._failures = FailureRows(self._program) if limits.instance.survive else None
        self._best = self._standing_of(start)
        self._settled: list[Limit] = []
        """They hold each rank that is done at its optimum."""
        self._refused: Ints | None = None
        """The last solution of this call that was not as good a plan as the program took it for."""
        self._has_learnt = False
        """Whether the program has gained rows since this call began."""
        self.proved: set[Rank] = set()
        """The ranks in which the best plan is shown to be optimal, as it is in all above them."""

    def run(self) -> None:
        for rank in Rank:
            objective = _Objective.of(self._program, rank)
            if not self._minimise(objective) or self._best is None:
                return
            self.proved.add(rank)
            self._settled.append(objective.at_most(self._best[rank]))

    def _minimise(self, objective: _Objective) -> bool:
        """Tells whether the best plan is shown to have the least cost in this rank."""
        bound = 0.0
        cuts: list[Limit] = []
        while self._best is None or self._best[objective.rank] > bound:
            is_out_of_reach = len(cuts) > MOST_CUTS or self._entries() > MOST_ENTRIES
            if is_out_of_reach or not self._allowance.pays_for_a_call():
                return False
            least = self._call_highs(objective, cuts)
            # A cut may take valid plans away too, so no bound is believed after the first.
            if least is not None and not cuts:
                bound = max(bound, least)
            if self._has_learnt:
                continue
            if least is None or self._refused is None:
                break
            cuts.append(self._cut_off(self._refused))
        if self._best is None:
            return False
        cost = self._best[objective.rank]
        return cost <= bound and cost // objective.step <= MOST_TRUSTED_STEPS

    def _call_highs(self, objective: _Objective, cuts: list[Limit]) -> float | None:
        """Look for a better plan. Gives the least that one could cost, if HiGHS came to an end."""
        limits = [*self._settled, *cuts]
        if self._best is not None:
            limits.append(objective.at_most(self._best[objective.rank] - 1))
        self._refused = None
        self._has_learnt = False
        bound = minimise(
            self._program,
            [*objective.terms, *self._tie_break(objective.rank)],
            limits=limits,
            gap=GAP,
            threads=1,
            seconds=self._allowance.seconds_left(),
            on_solution=lambda values: self._consider(values, objective),
            should_stop=partial(self._should_stop, self._entries()),
        ).bound
        if bound is None or bound == math.inf:
            return bound
        steps = math.ceil(bound - (1 + TIE_BREAK - GAP) / 2)
        return steps * objective.step

    def _entries(self) -> int:
        return sum(map(len, self._program.columns.values()))

    def _should_stop(self, entries: int, nodes: int) -> bool:
        is_paid = self._allowance.pays_for_a_step(entries, is_at_root=not nodes)
        return self._has_learnt or not is_paid

    def _tie_break(self, rank: Rank) -> list[Term]:
        moves = self._program.objectives[Rank.MOVES]
        # Each process pays for one place, and at most once more for its service.
        most = 2 * len(self._program.homes) * max(factor for _, factor in moves)
        if rank == Rank.MOVES or not most:
            return []
        return [(variable, TIE_BREAK * factor / most) for variable, factor in moves]

    def _consider(self, values: Values, objective: _Objective) -> None:
        assignment = frozen(self._program.assignment_of(values))
        standing = self._standing_of(assignment)
        if standing is not None and (self._best is None or standing < self._best):
            self._best = standing
            self._on_improvement(assignment)
        if self._best is not None and self._best[objective.rank] <= objective.cost_of(values):
            self._refused = None
            return
        self._refused = assignment
        if self._failures and self._failures.learn_from(assignment, values):
            self._has_learnt = True

    def _standing_of(self, assignment: Ints) -> Standing | None:
        verdict = verdict_of(Placement(self._limits.instance, assignment), self._limits)
        return standing_of(verdict) if verdict.valid else None

    def _cut_off(self, assignment: Ints) -> Limit:
        """No solution makes all of its moves. If it has none, some process must move."""
        program = self._program
        is_placed = (assignment >= 0) & ~program.fleet.daemon
        has_moved = is_placed & (assignment != program.homes)
        processes = np.flatnonzero(has_moved if has_moved.any() else is_placed).tolist()
        variables = [program.of_process[process][assignment[process]] for process in processes]
        return sum_of(variables), len(variables) - 1
