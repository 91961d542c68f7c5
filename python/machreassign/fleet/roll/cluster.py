"""One cluster as a schedule sees it: what is to be done, what is held, and what limits a round."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.fleet.roll.allowances import Allowance, Allowances, at_most
from machreassign.fleet.roll.duties import duty_allowances
from machreassign.fleet.roll.failures import Failures, lacks_room
from machreassign.fleet.roll.room import Room
from machreassign.fleet.roll.spreads import spread_allowances
from machreassign.fleet.roll.steps import Step, during_round
from machreassign.fleet.roll.witnesses import voters_with_witnesses
from machreassign.fleet.sections import clusters_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of
from machreassign.model.pools import Mask
from machreassign.solver import Failover, Placement, check, failover_of, unmet_rules


class Cluster:
    """It has numbers of its own. `machines` and `processes` give those of the whole fleet."""

    def __init__(
        self, fleet: Instance, machines: Ints, is_chosen: Mask, at_once: int | None
    ) -> None:
        self.machines = machines
        self.instance, self.processes = _part(fleet, machines)
        self.is_chosen: Mask = is_chosen[machines]
        self.room = Room(self.instance)
        standing = Placement(during_round(self.instance, drained=()), self.instance.assignment)
        self.today: Failover = failover_of(standing)
        unmet = set(unmet_rules(standing))
        self.kept_rules: list[Group] = [
            group
            for group in self.instance.groups
            if not group.goal and (group.strict or group.rule not in unmet)
        ]
        """Those that are strict, and the others that hold today."""
        failures = Failures.of(self.instance, self.today)
        self.allowances = Allowances(
            [
                at_most(at_once or len(machines), np.ones(len(machines), bool)),
                *duty_allowances(self.instance, failures.counts),
                *self.room.allowances(self.kept_rules, failures),
                *spread_allowances(
                    self.instance,
                    self.room,
                    self.kept_rules,
                    np.where(self.lacks_room_today, 0, failures.counts),
                    self.today.excused,
                ),
            ]
        )

    @cached_property
    def is_broken(self) -> bool:
        """Whether something must move even with no machine out, as under a drain."""
        return not check(self.instance, self.instance.assignment).valid

    @cached_property
    def lacks_room_today(self) -> Mask:
        return lacks_room(self.today, len(self.machines))

    @cached_property
    def is_stuck(self) -> Mask:
        """For each process, whether it runs and may not leave its machine."""
        return Placement(self.instance, self.instance.assignment).works & self.instance.pinned

    @cached_property
    def surely_held(self) -> list[int]:
        """The chosen machines that no schedule can empty, or can spare."""
        occupied = set(self.instance.assignment[self.is_stuck].tolist())
        chosen = np.flatnonzero(self.is_chosen).tolist()
        return [
            machine for machine in chosen if machine in occupied or self.allowances.against(machine)
        ]

    @property
    def to_empty(self) -> list[int]:
        return sorted(set(np.flatnonzero(self.is_chosen).tolist()) - set(self.surely_held))

    @cached_property
    def allowances_for_held(self) -> Allowances:
        return Allowances([*self.allowances.rows, *self._one_copy_at_a_time()])

    def accepts(self, step: Step, during: Instance) -> bool:
        """Whether a valid round gives up nothing that a smaller round could keep."""
        after = Placement(during, step.assignment)
        return self.keeps_rules(step.machines, after) and self._keeps_survival(step.machines, after)

    def keeps_rules(self, machines: Sequence[int], after: Placement) -> bool:
        """A rule that is not strict may give way only to a single one of its machines."""
        return all(
            self.room.machines_for([*group.members, *group.others])[list(machines)].sum() <= 1
            for group in self.rules_given_up(after)
        )

    def rules_given_up(self, after: Placement) -> list[Group]:
        unmet = set(unmet_rules(after))
        return [group for group in self.kept_rules if group.rule in unmet]

    def _keeps_survival(self, machines: Sequence[int], after: Placement) -> bool:
        """Whether a round exposes only what no smaller round would spare.

        That is a part of the cluster that has no room today, or that the round takes one machine
        of, and the machines of an allowance that one machine's absence already puts at risk.
        """
        if self.lacks_room_today.all() or not (failover := failover_of(after)).exposed.size:
            return True
        component = self.today.component
        taken = np.bincount(component[list(machines)], minlength=component.max() + 1)
        is_excused = self.lacks_room_today | (taken[component] <= 1)
        is_excused |= self.allowances.left_at_risk(machines)
        return bool(is_excused[failover.exposed].all())

    def _one_copy_at_a_time(self) -> Iterator[Allowance]:
        """What stays on a machine goes down with it, so its copies must not go in that round."""
        instance = self.instance
        stuck = np.flatnonzero(self.is_stuck)
        copies = defaultdict(list)
        for process in stuck.tolist():
            copies[instance.service[process]].append(process)
        apart = [group.members for group in groups_of(instance) if group.kind == "at_most"]
        for members in (*copies.values(), *apart):
            homes = [instance.assignment[member] for member in members if self.is_stuck[member]]
            if len(set(homes)) > 1:
                yield at_most(1, np.isin(np.arange(len(self.machines)), homes))


def independent_clusters(fleet: Instance) -> list[Ints]:
    """Sets of machines whose rounds have no bearing on each other."""
    facts = facts_of(fleet)
    if fleet.quorum or (facts.platform and not facts.has_clusters):
        return [np.arange(len(fleet.capacity))]
    cluster_of = np.zeros(len(fleet.capacity), np.int64)
    for number, cluster in enumerate(clusters_of(fleet)):
        cluster_of[cluster.machines] = number
    spans = {group.among for group in groups_of(fleet) if group.among}
    minimums = (minimum.machines for minimum in fleet.minimums)
    for machines in (*spans, *minimums, *voters_with_witnesses(fleet)):
        joined = cluster_of[list(machines)]
        cluster_of[np.isin(cluster_of, joined)] = joined.min()
    return [np.flatnonzero(cluster_of == number) for number in np.unique(cluster_of)]


def _part(fleet: Instance, machines: Ints) -> tuple[Instance, Ints]:
    """The fleet of these machines, and the numbers that its processes have in the whole."""
    if len(machines) == len(fleet.capacity):
        return fleet, np.arange(len(fleet.assignment))
    is_inside = np.isin(fleet.assignment, machines)
    # A process without a machine counts for the spread of its service, wherever that runs.
    is_waiting = (fleet.assignment < 0) & np.isin(fleet.service, fleet.service[is_inside])
    workloads = np.flatnonzero((is_inside | is_waiting) & ~fleet.daemon)
    places = np.where(is_inside, np.searchsorted(machines, fleet.assignment), -1)
    # Daemons never move, so they need no numbers.
    return part_of(fleet, machines, workloads, places[workloads]), workloads
