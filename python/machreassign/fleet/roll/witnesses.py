"""The hosts that may be witnesses of vSAN. No export shows which are, or whose."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.facts import StorageDuty, facts_of
from machreassign.fleet.sections import sections_of, zones_of
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.solver import Placement

SIDES = 2
"""Data in so many sites, or on so many hosts, has its deciding vote on a witness."""


def possible_witnesses(instance: Instance) -> Ints:
    """A witness is in no cluster, and runs no VM. There is none unless some cluster needs one."""
    if next(_needing_a_witness(instance), None) is None:
        return np.zeros(0, np.int64)
    is_possible = ~Placement(instance, instance.assignment).in_use
    for section in sections_of(instance):
        if section.is_pool and len(section.machines) > 1:
            is_possible[section.machines] = False
    return np.flatnonzero(is_possible)


def voters_with_witnesses(instance: Instance) -> Iterator[Ints]:
    """The hosts of each such cluster, with those that may be its witness."""
    if (witnesses := possible_witnesses(instance)).size:
        for hosts in _needing_a_witness(instance):
            yield np.union1d(hosts, witnesses)


def _needing_a_witness(instance: Instance) -> Iterator[Ints]:
    facts = facts_of(instance)
    for section in sections_of(instance):
        hosts = [
            host
            for host in section.machines.tolist()
            if facts.machine(host).storage_duty is StorageDuty.VSAN
        ]
        zones = zones_of(instance) if hosts else None
        sites = {zones.labels[host] for host in hosts} if zones else set()
        if SIDES in (len(hosts), len(sites)):
            yield np.array(hosts)
