"""From an inventory to an instance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any, NoReturn

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Facts, Note, ProcessFacts
from machreassign.fleet.platforms.allowed_machines import allowed_machines, index_array
from machreassign.fleet.platforms.inventory import (
    IN_THOUSANDTHS,
    MILLICORES,
    Inventory,
    Machine,
    Workload,
    unique,
)
from machreassign.formats.tables.cells import Number
from machreassign.formats.tables.fields import resource_fields
from machreassign.formats.tables.resources import Resource
from machreassign.formats.tables.services import service_numbers
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.units import Column, running_costs
from machreassign.formats.tables.weights import move_unit_of
from machreassign.model.derived import labels_of, with_checked, with_default_goal, with_labels
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.origin import Origin
from machreassign.model.policy import ANY
from machreassign.model.units import Unit


def to_instance(inventory: Inventory, settings: Section, notes: Sequence[Note]) -> Instance:
    """It is the instance that reading the import's tables would give."""
    machines = inventory.machines
    resources = [
        _resource(inventory, name, settings) for name in settings.section("resources").values
    ]
    prices: list[Number] = [machine.running_cost for machine in machines]
    costs, cost_unit = running_costs(Column(_refusal(settings, machines), "price", prices))
    allowed, pool_origins = allowed_machines(inventory)
    assignment = np.array([workload.machine for workload in inventory.workloads], np.int64)
    amounts, weight_factor = resource_fields(resources, settings, Fraction(1), assignment)
    instance = Instance(
        **_process_fields(inventory),
        **amounts,
        assignment=assignment,
        times=inventory.times,
        machine_names=[machine.name for machine in machines],
        availability=[machine.availability for machine in machines],
        running_cost=costs,
        allowed=allowed,
        goal=settings.values["goal"],
        live=settings.values["live"],
        tolerate_overload=settings.flag("tolerate_overload"),
        survive=1,
        quorum=settings.whole("quorum"),
        minimums=[
            vars(minimum) | {"machines": index_array(minimum.machines)}
            for minimum in inventory.minimums
        ],
    )
    groups = _groups(inventory)
    labels = Labels(
        names=_names(instance, groups),
        words=inventory.platform.words,
        units=tuple(Unit(resource.unit, resource.is_in_bytes) for resource in resources),
        cost_unit=cost_unit,
        move_unit=move_unit_of(instance, settings, cost_unit, weight_factor),
        currency=inventory.currency,
        overcommit=_overcommits(resources),
        own_share=_own_shares(machines),
        machine_labels=tuple(machine.labels for machine in machines),
        pool_origins=pool_origins,
        rule_origins=_rule_origins(inventory, groups),
        attachment=_facts(inventory, notes),
    )
    return with_default_goal(with_labels(with_checked(instance, groups=groups), labels))


def _process_fields(inventory: Inventory) -> dict[str, Any]:
    """The arguments of `Instance` that describe the processes and their services."""
    workloads = inventory.workloads
    names = [workload.name for workload in workloads]
    services = inventory.services()
    service_fields = service_numbers(services, [workload.service for workload in workloads], names)
    # After the named services comes one for each workload that has none.
    is_named = np.arange(len(service_fields["service_names"])) < len(services)
    together = [workload.together for workload in workloads]
    return {
        **service_fields,
        "max_per_machine": np.where(is_named, ANY, 1),
        "process_names": names,
        "process_move_cost": [workload.move_cost for workload in workloads],
        "pinned": [bool(workload.held) for workload in workloads],
        "daemon": [workload.is_daemon for workload in workloads],
        "restartable": [workload.is_restartable for workload in workloads],
        "together": together if any(together) else None,
    }


def _resource(inventory: Inventory, name: str, settings: Section) -> Resource:
    machines = inventory.machines
    workloads = inventory.workloads
    capacities = [machine.capacity.get(name, 0) for machine in machines]
    demands = [workload.demand.get(name, 0) for workload in workloads]
    series = inventory.history.get(name)
    if series and name in IN_THOUSANDTHS:
        series = replace(series, step=series.step / MILLICORES)
    return Resource.of(
        name,
        settings.section("resources").section(name),
        Column(_refusal(settings, machines), name, _in_table_units(name, capacities)),
        Column(_refusal(settings, workloads), name, _in_table_units(name, demands)),
        is_in_bytes=inventory.is_in_bytes(name),
        ratios=[machine.overcommit.get(name, 0) for machine in machines],
        series=series,
    )


def _in_table_units(resource: str, amounts: list[int]) -> list[Number]:
    if resource not in IN_THOUSANDTHS:
        return list(amounts)
    # Equal amounts become one object, which a column handles much faster.
    cores: dict[int, Number] = {
        amount: Fraction(amount, MILLICORES) if amount % MILLICORES else amount // MILLICORES
        for amount in set(amounts)
    }
    return [cores[amount] for amount in amounts]


def _refusal(
    settings: Section, owners: Sequence[Machine | Workload]
) -> Callable[[int, str, str], NoReturn]:
    """An export has no rows, so an error names the machine or the workload instead."""

    def refuse(index: int, column: str, cause: str) -> NoReturn:
        raise InputError(f"{settings.path}, {owners[index].name}, {column}: {cause}")

    return refuse


def _groups(inventory: Inventory) -> tuple[Group, ...]:
    """They are made as an instance stores them, since checking so many again is slow."""
    if not inventory.rules:
        return ()
    index_of = {workload: index for index, workload in enumerate(inventory.workloads)}
    # Thousands of rules each list thousands of machines, so they share the objects of the numbers.
    shared_numbers = list(range(len(inventory.machines)))

    def processes(workloads: Sequence[Workload]) -> tuple[int, ...]:
        return tuple(sorted({index_of[workload] for workload in workloads}))

    @cache
    def machines(bits: int) -> tuple[int, ...]:
        return tuple(map(shared_numbers.__getitem__, index_array(bits).tolist()))

    taken = set[str]()
    return tuple(
        Group(
            rule=unique(rule.name.strip() or "unnamed", taken),
            kind=rule.kind,
            members=processes(rule.members),
            others=processes(rule.others),
            scope=rule.scope,
            limit=rule.limit,
            strict=False,
            enforced=rule.enforced,
            among=None if rule.among is None else machines(rule.among),
            count_closed=rule.count_closed,
            goal=rule.goal,
        )
        for rule in inventory.rules
    )


def _names(instance: Instance, groups: Sequence[Group]) -> dict[str, tuple[str, ...]]:
    names = dict(labels_of(instance).names)
    names["location"] = names["machine"]
    names["neighborhood"] = ("all",)
    if groups:
        names["rule"] = tuple(group.rule for group in groups)
    return names


def _overcommits(resources: Sequence[Resource]) -> dict[int, tuple[Fraction, ...]]:
    return {
        index: resource.overcommit
        for index, resource in enumerate(resources)
        if resource.overcommit
    }


def _own_shares(machines: Sequence[Machine]) -> dict[str, tuple[float, ...]]:
    return {
        resource: tuple(machine.own_share[resource] for machine in machines)
        for resource in machines[0].own_share
    }


def _rule_origins(inventory: Inventory, groups: Sequence[Group]) -> dict[str, Origin]:
    return {
        group.rule: rule.origin
        for group, rule in zip(groups, inventory.rules, strict=True)
        if rule.origin is not Origin.GIVEN
    }


def _facts(inventory: Inventory, notes: Sequence[Note]) -> Facts:
    reasons = inventory.reasons
    return Facts(
        platform=inventory.platform,
        machines=tuple(machine.facts for machine in inventory.machines),
        processes=tuple(
            ProcessFacts(id=workload.id, vm=workload.vm, held=reasons.get(workload.held, ""))
            for workload in inventory.workloads
        ),
        notes=tuple(notes),
        doubts=tuple(dict.fromkeys(inventory.doubts)),
        unheld=tuple(sorted(inventory.unheld)),
        also_held=tuple(sorted(inventory.also_held)),
        history_paths=inventory.history_paths,
    )
