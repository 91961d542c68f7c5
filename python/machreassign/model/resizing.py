"""What `replace` makes of the arguments that were not given, where the fleet changes its size."""

from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.fields import DEFAULT_SAFETY_PERCENT, FIELDS
from machreassign.model.groups import Scope
from machreassign.model.policy import ALONE
from machreassign.model.words import plural

TABLE_OF = {"machine": "capacity", "process": "requirement"}
"""The argument that says how many there are."""


def with_processes_at_the_end(instance: Any, changes: dict[str, Any]) -> Any:
    """If `requirement` only gains or loses its last rows, the instance with as many processes."""
    old = instance.requirement
    new = _resized_table(instance, changes, "process")
    if new is None or not _begin_alike(old, new):
        return instance
    if all(name in changes for name in _arguments_over("process") if name != "restartable"):
        return instance
    if len(new) < len(old):
        return instance.changed(remove=range(len(new), len(old)))
    add = {"requirement": new[len(old) :]}
    if changes.get("service") is not None:
        add["service"] = arguments.whole_numbers("service", changes["service"], (len(new),))[
            len(old) :
        ]
    return instance.changed(add=add)


def resized_arguments(instance: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """New values for what was not given, and runs over something whose number changes."""
    resized: dict[str, Any] = {}
    for kind in TABLE_OF:
        table = _resized_table(instance, changes, kind)
        if table is not None:
            resized |= _for_table(instance, changes, kind, table)
    return resized | _for_services(instance, changes | resized)


def _resized_table(instance: Any, changes: dict[str, Any], kind: str) -> NDArray[Any] | None:
    name = TABLE_OF[kind]
    given = changes.get(name)
    if not isinstance(given, Sized) or len(given) == len(getattr(instance, name)):
        return None
    return arguments.checked(name, given, (plural(kind), "resources"))


def _begin_alike(old: NDArray[Any], new: NDArray[Any]) -> bool:
    shared = min(len(old), len(new))
    return old.shape[1] == new.shape[1] and np.array_equal(old[:shared], new[:shared])


def _arguments_over(kind: str) -> list[str]:
    return [name for name, field in FIELDS.items() if field.axes[:1] == (kind,)]


def _for_table(
    instance: Any, changes: dict[str, Any], kind: str, table: NDArray[Any]
) -> dict[str, Any]:
    old_table = getattr(instance, TABLE_OF[kind])
    keeps_its_first = kind == "machine" and _begin_alike(old_table, table)
    resized = {}
    missing = []
    for name in _arguments_over(kind):
        if name in changes:
            continue
        is_known, resized[name] = _for_any_size(instance, name)
        if not is_known and keeps_its_first:
            is_known, resized[name] = _for_first_machines(instance, name, table)
        if not is_known:
            missing.append(name)
    if getattr(instance, f"{kind}_names") is not None and f"{kind}_names" not in changes:
        missing.append(f"{kind}_names")
    if kind == "machine":
        missing += [name for name in _with_labels_of_machines(instance) if name not in changes]
    if missing:
        advice = ", or use changed(add=, remove=)" if kind == "process" else ""
        raise InputError(
            f"{TABLE_OF[kind]}: found {len(table)} {plural(kind)} where the instance has "
            f"{len(old_table)}, and cannot tell what each is to have of {', '.join(missing)}. "
            f"Give that too{advice}"
        )
    return resized


def _for_any_size(instance: Any, name: str) -> tuple[bool, Any]:
    """Whether the argument is its default or the same for all, and then what stands for that."""
    if name == "machine_move_cost":
        matrix = instance._move_matrix
        costs = np.unique(matrix.table).tolist() or [0]
        return len(costs) == 1 and not matrix.diagonal.any(), costs[0]
    values = getattr(instance, name)
    if name == "safety_capacity":
        return np.array_equal(values, instance.capacity * DEFAULT_SAFETY_PERCENT // 100), None
    if name in ("service", "location"):
        is_default = np.array_equal(values, np.arange(len(values)))
        if is_default or name == "service":
            return is_default, None
    if name == "together":
        return (values == ALONE).all(), None
    if name == "assignment":
        return (values == arguments.UNPLACED).all(), arguments.UNPLACED
    if not len(values):
        return True, type(instance).__init__.__kwdefaults__[name]
    return (values == values[0]).all(), values[0].item()


def _for_first_machines(instance: Any, name: str, capacity: NDArray[Any]) -> tuple[bool, Any]:
    """The same where machines only come or go at the end. One that comes is open, is a location
    of its own, and has the default safety capacity."""
    count = len(capacity)
    added = count - len(instance.capacity)
    if name == "machine_move_cost":
        return added < 0, instance._move_matrix.among(np.arange(min(count, len(instance.capacity))))
    values = getattr(instance, name)
    if added < 0:
        return True, values[:count]
    of_added = {
        "availability": np.full(added, "open"),
        "location": instance.location.max(initial=-1) + 1 + np.arange(added),
        "safety_capacity": capacity[-added:].astype(np.int64) * DEFAULT_SAFETY_PERCENT // 100,
    }
    return (True, np.concatenate([values, of_added[name]])) if name in of_added else (False, None)


def _with_labels_of_machines(instance: Any) -> list[str]:
    scopes = {
        "groups": [group.scope for group in instance.groups],
        "traffic": instance.traffic.scopes,
    }
    return [name for name in scopes if any(isinstance(scope, Scope) for scope in scopes[name])]


def _for_services(instance: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """Services that are new have the default limits."""
    known = len(instance.spread_min)
    if "service" not in changes:
        return {}
    if changes["service"] is None:
        requirement = changes.get("requirement", instance.requirement)
        count = len(requirement) if isinstance(requirement, Sized) else 0
    else:
        services = np.asarray(changes["service"], object).ravel().tolist()
        count = max((each for each in services if isinstance(each, int)), default=-1) + 1
    if not known < count <= _core.MAX_SERVICES:
        return {}
    return {
        name: np.append(getattr(instance, name), np.full(count - known, default))
        for name, default in (("spread_min", 0), ("max_per_machine", 1))
        if name not in changes
    }
