"""How many times its own CPU and memory a host of virtual machines may give out."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from statistics import median_low
from typing import NamedTuple

from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.doubts import UNSEEN_LIMITS
from machreassign.fleet.platforms.bit_sets import members_of, set_of
from machreassign.fleet.platforms.inventory import Inventory, Machine
from machreassign.model.units import decimal_text
from machreassign.model.words import a_few

USUAL_RATIOS = {"cpu": Fraction(4), "memory": Fraction(1)}
"""A cluster has these, unless most of its hosts have more today. More frees more hosts, and makes
guests wait more."""
TITLES = {"cpu": "CPU", "memory": "memory"}
CLUSTER_STEPS = {"cpu": Fraction(1), "memory": Fraction(1, 20)}
"""A cluster's ratio is rounded up to these, so that it is a figure that an operator would set."""


class _Host(NamedTuple):
    number: int
    machine: Machine
    held: Counter[str]

    def ratio_today(self, resource: str) -> Fraction:
        capacity = self.machine.capacity[resource]
        if not capacity or self.machine.is_down:
            return Fraction(0)
        return Fraction(self.held[resource], capacity)


def set_overcommit(
    inventory: Inventory, held: Sequence[Counter[str]], given: Mapping[str, Fraction]
) -> None:
    """A cluster has the ratio of its middle host. A host may be above it.

    `held` is what each machine gives out today, and `given` has the user's ratios.
    """
    if not given.get("cpu") and inventory.measured[Quantity.CPU]:
        inventory.assumed_limits.add("cpu")
    clusters_by_ratios = defaultdict[str, list[str]](list)
    hosts_above = []
    for cluster, hosts in _hosts_by_cluster(inventory, held).items():
        ratios = {
            resource: given.get(resource) or _middle_ratio(hosts, resource)
            for resource in USUAL_RATIOS
        }
        for resource, ratio in ratios.items():
            for host in hosts:
                host.machine.overcommit[resource] = ratio
                if host.ratio_today(resource) > ratio and resource not in given:
                    hosts_above.append(host.machine.name)
        _doubt_raised_ratios(inventory, hosts, ratios, given)
        clusters_by_ratios[_in_words(ratios)].append(cluster or "no cluster")
    inventory.note(_note_text(clusters_by_ratios, hosts_above))


def _doubt_raised_ratios(
    inventory: Inventory,
    hosts: Sequence[_Host],
    ratios: Mapping[str, Fraction],
    given: Mapping[str, Fraction],
) -> None:
    """Where use is measured, that shows whether the hosts can bear today's ratio."""
    for resource, title in TITLES.items():
        usual = USUAL_RATIOS[resource]
        is_raised = resource not in given and ratios[resource] > usual
        if is_raised and not inventory.measured[Quantity(resource)]:
            inventory.doubt(
                (*UNSEEN_LIMITS, "price"),
                f"The hosts give out about {decimal_text(ratios[resource])} times their {title} "
                "today, and we count that as 100%. Its use is not measured, so they may be "
                f"overloaded. Try --overcommit {resource}={decimal_text(usual)}, or give --usage.",
                set_of(host.number for host in hosts),
            )


def _hosts_by_cluster(inventory: Inventory, held: Sequence[Counter[str]]) -> dict[str, list[_Host]]:
    cluster_of = {
        index: name for pool, name in inventory.pool_names.items() for index in members_of(pool)
    }
    clusters = defaultdict(list)
    for index, machine in enumerate(inventory.machines):
        clusters[cluster_of.get(index, "")].append(_Host(index, machine, held[index]))
    return clusters


def _middle_ratio(hosts: Sequence[_Host], resource: str) -> Fraction:
    middle = median_low(host.ratio_today(resource) for host in hosts)
    return max(USUAL_RATIOS[resource], _rounded_up(middle, CLUSTER_STEPS[resource]))


def _rounded_up(ratio: Fraction, step: Fraction) -> Fraction:
    return math.ceil(ratio / step) * step


def _in_words(ratios: Mapping[str, Fraction]) -> str:
    return f"{decimal_text(ratios['cpu'])} for CPU and {decimal_text(ratios['memory'])} for memory"


def _note_text(clusters_by_ratios: Mapping[str, list[str]], hosts_above: Sequence[str]) -> str:
    if len(clusters_by_ratios) > 1:
        parts = [f"{ratios} in {a_few(names)}" for ratios, names in clusters_by_ratios.items()]
    else:
        parts = list(clusters_by_ratios)
    text = f"The overcommit is {'; '.join(parts)}. Set it with --overcommit."
    if hosts_above:
        names = a_few(dict.fromkeys(hosts_above))
        text += f" These hosts are above it today, and get no fuller: {names}."
    return text
