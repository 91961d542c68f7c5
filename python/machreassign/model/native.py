"""Instances and assignments as the Rust core takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.model.arguments import Ints
from machreassign.model.derived import (
    availabilities_of,
    cost_scale_of,
    domains_of,
    groups_of,
    homes_of,
    lost_of,
    minimums_of,
    move_matrix_of,
    protections_of,
    remembered,
    running,
    stated_protections_of,
    with_room_for_overload,
)
from machreassign.model.history import risk_in_millionths
from machreassign.model.instance import Instance
from machreassign.model.policy import AVAILABILITIES
from machreassign.model.weights import (
    move_weights_of,
    refuse_costs_out_of_range,
    running_weights_of,
)

NOWHERE = 2**32 - 1
"""The core's machine of an unplaced process."""


@remembered
def native_of(instance: Instance) -> _core.Instance:
    """The core gets no capacity on a machine that is down, and no cost that the goal ignores."""
    fields = instance.__getstate__()
    fields |= _machines(instance) | _costs(instance) | _allowed(instance) | _groups(instance)
    if instance.goal == "cost":
        fields |= _goal_cost(instance)
    fields["history"] = _history(instance)
    fields["assignment"] = homes_of(instance)
    fields["survive"] = bool(instance.survive)
    fields["protections"] = _protections(instance)
    fields["pinned"] = instance.pinned | lost_of(instance)
    return _core.Instance(
        {
            name: words(value) if isinstance(value, np.ndarray) else value
            for name, value in fields.items()
        }
    )


def _machines(instance: Instance) -> dict[str, Any]:
    codes = np.zeros(len(instance.availability), np.int64)
    for availability in availabilities_of(instance):
        codes[instance.availability == availability] = AVAILABILITIES.index(availability)
    is_up = (codes != AVAILABILITIES.index("down"))[:, None]
    tolerant = with_room_for_overload(instance)
    fields = {
        "capacity": np.where(is_up, tolerant.capacity, 0),
        "safety_capacity": np.where(is_up, tolerant.safety_capacity, 0),
        "availability": codes,
        "minimums": [
            (words(np.array(minimum.machines)), minimum.count) for minimum in minimums_of(instance)
        ],
    }
    if instance.tolerate_overload:
        fields["real_capacity"] = instance.capacity
    return fields


def _history(instance: Instance) -> list[tuple[Any, ...]]:
    """For each series its resource, risk, moments, amounts and safety capacities."""
    history = instance.history
    for resource, means in history.means.items():
        if not np.array_equal(means, instance.requirement[:, resource]):
            raise RuntimeError("internal error: a requirement is not the mean of its history")
    return [
        (
            resource,
            risk_in_millionths(history, instance.risk, resource),
            history.moments,
            words(series),
            words(instance.safety_capacity[:, resource]),
        )
        for resource, series in history.series.items()
    ]


def _goal_cost(instance: Instance) -> dict[str, Any]:
    refuse_costs_out_of_range(instance)
    traffic = instance.traffic
    return {
        "running_prices": running_weights_of(instance),
        "move_prices": tuple(move_weights_of(instance)),
        "curve_points": [list(points) for points in instance.curves.points],
        "traffic_pairs": list(map(tuple, traffic.rows.tolist())),
        "traffic_scopes": [words(domains_of(instance, scope)) for scope in traffic.scopes],
    }


def _protections(instance: Instance) -> Ints:
    """Each machine's cluster, count and domain. Nothing means that each fails alone."""
    if all(not each.is_wide and each.machines is None for each in stated_protections_of(instance)):
        return np.zeros(0, np.int64)
    rows = np.tile([0, 0, -1], (len(instance.capacity), 1))
    for number, protection in enumerate(protections_of(instance)):
        rows[list(protection.machines or ()), :2] = number, protection.count
        for machines in protection.domains().values():
            rows[list(machines), 2] = machines[0]
    return rows


def _costs(instance: Instance) -> dict[str, Any]:
    matrix = move_matrix_of(instance)
    scale = cost_scale_of(instance)
    no_weights = np.zeros_like(instance.load_weight)
    return {
        **matrix.arrays,
        **vars(scale),
        "width": matrix.table.shape[1],
        "load_weight": instance.load_weight if scale.load_factor else no_weights,
        "balance": instance.balance if scale.counts_balance else instance.balance[:0],
        "even_weight": None,
        "process_move_weight": instance.process_move_weight * scale.move_factor,
        "service_move_weight": instance.service_move_weight * scale.move_factor,
        "machine_move_weight": instance.machine_move_weight * scale.move_factor,
    }


def _allowed(instance: Instance) -> dict[str, Any]:
    allowed = instance.allowed
    pools = [words(pool) for pool in allowed.pools]
    return {"set_of": allowed.set_of, "sets": allowed.sets, "pools": pools}


def _groups(instance: Instance) -> dict[str, Any]:
    """Many rules share a scope or a set of machines, so each of those is passed once."""
    groups = groups_of(instance)
    scopes = list(dict.fromkeys(group.scope for group in groups))
    machine_sets = {id(group.among): group.among for group in groups if group.among is not None}
    number_of_scope = {scope: number for number, scope in enumerate(scopes)}
    number_of_set = {key: number for number, key in enumerate(machine_sets)}
    return {
        "groups": [
            (
                group.kind,
                group.limit,
                group.members,
                group.others,
                number_of_scope[group.scope],
                number_of_set.get(id(group.among)),
                group.count_closed,
                group.strict,
                group.enforced,
            )
            for group in groups
        ],
        "scopes": [words(domains_of(instance, scope)) for scope in scopes],
        "machine_sets": [words(np.array(machines)) for machines in machine_sets.values()],
    }


def words(array: NDArray[Any]) -> NDArray[np.uint32]:
    """Flat and unsigned, so that -1 becomes the core's mark for none."""
    return np.ascontiguousarray(array, np.uint32).ravel()


def to_native(instance: Instance, assignment: Ints) -> NDArray[np.uint32]:
    return words(running(instance, assignment))


def from_native(instance: Instance, assignment: NDArray[Any]) -> Ints:
    """A daemon stays listed on the machine that it went down with."""
    machines = assignment.astype(np.uint32, copy=False).view(np.int32).astype(np.int64)
    return np.where(instance.daemon & (machines < 0), instance.assignment, machines)
