"""From an inventory to an instance."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NoReturn

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Facts, Note, ProcessFacts
from machreassign.fleet.facts.origins import selector_origin
from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE, Inventory, unique
from machreassign.fleet.platforms.pool_naming import described
from machreassign.formats.tables.fields import resource_fields
from machreassign.formats.tables.names import NO_MACHINE
from machreassign.formats.tables.resources import Resource
from machreassign.formats.tables.services import service_numbers
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import labels_of, with_checked, with_default_goal, with_labels
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.origin import Origin
from machreassign.model.policy import ANY
from machreassign.model.units import Unit

MOST_LISTED = 3
"""A larger set of allowed machines becomes a pool."""
IN_THOUSANDTHS = ("cpu", "cpu_used")


def build(inventory: Inventory, settings: Section, notes: list[Note]) -> Instance:
    machines, workloads = inventory.machines, inventory.workloads
    names = [it.name for it in workloads]
    assignment = np.array([it.machine for it in workloads], np.int64)
    resources = [
        _resource(inventory, name, settings) for name in settings.section("resources").values
    ]
    services = sorted({it.service for it in workloads} - {""})
    fields = service_numbers(services, [it.service for it in workloads], names)
    costs, cost_unit = running_costs(
        Column(_refusal(settings, machines), "price", [it.running_cost for it in machines])
    )
    allowed, pool_origins = _allowed(inventory)
    instance = Instance(
        **fields,
        **resource_fields(resources, settings, Fraction(1), assignment),
        machine_names=[it.name for it in machines],
        process_names=names,
        assignment=assignment,
        goal=settings.values["goal"],
        live=settings.values["live"],
        survive=settings.whole("survive"),
        quorum=settings.whole("quorum"),
        availability=[it.availability for it in machines],
        running_cost=costs,
        process_move_cost=[it.move_cost for it in workloads],
        pinned=[bool(it.held) for it in workloads],
        daemon=[it.is_daemon for it in workloads],
        together=[it.together for it in workloads]
        if any(it.together for it in workloads)
        else None,
        max_per_machine=np.where(np.arange(len(fields["service_names"])) < len(services), ANY, 1),
        allowed=allowed,
    )
    groups = _groups(inventory)
    places = {"location": labels_of(instance).names["machine"], "neighborhood": ("all",)}
    places |= {"rule": tuple(it.rule for it in groups)} if groups else {}
    platform = inventory.platform
    labels = Labels(
        names=labels_of(instance).names | places,
        words=platform.words,
        units=tuple(Unit(it.unit, it.is_in_bytes) for it in resources),
        cost_unit=cost_unit,
        overcommit={at: it.overcommit for at, it in enumerate(resources) if it.overcommit},
        own_share={
            name: tuple(machine.own_share[name] for machine in machines)
            for name in machines[0].own_share
        },
        pool_origins=pool_origins,
        rule_origins={
            group.rule: rule.origin
            for group, rule in zip(groups, inventory.rules, strict=True)
            if rule.origin is not Origin.GIVEN
        },
        attachment=Facts(
            platform,
            tuple(machine.facts for machine in machines),
            tuple(
                ProcessFacts(workload.id, workload.vm, inventory.reasons.get(workload.held, ""))
                for workload in workloads
            ),
            tuple(notes),
        ),
    )
    return with_default_goal(with_labels(with_checked(instance, groups=groups), labels))


def is_in_bytes(inventory: Inventory, name: str) -> bool:
    if name in inventory.limits:
        return inventory.limits[name].is_in_bytes
    return name in ("memory", "ephemeral-storage") or name.startswith("hugepages-")


def _resource(inventory: Inventory, name: str, settings: Section) -> Resource:
    cores = cache(lambda it: Fraction(it, 1000) if it % 1000 else it // 1000)

    def column(owners: list[Any], rows: list[dict[str, int]]) -> Column:
        values: list[Any] = [row.get(name, 0) for row in rows]
        return Column(
            _refusal(settings, owners),
            name,
            list(map(cores, values)) if name in IN_THOUSANDTHS else values,
        )

    machines, workloads = inventory.machines, inventory.workloads
    return Resource.of(
        name,
        settings.section("resources").section(name),
        column(machines, [it.capacity for it in machines]),
        column(workloads, [it.demand for it in workloads]),
        is_in_bytes=is_in_bytes(inventory, name),
        ratios=[it.overcommit.get(name, 0) for it in machines],
    )


def _refusal(settings: Section, owners: list[Any]) -> Callable[[int, str, str], NoReturn]:
    def refuse(at: int, name: str, cause: str) -> NoReturn:
        raise InputError(f"{settings.path}, {owners[at].name}, {name}: {cause}")

    return refuse


def _allowed(inventory: Inventory) -> tuple[Allowed, dict[str, Origin]]:
    """A set is some shared pools, and the workload's own machine if that is outside it."""
    every = (1 << len(inventory.machines)) - 1
    is_up = inventory.where(it.availability != "down" for it in inventory.machines)
    sets: dict[tuple[int, ...], int] = {}

    names = dict(inventory.pool_names)

    @cache
    def pools_of(machines: int) -> tuple[int, ...]:
        is_plain = machines in names or machines.bit_count() <= MOST_LISTED
        found = (not is_plain and described(machines, inventory.labels)) or {}
        names.update({pool: name for pool, name in found.items() if pool not in names})
        return tuple(found) or (machines,)

    @cache
    def number(allowed: int, own: int) -> int:
        if allowed & is_up == is_up:
            return ANYWHERE
        return sets.setdefault(
            (*pools_of(allowed & every), *([] if own == NOWHERE else [1 << own])), len(sets)
        )

    set_of = [
        ANYWHERE
        if it.allowed == EVERYWHERE or it.is_daemon
        else number(
            it.allowed, NOWHERE if it.machine < 0 or it.allowed >> it.machine & 1 else it.machine
        )
        for it in inventory.workloads
    ]
    pools = list(dict.fromkeys([*inventory.pool_names, *(pool for it in sets for pool in it)]))
    named = [it for it in pools if it.bit_count() > MOST_LISTED or it in names]
    taken = {NO_MACHINE, *(it.name for it in inventory.machines)}
    place_of = {pool: at for at, pool in enumerate(dict.fromkeys(named + pools))}
    pool_names = [unique(names.get(it, f"pool-{at}"), taken) for at, it in enumerate(named, 1)]
    origins = {
        name: selector_origin(name) if pool in names else Origin.INVENTED
        for name, pool in zip(pool_names, named, strict=True)
        if pool not in inventory.pool_names
    }
    allowed = Allowed(
        frozen(np.array(set_of, np.int64)),
        tuple(tuple(place_of[pool] for pool in it) for it in sets),
        tuple(_indices(it) for it in place_of),
        tuple(pool_names),
    )
    return allowed, origins


def _indices(machines: int) -> Ints:
    octets = np.frombuffer(machines.to_bytes(machines.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(octets, bitorder="little"))


def _groups(inventory: Inventory) -> tuple[Group, ...]:
    """They are made as an instance stores them, since checking so many again is slow."""
    index_of = {it: at for at, it in enumerate(inventory.workloads)} if inventory.rules else {}
    numbers, taken = list(range(len(inventory.machines))), set[str]()
    machines = cache(lambda it: tuple(map(numbers.__getitem__, _indices(it).tolist())))
    return tuple(
        Group(
            unique(it.name.strip() or "unnamed", taken),
            it.kind,
            tuple(sorted(set(map(index_of.__getitem__, it.members)))),
            tuple(sorted(set(map(index_of.__getitem__, it.others)))),
            it.scope,
            it.limit,
            strict=False,
            enforced=it.enforced,
            among=None if it.among is None else machines(it.among),
            count_closed=it.count_closed,
            goal=it.goal,
        )
        for it in inventory.rules
    )
