"""Which failures an import keeps room for: those that each cluster is built to survive."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.facts import facts_of
from machreassign.fleet.facts.doubts import Doubt
from machreassign.fleet.platforms.bit_sets import members_of
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.sections import ZONE, zones_of
from machreassign.formats.tables.survive import survive_lines
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.instance import Instance
from machreassign.solver import (
    Placement,
    Protection,
    failover_of,
    has_wide_scenarios,
    with_survive,
)

SITES_OF_A_STRETCHED_CLUSTER = 2


def with_own_policies(instance: Instance, inventory: Inventory) -> Instance:
    """A cluster keeps room for a zone if it has that room today, and else for its level."""
    if not inventory.failover_levels:
        return instance
    by_level = _by_failover_level(instance, inventory)
    zones = zones_of(instance)
    by_zone = {level: replace(level, count=1, scope=zones) for level in by_level if zones}
    by_zone = {level: zonal for level, zonal in by_zone.items() if _outranks(zonal, level)}
    survived = _survived_today(instance, list(by_zone.values()))
    chosen = [by_zone[level] if by_zone.get(level) in survived else level for level in by_level]
    doubts = [
        doubt
        for level, zonal in by_zone.items()
        for doubt in _doubts(instance, level, zonal, is_survived=zonal in survived)
    ]
    return with_survive(_with_doubts(instance, doubts), _shortest_form(instance, chosen))


def survive_paragraph(instance: Instance) -> str:
    """The setting, with its comment."""
    if has_wide_scenarios(instance):
        comment = (
            "# Keep room to restart what runs on so many hosts of a cluster, which is its\n"
            '# failover level, or in any one "zone", where it survives the loss of a fault\n'
            "# domain today. 0 keeps none."
        )
    else:
        comment = (
            "# Keep room to restart what runs on any one machine. 2 keeps it for any two, a\n"
            '# column such as "zone" for all that share a value, and 0 keeps none.'
        )
    return "\n".join([comment, *survive_lines(instance, scope_columns={})])


def _by_failover_level(instance: Instance, inventory: Inventory) -> list[Protection]:
    pools = zip(instance.allowed.pools, instance.allowed.pool_names, strict=False)
    name_of = {tuple(sorted(pool.tolist())): name for pool, name in pools}
    clusters = (
        (tuple(members_of(machines)), level)
        for machines, level in inventory.failover_levels.items()
    )
    return [
        Protection(level, machines=machines, cluster=name_of.get(machines))
        for machines, level in clusters
    ]


def _outranks(zonal: Protection, level: Protection) -> bool:
    """A stretched cluster's level stands for a site. Elsewhere, a level may cover every zone."""
    sizes = [len(machines) for machines in zonal.domains().values()]
    if not sizes or max(sizes) == len(zonal.machines or ()):
        return False
    return len(sizes) == SITES_OF_A_STRETCHED_CLUSTER or level.count <= max(sizes)


def _survived_today(instance: Instance, protections: list[Protection]) -> list[Protection]:
    if not protections:
        return []
    today = Placement(with_survive(instance, protections), instance.assignment)
    failover = failover_of(today)
    outages = (outage.machines for outage in all_outages(today, failover))
    failing = set(np.concatenate([failover.exposed, *outages]).tolist())
    return [each for each in protections if failing.isdisjoint(each.machines or ())]


def _doubts(
    instance: Instance, level: Protection, zonal: Protection, *, is_survived: bool
) -> Iterator[Doubt]:
    """Room is kept for one kind of failure, and a cluster may be built for both."""
    names = tuple(labels_of(instance).name("machine", host) for host in level.machines or ())
    sizes = [len(machines) for machines in zonal.domains().values()]
    if not is_survived:
        message = (
            "The loss of a fault domain is not shown to be survived today, so no room is kept for "
            f"it. --survive {ZONE} asks for that."
        )
        yield Doubt(("survives", "free", "fit"), message, names)
    elif level.count > 1 and len(sizes) != SITES_OF_A_STRETCHED_CLUSTER:
        message = (
            f"The failover level is {level.count}. Room is kept for a whole fault domain instead, "
            "and not for hosts that fail in several."
        )
        yield Doubt(("survives", "free", "fit"), message, names)


def _with_doubts(instance: Instance, doubts: list[Doubt]) -> Instance:
    facts = facts_of(instance)
    facts = replace(facts, doubts=(*facts.doubts, *doubts))
    return with_labels(instance, replace(labels_of(instance), attachment=facts))


def _shortest_form(instance: Instance, chosen: list[Protection]) -> list[Protection] | int | str:
    """One value if the whole fleet has it. A host outside any cluster keeps 1."""
    special = [protection for protection in chosen if protection.is_wide]
    if not special:
        return 1
    if sum(len(protection.machines or ()) for protection in special) < len(instance.capacity):
        return [*special, Protection(count=1)]
    is_uniform = len({protection.survive for protection in special}) == 1
    return special[0].survive if is_uniform else special
