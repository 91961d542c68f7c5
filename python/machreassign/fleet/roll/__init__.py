"""The public `roll`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.explain.caveats import caveats_of
from machreassign.fleet.facts import facts_of
from machreassign.fleet.roll import folder
from machreassign.fleet.roll.cluster import Cluster, independent_clusters
from machreassign.fleet.roll.emptying import Emptier
from machreassign.fleet.roll.exact import is_tiny
from machreassign.fleet.roll.holds import holds_of
from machreassign.fleet.roll.pace import Pace, shown_progress
from machreassign.fleet.roll.rounds import CheckedRound, changed_rules, checked_rounds
from machreassign.fleet.roll.scripts import job_of
from machreassign.fleet.roll.side_by_side import next_round, timetable
from machreassign.fleet.roll.steps import as_solution
from machreassign.fleet.roll.wording import Summary
from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike, frozen
from machreassign.model.caveat import Caveat, Lost, Qualified
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.rules import Limits, Rules
from machreassign.model.selection import chosen_machines
from machreassign.solver import failover_of, lost_by_machine

Machines = int | str | Iterable[int | str]


@dataclass(frozen=True, kw_only=True)
class Round:
    """Machines are given by name, if the instance has names."""

    machines: list[int | str]
    moved: int
    file: str | None
    is_held: bool
    """Whether its machines cannot be emptied, or cannot be spared."""
    survives: bool | None
    """While its machines are out. None if no room is kept for a failure."""
    at_risk: list[int | str]
    """The machines whose failure is not survived meanwhile."""
    lost: Lost
    unmet: tuple[str, ...]
    """The rules that are not strict and do not hold meanwhile."""
    assignment: Ints = field(repr=False, compare=False)
    rules: Rules = field(repr=False, compare=False)
    """Those under which it is a solution, from the assignment of the round before."""


@dataclass(frozen=True, repr=False)
class Roll(Qualified):
    """Rounds that take each machine out once."""

    rounds: tuple[Round, ...]
    moved: int
    fewest_rounds: int
    """A proved bound."""
    held: dict[int | str, list[str]]
    """The machines that come last, each with what holds it."""
    unplanned: list[int | str]
    """The machines that the time limit has left in no round."""
    survives: bool | None
    """Whether every round does."""
    script: str | None
    _text: str

    def __repr__(self) -> str:
        return (
            f"Roll(rounds={len(self.rounds)}, fewest_rounds={self.fewest_rounds}, "
            f"moved={self.moved}, held={len(self.held)})"
        )

    def __str__(self) -> str:
        return self._text


def roll(
    instance: Instance,
    *,
    output: PathLike | None = None,
    machines: Machines | None = None,
    at_once: int | None = None,
    next: Machines | None = None,
    time_limit: float | None = None,
    rules: Rules | None = None,
    max_evaluations: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Roll:
    """Take machines out for maintenance in the fewest rounds, and then with the fewest moves.

    Args:
        output: A folder for each round's solution and the script. No file in it is replaced.
        machines: Indices, names, pools, `COLUMN=VALUE` or patterns. Default: all that are up.
        at_once: The most machines of one round, in the whole fleet.
        next: Plan only one round, with as many of these machines as can go.
        time_limit: Seconds. If they do not suffice for a large fleet, the answer has the first
            rounds, and the other machines are `unplanned`.
        rules: An operator's limits. Its `max_moves` is for each round.
        max_evaluations: After so many, only the least is done to complete the schedule. With no
            time limit, the same instance, seed and threads give the same answer.
        seed: Default: 1.
        threads: Default: the cores that this process may use.
        progress: Show progress on standard error.

    Raises:
        InfeasibleError: The fleet is broken or the rules forbid it, even with no machine out.
    """
    rules = Rules() if rules is None else rules
    limits = Limits.of(instance, rules)
    if rules.retire:
        raise InputError(
            "retire: a roll brings each machine back, so it keeps today's quorum. Leave retire "
            "out, or remove the machines first and export again"
        )
    budget = Budget.of(
        instance, time_limit=time_limit, max_evaluations=max_evaluations, seed=seed, threads=threads
    )
    if facts_of(instance).is_virtual and not limits.instance.live:
        # No script stops a guest to move it.
        rules = changed_rules(rules, live=True)
        limits = Limits.of(instance, rules)
    is_chosen = _chosen(limits.instance, rules, "machines", machines)
    most = (
        len(is_chosen) if at_once is None else arguments.whole_number("at_once", at_once, least=1)
    )
    if output is not None:
        folder.refuse_if_taken(output)

    is_next = None if next is None else _chosen(limits.instance, rules, "next", next)
    with shown_progress(is_wanted=progress) as show:
        pace = Pace(budget, instance, machines=int(is_chosen.sum()), show=show)
        emptier = Emptier(budget, rules.max_moves, pace)
        if is_next is None:
            table = timetable(_clusters(limits, is_chosen, most), most, emptier)
        else:
            clusters = _clusters(limits, is_chosen | is_next, most)
            table = next_round(clusters, np.flatnonzero(is_next).tolist()[:most], emptier)
        count = len(table.ordinary) + len(table.held)
        rounds, shown = [], []
        for checked in pace.while_time_lasts(checked_rounds(instance, rules, table), count):
            rounds.append(checked)
            shown.append(_shown(checked))

    planned = {machine for each in rounds for machine in each.machines}
    unplanned = sorted(set(np.flatnonzero(is_chosen).tolist()) - planned) if next is None else []
    holds = {
        machine: hold
        for machine, hold in holds_of(table, rules.max_moves).items()
        if machine in planned
    }
    if output is not None:
        job = job_of(instance, rules, rounds, holds, unplanned)
        folder.write_schedule(output, job, rounds, holds)
        shown = [
            replace(each, file=str(Path(output, folder.solution_name(rounds, number))))
            for number, each in enumerate(shown, 1)
        ]

    caveats = _caveats(limits.instance, rounds)
    summary = Summary(
        fleet=limits.instance,
        rounds=rounds,
        fewest_rounds=table.fewest_rounds,
        holds=holds,
        unplanned=unplanned,
        caveats=caveats,
    )
    held = labels_of(instance).known_as("machine", holds)
    return Roll(
        rounds=tuple(shown),
        moved=sum(each.moved for each in shown),
        fewest_rounds=table.fewest_rounds,
        held={name: list(hold.reasons) for name, hold in zip(held, holds.values(), strict=True)},
        unplanned=labels_of(instance).known_as("machine", unplanned),
        survives=all(each.survives for each in shown) if limits.instance.survive else None,
        script=None if output is None else str(Path(output, folder.SCRIPT)),
        _text=summary.text(),
        lost=_lost_in_any(shown),
        caveats=caveats,
    )


def _chosen(fleet: Instance, rules: Rules, argument: str, words: Machines | None) -> Mask:
    """A machine that is down, or outside `only`, is in no round."""
    everything = np.arange(len(fleet.capacity))
    is_chosen: Mask = fleet.availability != "down"
    if words is not None:
        listed = [words] if isinstance(words, int | np.integer | str) else words
        is_chosen &= np.isin(everything, chosen_machines(fleet, argument, listed))
    if rules.only:
        is_chosen &= np.isin(everything, chosen_machines(fleet, "only", rules.only))
    if not is_chosen.any():
        within = ", within those of `only`" if rules.only else ""
        raise InputError(f"{argument}: expected a machine that is up{within}; found none")
    return is_chosen


def _clusters(limits: Limits, is_chosen: Mask, at_once: int) -> list[Cluster]:
    """A process that has no machine is given none, since no script could start it."""
    instance = limits.instance
    assignment = as_solution(instance)
    pinned = (limits.pinned | (assignment < 0)) & ~instance.daemon
    fleet = with_checked(instance, assignment=assignment, pinned=frozen(pinned))
    # A limit on the moves of a round is shared by all clusters.
    if limits.max_moves is not None or is_tiny(fleet):
        parts = [np.arange(len(fleet.capacity))]
    else:
        parts = independent_clusters(fleet)
    return [Cluster(fleet, machines, is_chosen, at_once) for machines in parts]


def _caveats(fleet: Instance, rounds: Sequence[CheckedRound]) -> tuple[Caveat, ...]:
    rolled = np.array([machine for each in rounds for machine in each.machines], np.int64)
    if not fleet.survive:
        return caveats_of(fleet, {"free": rolled})
    return caveats_of(fleet, {"free": rolled, "survives": rolled})


def _shown(checked: CheckedRound) -> Round:
    out = checked.while_out
    labels = labels_of(out.instance)
    return Round(
        machines=labels.known_as("machine", checked.machines),
        moved=checked.moved,
        file=None,
        is_held=checked.is_held,
        survives=not checked.at_risk.size if out.instance.survive else None,
        at_risk=labels.known_as("machine", checked.at_risk.tolist()),
        lost=lost_by_machine(out, failover_of(out).excused, among=np.ones_like(out.in_use)),
        unmet=checked.unmet,
        assignment=checked.assignment,
        rules=checked.rules,
    )


def _lost_in_any(rounds: Sequence[Round]) -> Lost:
    lost: Lost = {}
    for each in rounds:
        for machine, processes in each.lost.items():
            lost[machine] = list(dict.fromkeys([*lost.get(machine, []), *processes]))
    return lost
