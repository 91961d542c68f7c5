"""What each move is for. A purpose is given only if taking the move back would harm it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.cost_purposes import for_curves, for_traffic
from machreassign.fleet.explain.what_if import Obstacle, WhatIf
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, labels_of
from machreassign.model.goals import FREEING
from machreassign.model.pools import Mask
from machreassign.solver import (
    Placement,
    Verdict,
    deficits_of,
    misplaced_processes,
    moments_at_risk,
    most_allowed,
)

MOST_TESTED = 1000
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

Purposes = dict[int, str]
"""By process."""


def purposes(what_if: WhatIf, verdict: Verdict) -> Purposes:
    """For each process that moves or starts, the first purpose that is found."""
    after = what_if.after
    finder = _PurposeFinder(what_if, verdict)
    found: Purposes = {}
    unexplained = np.flatnonzero(after.machine != homes_of(after.instance))
    for find in (
        finder.leaves_its_machine,
        finder.mends_a_rule,
        finder.relieves,
        finder.evens_out,
        partial(for_traffic, after),
        partial(for_curves, after),
        finder.makes_room,
        finder.keeps_a_rule,
        finder.shown_by_a_check,
    ):
        found |= find(unexplained)
        unexplained = unexplained[~np.isin(unexplained, list(found))]
    return dict.fromkeys(unexplained.tolist(), UNKNOWN) | found


class _PurposeFinder:
    """Each public method takes the processes that have no purpose yet, and explains some."""

    def __init__(self, what_if: WhatIf, verdict: Verdict) -> None:
        instance = what_if.after.instance
        self._what_if = what_if
        self._verdict = verdict
        self._instance = instance
        self._labels = labels_of(instance)
        self._home = homes_of(instance)
        self._before = Placement(instance, instance.assignment)
        self._after = what_if.after
        self._limit = instance.capacity if instance.goal == "even" else fill_limit(instance)
        if instance.goal == "cost":
            self._limit = most_allowed(instance)

    def leaves_its_machine(self, processes: Ints) -> Purposes:
        """It had no machine, may not stay on it, or frees it."""
        instance = self._instance
        misplaced = set(misplaced_processes(self._before).tolist())
        is_drained = np.isin(instance.availability, ("drain", "evacuate")).tolist()
        is_saved = ~self._after.in_use & (instance.running_cost > 0) & (instance.goal in FREEING)
        is_saved[list(self._verdict.spare)] = False
        found = {}
        for process, home in zip(processes.tolist(), self._home[processes].tolist(), strict=True):
            name = self._labels.name("machine", home)
            if home < 0:
                found[process] = f"starts it, as it had no {self._labels.words.machine}"
            elif is_drained[home]:
                found[process] = f"empties {name}, which is to be drained"
            elif process in misplaced:
                found[process] = f"it may not run on {name}"
            elif is_saved[home]:
                found[process] = f"frees {name}"
        return found

    def mends_a_rule(self, processes: Ints) -> Purposes:
        mended = self._what_if.mended_rules()
        involved = [
            process
            for process in processes.tolist()
            if mended.intersection(self._what_if.rules_of(process))
        ]
        found = {}
        for process, obstacle in self._obstacles_at_home(involved):
            verb = "mends" if obstacle.rule in mended else "keeps"
            found[process] = f"{verb} {obstacle.description}"
        return found

    def relieves(self, processes: Ints) -> Purposes:
        """The machine that it leaves was too full, and would be so again with it."""
        was_over = (self._before.peaks > self._limit)[self._home[processes]]
        is_relieved = was_over & self._would_overfill_home(processes)
        found = {}
        for index in np.flatnonzero(is_relieved.any(axis=1)):
            process = int(processes[index])
            resource = self._labels.name("resource", is_relieved[index].argmax())
            found[process] = f"relieves the {resource} of {self._home_name(process)}"
        return found

    def evens_out(self, processes: Ints) -> Purposes:
        if self._instance.goal != "even":
            return {}
        rise = self._rise_in_unevenness(processes)
        found = {}
        for index in np.flatnonzero(rise.sum(axis=1) > 0):
            resource = self._labels.name("resource", rise[index].argmax())
            found[int(processes[index])] = f"evens out {resource}"
        return found

    def makes_room(self, processes: Ints) -> Purposes:
        """What arrives on the machine that it leaves needs its room."""
        displaced = processes[self._would_overfill_home(processes).any(axis=1)]
        return {
            process: f"makes room on {self._home_name(process)} for others"
            for process in displaced.tolist()
        }

    def keeps_a_rule(self, processes: Ints) -> Purposes:
        return {
            process: f"keeps {obstacle.description}"
            for process, obstacle in self._obstacles_at_home(processes.tolist())
        }

    def shown_by_a_check(self, processes: Ints) -> Purposes:
        """Takes each move back and checks the whole solution, for as long as there are checks."""
        found = {}
        for process in processes.tolist():
            undone = self._after.given.copy()
            undone[process] = self._instance.assignment[process]
            verdict = self._what_if.verdict(undone)
            if verdict is None:
                break
            if purpose := _purpose_lost(self._verdict, undone=verdict):
                found[process] = purpose
        return found

    def _home_name(self, process: int) -> str:
        return self._labels.name("machine", self._home[process])

    def _would_overfill_home(self, processes: Ints) -> Mask:
        """For each process and resource, if its move were taken back."""
        home = self._home[processes]
        demand = self._instance.requirement[processes]
        overfills: Mask = (self._after.usage[home] + demand > self._limit[home]) & (demand > 0)
        for resource, loads in self._after.loads.items():
            series = self._instance.history.series[resource][processes]
            is_above = (loads[home] + series > self._limit[home, resource, None]) & (series > 0)
            allowed = moments_at_risk(self._instance, resource)
            overfills[:, resource] = np.count_nonzero(is_above, axis=1) > allowed
        return overfills

    def _rise_in_unevenness(self, processes: Ints) -> NDArray[np.float64]:
        """For each process and resource, if its move were taken back.

        The goal sums each machine's squared use over its capacity, and two of its terms change.
        """
        instance = self._instance
        home = self._home[processes]
        target = self._after.machine[processes]
        capacity = np.maximum(instance.capacity, 1).astype(float)
        rise = np.zeros((len(processes), capacity.shape[1]))
        for resource in range(capacity.shape[1]):
            series = instance.history.series.get(resource, instance.requirement[:, [resource]])
            demand = series[processes]
            loads = self._after.over_time(resource)
            rise_at_home = (2 * loads[home] + demand) / capacity[home, resource, None]
            fall_at_target = (2 * loads[target] - demand) / capacity[target, resource, None]
            rise[:, resource] = (demand * (rise_at_home - fall_at_target)).mean(axis=1)
        weights = np.array(cost_scale_of(instance).even_weights, float)
        total_capacity = capacity[~closed_of(instance)].sum(axis=0)
        return np.asarray(rise * weights / total_capacity)

    def _obstacles_at_home(self, processes: list[int]) -> Iterator[tuple[int, Obstacle]]:
        """Those that a service or a rule keeps from going back."""
        for process in processes[:MOST_TESTED]:
            if obstacle := self._what_if.obstacle(
                self._after.machine, process, self._home[process]
            ):
                yield process, obstacle


def _purpose_lost(solution: Verdict, *, undone: Verdict) -> str | None:
    """What is worse once a move is taken back, if anything is."""
    for violation in undone.violations:
        if violation.kind in BY_VIOLATION:
            return BY_VIOLATION[violation.kind]
    if not undone.valid:
        return None
    if deficits_of(undone).exposure > deficits_of(solution).exposure:
        return "makes room for a failure"
    if undone.cost.total <= solution.cost.total:
        return None
    return (
        "balances resources" if undone.cost.balance > solution.cost.balance else "lowers the cost"
    )
