"""How a fleet stands under one assignment: today's, or that of a trial."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.busy import busy_loads
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.explain.tested import tested_failover
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.rules import Limits, Rules
from machreassign.solver import (
    Failover,
    Outage,
    Placement,
    check,
    left_without_machine,
    outages_of,
    unmet_rules,
)

HOT_SHARE = 0.9
"""A measured resource is hot above this share, or above its safety capacity if that is lower."""


class Health:
    def __init__(self, instance: Instance, rules: Rules, assignment: Ints) -> None:
        self._given = instance
        self._rules = rules
        self.instance = Limits.of(instance, rules).instance
        self.placement = Placement(self.instance, assignment)
        self.verdict = check(instance, assignment, rules=rules)

    @classmethod
    def today(cls, instance: Instance, rules: Rules) -> Health:
        """A daemon stays with a machine that is down, and any other process then waits."""
        homes = homes_of(Limits.of(instance, rules).instance)
        return cls(instance, rules, np.where(instance.daemon, instance.assignment, homes))

    def after_restarts(self, budget: Budget) -> Health:
        """The fleet once the processes of the machines that are down run elsewhere, as far as a
        short search can place them. Nothing else moves, and only what limits restarts counts."""
        waiting = left_without_machine(self.placement)
        is_pinned = np.ones(len(self.placement.machine), bool)
        is_pinned[waiting] = Limits.of(self._given, self._rules).pinned[waiting]
        if is_pinned.all():
            return self
        availability = self.instance.availability
        requirement = np.where(self.instance.limits_restarts, self.instance.requirement, 0)
        restarting = with_checked(
            self.instance,
            pinned=is_pinned,
            requirement=requirement,
            history=self.instance.history.following(np.arange(len(requirement)), requirement),
            # A drain is yet to come, and with nothing moved it would make every trial invalid.
            availability=np.where(availability == "drain", "cordoned", availability),
        )
        result = budget.trial(restarting)
        if not result:
            return self
        restarted = Health(self._given, self._rules, result.assignment)
        # A restart breaks nothing by going above a capacity that does not limit it.
        restarted.verdict = self.verdict
        return restarted

    def as_instance(self) -> Instance:
        """The fleet that starts from this assignment."""
        if (self.placement.given == self.instance.assignment).all():
            return self.instance
        return with_checked(self.instance, assignment=self.placement.given)

    @cached_property
    def failover(self) -> Failover:
        return tested_failover(self.placement)

    def exposed(self, among: Mask) -> Ints:
        """The machines whose failure is tested, and is not shown to be survived."""
        if not self.instance.survive:
            return np.zeros(0, np.int64)
        exposed = self.failover.exposed
        return exposed[among[exposed]]

    def outages(self, among: Mask) -> list[Outage]:
        return outages_of(self.placement, self.failover, among) if self.instance.survive else []

    def failing(self, among: Mask) -> Ints:
        """The machines whose failure is not survived, for lack of room or for any other cause."""
        machines = [outage.machines for outage in self.outages(among)]
        return np.unique(np.concatenate([self.exposed(among), *machines]))

    def takes_no_more(self, machines: Ints) -> bool:
        """Whether one of them is down with a process that waits, or its failure is not survived."""
        homes = self.instance.assignment[left_without_machine(self.placement)]
        failing = self.failing(among=np.ones(len(self.instance.capacity), bool))
        return bool(np.isin(machines, np.append(homes, failing)).any())

    def lost(self, among: Mask) -> Ints:
        """The processes of these machines that could restart nowhere, if failures are tested."""
        if not self.instance.survive:
            return np.zeros(0, np.int64)
        excused = self.failover.excused
        return excused[among[self.placement.machine[excused]]]

    def stranded_by(self, machine: int) -> Ints:
        stranded = self.failover.stranded
        return stranded[np.flatnonzero(self.placement.machine[stranded] == machine)]

    @cached_property
    def unmet_rules(self) -> set[str]:
        return set(unmet_rules(self.placement))

    @cached_property
    def heat(self) -> NDArray[np.float64]:
        """For each machine and resource, its peak share if it is too high for longer than the risk
        allows, and else zero."""
        instance = self.instance
        loads = busy_loads(self.placement)
        share = utilisation_of(instance, loads)
        is_measured = np.array([measure.is_measured for measure in measures_of(instance)], bool)
        is_hot = loads > instance.safety_capacity
        # What an export's processes request says nothing of what they use.
        if is_measured.any() or facts_of(instance).platform:
            is_hot = (is_hot | (share > HOT_SHARE)) & is_measured
        is_hot[instance.availability == "down"] = False
        return np.where(is_hot, utilisation_of(instance, self.placement.peaks), 0)

    def services_in_one_domain(self, domain_of: Ints) -> Ints:
        """The services with several running processes, all in one domain."""
        instance = self.instance
        running = np.flatnonzero((self.placement.machine >= 0) & ~instance.daemon)
        services = instance.service[running]
        domains = domain_of[self.placement.machine[running]]
        lowest = np.full(len(instance.spread_min), len(domain_of))
        highest = np.full(len(instance.spread_min), -1)
        np.minimum.at(lowest, services, domains)
        np.maximum.at(highest, services, domains)
        sizes = np.bincount(services, minlength=len(lowest))
        return np.flatnonzero((sizes > 1) & (lowest == highest) & (lowest >= 0))
