"""What each move is for. A purpose is given only if taking the move back would harm it."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.what_if import WhatIf
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, labels_of
from machreassign.solver import Placement, Verdict, deficits_of, misplaced_processes

MOST_PROBED = 1000
"""Testing a move against its rules takes a pass over their members. It is done for so many."""
UNKNOWN = "no single purpose was found"
BY_VIOLATION = {
    "survive": "keeps room for a failure",
    "live": "lets the others move without a restart",
    "together": "stays with those that it must run with",
    "spread": "keeps a service spread over its locations",
    "dependency": "keeps a service beside one that it depends on",
    "conflict": "keeps the replicas of a service apart",
    "rule": "keeps a rule",
}


def purposes(probe: WhatIf, verdict: Verdict) -> dict[int, str]:
    """For each process that moves or starts."""
    after, finder, found = probe.after, Purposes(probe, verdict), dict[int, str]()
    left = np.flatnonzero(after.machine != homes_of(after.instance))
    for source in (finder.chores, finder.mends, finder.gains, finder.enables, finder.checked):
        found |= source(left)
        left = left[~np.isin(left, list(found))]
    return dict.fromkeys(left.tolist(), UNKNOWN) | found


class Purposes:
    """Each method takes the processes that have no purpose yet."""

    def __init__(self, probe: WhatIf, verdict: Verdict) -> None:
        self._probe, self._after, self._verdict = probe, probe.after, verdict
        self._instance = instance = probe.after.instance
        self._say, self._home = labels_of(instance), homes_of(instance)
        self._before = Placement(instance, instance.assignment)

    def chores(self, processes: Ints) -> Iterator[tuple[int, str]]:
        instance, say, after = self._instance, self._say, self._after
        misplaced = set(misplaced_processes(self._before).tolist())
        is_saved = ~after.in_use & (instance.running_cost > 0) & (instance.goal == "pack")
        is_saved[list(self._verdict.spare)] = False
        is_emptied = np.isin(instance.availability, ("drain", "evacuate")).tolist()
        for process, home in zip(processes.tolist(), self._home[processes].tolist(), strict=True):
            name = say.name("machine", home)
            if home < 0:
                yield process, f"starts it, as it had no {say.words.machine}"
            elif is_emptied[home]:
                yield process, f"empties {name}, which is to be drained"
            elif process in misplaced:
                yield process, f"it may not run on {name}"
            elif is_saved[home]:
                yield process, f"frees {name}"

    def mends(self, processes: Ints) -> Iterator[tuple[int, str]]:
        numbers = set(self._probe.mended().tolist())
        mended = {self._instance.groups[it].rule for it in numbers}
        bound = [it for it in processes.tolist() if numbers.intersection(self._probe.rules_of(it))]
        for process, cause in self._obstacles(bound):
            verb = "mends" if cause.removeprefix("the rule ") in mended else "keeps"
            yield process, f"{verb} {cause}"

    def gains(self, processes: Ints) -> Iterator[tuple[int, str]]:
        """Relief of the machine that it leaves, or a more even fleet."""
        instance, say, after = self._instance, self._say, self._after
        home, target = self._home[processes], after.machine[processes]
        demand, is_even = instance.requirement[processes], instance.goal == "even"
        limit = instance.capacity if is_even else fill_limit(instance)
        relieves = (self._before.usage > limit)[home] & (after.usage[home] + demand > limit[home])
        relieves &= demand > 0
        for at in np.flatnonzero(relieves.any(axis=1)):
            resource = say.name("resource", relieves[at].argmax())
            yield int(processes[at]), f"relieves the {resource} of {say.name('machine', home[at])}"
        if is_even:
            size = np.maximum(instance.capacity, 1).astype(float)
            squares = demand * (
                (2 * after.usage[home] + demand) / size[home]
                - (2 * after.usage[target] - demand) / size[target]
            )
            weights = np.array(cost_scale_of(instance).even_weights, float)
            rise = squares * weights / size[~closed_of(instance)].sum(axis=0)
            for at in np.flatnonzero((rise.sum(axis=1) > 0) & ~relieves.any(axis=1)):
                yield int(processes[at]), f"evens out {say.name('resource', rise[at].argmax())}"

    def enables(self, processes: Ints) -> Iterator[tuple[int, str]]:
        """What arrives on the machine that it leaves needs its room, or its absence."""
        instance, say, after = self._instance, self._say, self._after
        home, demand = self._home[processes], instance.requirement[processes]
        limit = instance.capacity if instance.goal == "even" else fill_limit(instance)
        is_full = ((after.usage[home] + demand > limit[home]) & (demand > 0)).any(axis=1)
        for process in processes[is_full].tolist():
            yield process, f"makes room on {say.name('machine', self._home[process])} for others"
        for process, cause in self._obstacles(processes[~is_full].tolist()):
            yield process, f"keeps {cause}"

    def checked(self, processes: Ints) -> Iterator[tuple[int, str]]:
        for process in processes.tolist():
            undone = self._after.given.copy()
            undone[process] = self._instance.assignment[process]
            if (verdict := self._probe.verdict(undone)) is None:
                return
            kinds = [it.kind for it in verdict.violations if it.kind in BY_VIOLATION]
            if kinds:
                yield process, BY_VIOLATION[kinds[0]]
            elif (
                verdict.valid
                and deficits_of(verdict).exposure > deficits_of(self._verdict).exposure
            ):
                yield process, "makes room for a failure"
            elif verdict.valid and verdict.cost.total > self._verdict.cost.total:
                is_balance = verdict.cost.balance > self._verdict.cost.balance
                yield process, "balances resources" if is_balance else "lowers the cost"

    def _obstacles(self, processes: list[int]) -> Iterator[tuple[int, str]]:
        machine_of = self._after.machine.copy()
        for process in processes[:MOST_PROBED]:
            if cause := self._probe.obstacle(machine_of, process, self._home[process]):
                yield process, cause
