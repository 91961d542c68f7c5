"""The rounds of one cluster: sums propose each round, and the solver empties it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from machreassign.fleet.roll.batches import Batch, Divider
from machreassign.fleet.roll.cluster import Cluster
from machreassign.fleet.roll.emptying import Emptier, Targets
from machreassign.fleet.roll.room import Room
from machreassign.fleet.roll.steps import Step, during_round, evacuating, standing_at
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.solver import Placement, failover_of

MOST_RETRIES = 12
"""A round that fails is tried in smaller parts so many times, once some part has succeeded. More
fills the round better, and each costs a search."""
PROCESSES_A_RETRY = 1_500
"""A retry counts once more for so many processes of the cluster, as it takes that much longer."""
SHARE_FOR_SECOND_TRY = 0.7
"""A cluster is scheduled again only while this share of the budget is left. Less may save a round,
and leave no time for the other clusters."""


@dataclass
class Schedule:
    steps: list[Step] = field(default_factory=list)
    not_emptied: list[int] = field(default_factory=list)
    """The machines for whose processes no places were found, even in a round of their own."""
    unplanned: list[int] = field(default_factory=list)
    """Those that the time limit did not reach."""
    fewest_rounds: int = 0
    """For the other machines, where more is proved than the sums show."""


def schedule(cluster: Cluster, start: Ints, quotas: Sequence[int], emptier: Emptier) -> Schedule:
    """`quotas` has the most machines for each of the rounds that the fleet takes anyway."""
    gentle = Scheduler(cluster, emptier, start)
    best = gentle.run(quotas, is_eager=False)
    # Rounds that were kept small to save moves cannot be made up for once the sums have erred.
    has_time = emptier.budget.share_left() > SHARE_FOR_SECOND_TRY
    if len(best.steps) > len(quotas) and gentle.has_erred and has_time:
        eager = Scheduler(cluster, emptier, start).run(quotas, is_eager=True)
        best = min(best, eager, key=_rank)
    return best


def _rank(found: Schedule) -> tuple[int, int, int]:
    return len(found.unplanned), len(found.not_emptied), len(found.steps)


def repair(cluster: Cluster, emptier: Emptier) -> Ints:
    """A valid assignment with no machine out. If there is none, the solver says why."""
    scheduler = Scheduler(cluster, emptier, cluster.instance.assignment)
    if step := scheduler.emptied(()):
        return step.assignment
    rules = Rules(max_moves=emptier.max_moves)
    return emptier.budget.solve(cluster.instance, rules=rules).assignment


class Scheduler:
    def __init__(self, cluster: Cluster, emptier: Emptier, start: Ints) -> None:
        self._cluster = cluster
        self._emptier = emptier
        self._fleet = standing_at(cluster.instance, start)
        self._is_done = ~cluster.is_chosen
        self._is_late = cluster.is_chosen.copy()
        self._evacuations: dict[frozenset[int], Ints | None] = {}
        self.has_erred = False
        """Whether a round that the sums allowed could not be emptied."""

    def run(self, quotas: Sequence[int], *, is_eager: bool) -> Schedule:
        found = Schedule()
        waiting = self._cluster.to_empty
        batches: list[Batch] = []
        while waiting and not self._emptier.pace.ends_search:
            if not batches:
                divider = self._divider(waiting, quotas[len(found.steps) :])
                batches = divider.with_fewest_rounds() if is_eager else divider.with_fewest_moves()
            batch = batches.pop(0)
            self._is_late = ~self._is_done
            for soon in batches[: len(batches) // 2]:
                self._is_late[soon] = False
            step, not_emptied = self.largest_step_within(batch)
            taken = step.machines if step else ()
            if step:
                self.advance(step)
                found.steps.append(step)
            if len(taken) < len(batch):
                self.has_erred = True
                batches = []
            found.not_emptied += not_emptied
            waiting = sorted(set(waiting) - {*taken, *not_emptied})
        found.unplanned = waiting
        return found

    def advance(self, step: Step) -> None:
        self._fleet = standing_at(self._fleet, step.assignment)
        self._is_done[list(step.machines)] = True
        self._evacuations.clear()
        self._emptier.pace.note_round(len(step.machines))

    def mark_done(self, machines: Sequence[int]) -> None:
        self._is_done[list(machines)] = True

    def emptied(self, machines: Sequence[int]) -> Step | None:
        """None unless all of them are emptied, with the room for a failure that a round owes."""
        during = during_round(self._fleet, drained=machines)
        targets = self._targets()
        assignment = self._evacuated(machines)
        if assignment is None or not self._emptier.is_valid(during, assignment):
            assignment = self._emptier.empty(during, targets, moves_others=True)
        if assignment is None:
            return None
        if self._could_lose_less(machines, Placement(during, assignment)):
            other = self._emptier.empty(during, targets, moves_others=True, keeps_room=True)
            if other is not None and self._losses(during, other) < self._losses(during, assignment):
                assignment = other
        step = Step(tuple(sorted(machines)), assignment)
        return step if self._cluster.accepts(step, during) else None

    def emptied_as_far_as_can_be(self, machines: Sequence[int]) -> Step:
        """The machines on which no process is stuck are drained, if a way is found."""
        cluster = self._cluster
        stuck_on = self._fleet.assignment[cluster.is_stuck]
        taken = tuple(sorted(machines))
        if (assignment := self._evacuated(taken)) is not None:
            step = Step(taken, assignment, occupied=tuple(self._in_use(taken, assignment)))
            if self._emptier.is_valid(
                during_round(self._fleet, step.drained, step.occupied), assignment
            ):
                return step
        # A rule that is not strict gives way to an evacuation, but not to a cordon.
        occupied = [machine for machine in machines if machine in stuck_on]
        for staying in (occupied, machines):
            drained = [machine for machine in machines if machine not in staying]
            during = during_round(self._fleet, drained=drained, occupied=staying)
            assignment = self._emptier.empty(during, self._targets(), occupied=staying)
            if assignment is not None:
                return Step(taken, assignment, tuple(sorted(staying)))
        return Step(taken, self._fleet.assignment, occupied=taken)

    def _evacuated(self, machines: Sequence[int]) -> Ints | None:
        """Unlike a drain that fails, this search ends soon and shows the machines to blame."""
        key = frozenset(machines)
        if key not in self._evacuations:
            during = evacuating(self._fleet, machines)
            self._evacuations[key] = self._emptier.empty(during, self._targets())
        return self._evacuations[key]

    def _in_use(self, machines: Sequence[int], assignment: Ints) -> list[int]:
        in_use = Placement(self._fleet, assignment).in_use
        return [machine for machine in machines if in_use[machine]]

    def _easy_part_of(self, machines: Batch) -> Step | None:
        """Of the machines that end empty if all are emptied as far as can be."""
        if len(machines) <= 2 or (assignment := self._evacuated(machines)) is None:
            return None
        easy = sorted(set(machines) - set(self._in_use(machines, assignment)))
        if len(easy) in (0, len(machines)):
            return None
        # A search for those alone may move less, but may also miss the fit that was just found.
        if step := self.emptied(easy):
            return step
        step = Step(tuple(easy), assignment)
        during = during_round(self._fleet, drained=easy)
        is_valid = self._emptier.is_valid(during, assignment)
        return step if is_valid and self._cluster.accepts(step, during) else None

    def _could_lose_less(self, machines: Sequence[int], after: Placement) -> bool:
        """Whether moving other processes too might keep a rule, or the room for a failure."""
        cluster = self._cluster
        is_hopeless = cluster.allowances.left_at_risk(machines) | cluster.lacks_room_today
        is_exposed = not is_hopeless.all() and not is_hopeless[failover_of(after).exposed].all()
        return is_exposed or not cluster.keeps_rules(machines, after)

    def _losses(self, during: Instance, assignment: Ints) -> tuple[int, int]:
        after = Placement(during, assignment)
        return len(self._cluster.rules_given_up(after)), len(failover_of(after).exposed)

    def _targets(self) -> Targets:
        return Targets(is_done=self._is_done, is_late=self._is_late & ~self._is_done)

    def _divider(self, waiting: list[int], quotas: Sequence[int]) -> Divider:
        cluster = self._cluster
        return Divider(cluster.allowances, Room(self._fleet), waiting, self._is_done, quotas)

    def largest_step_within(self, batch: Batch) -> tuple[Step | None, list[int]]:
        """A part that fails is divided. Also gives the machines that fail even alone."""
        step = None
        not_emptied: list[int] = []
        parts = [batch]
        retries = 0
        while parts and retries < MOST_RETRIES and not self._emptier.pace.ends_search:
            if not (part := parts.pop()):
                continue
            if larger := self.emptied([*(step.machines if step else ()), *part]):
                step = larger
            elif part is batch and (step := self._easy_part_of(batch)):
                parts += _halves([machine for machine in batch if machine not in step.machines])
            elif len(part) > 1:
                parts += _halves(part)
            elif step is None:
                not_emptied += part
            if step:
                retries += 1 + len(self._fleet.assignment) // PROCESSES_A_RETRY
        return step, not_emptied


def _halves(machines: Batch) -> list[Batch]:
    """The first half comes last, where a stack yields it first."""
    middle = len(machines) // 2
    return [machines[middle:], machines[:middle]]
