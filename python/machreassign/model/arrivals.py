"""Adding processes to an instance. Only what is new is checked.

The functions here take an instance's attributes, and give those that change.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments, policy
from machreassign.model.alignment import aligned, axis_of, row_names
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import UNPLACED, Index, Ints
from machreassign.model.fields import FIELDS, Reading
from machreassign.model.groups import Group

Attributes = dict[str, Any]

DEFAULTS = {
    "assignment": UNPLACED,
    "process_move_cost": 1,
    "pinned": False,
    "daemon": False,
    "restartable": True,
}
"""The arguments that need no more than their usual check, with what a new process has."""
KEYS = ("requirement", "service", "process_names", "allowed", "together", *DEFAULTS)


def with_arrivals(old: Attributes, add: Any, staying_names: Iterable[str]) -> Attributes:
    """The new processes come last. They may have any name but those of `staying_names`."""
    given = _in_one_order(_given_arguments(add))
    requirement = _requirement(old, given["requirement"])
    count = len(requirement)
    if not count:
        return {}
    if old["process_names"] is not None:
        given.setdefault("process_names", row_names(given["requirement"]))
    names = _names(old, given.get("process_names"), count, staying_names)
    arrivals = Index("new process", count, names)
    new = {"requirement": requirement, **_plain_arguments(old, given, count)}
    changes: Attributes = {
        name: np.concatenate([old[name], values]) for name, values in new.items()
    }
    changes |= _services(old, given.get("service"), count, names)
    changes |= _together(old, given.get("together"), arrivals)
    changes["allowed"] = _allowed(old, given.get("allowed"), arrivals)
    changes["process_names"] = names and (*(old["process_names"] or ()), *names)
    if "service" in given and old["service_names"]:
        changes["groups"] = _groups_with_replicas(old, changes["service"][-count:])
    return changes


def _given_arguments(add: Any) -> dict[str, Any]:
    if not isinstance(add, Mapping):
        return {"requirement": add}
    if unknown := [key for key in add if key not in KEYS]:
        raise InputError(f"add: expected the keys {', '.join(KEYS)}; found {unknown[0]!r}")
    given = {key: value for key, value in add.items() if value is not None}
    if "requirement" not in given:
        raise InputError("add: expected the key requirement, with a row for each new process")
    return given


def _as_rows(requirement: Any) -> Any:
    """One row alone is one process. A series keeps its labels."""
    if hasattr(requirement, "to_frame") and hasattr(requirement, "index"):
        return requirement.to_frame().T
    is_list = isinstance(requirement, list | tuple | np.ndarray)
    if is_list and len(requirement) and np.isscalar(requirement[0]):
        return [requirement]
    return requirement


def _in_one_order(given: dict[str, Any]) -> dict[str, Any]:
    """Frames and series are matched with each other by the labels of their rows."""
    given = given | {"requirement": _as_rows(given["requirement"])}
    rows = axis_of(given["requirement"], 0, given.get("process_names"))
    return {key: aligned(f"add, {key}", value, rows) for key, value in given.items()}


def _requirement(old: Attributes, value: Any) -> Ints:
    resources = old["capacity"].shape[1]
    value = aligned("add, requirement", value, None, old["resource_names"])
    rows = arguments.whole_numbers("add, requirement", value, ("processes", resources))
    if len(old["assignment"]) + len(rows) > _core.MAX_PROCESSES:
        raise InputError(f"add: an instance has at most {_core.MAX_PROCESSES} processes")
    return rows


def _plain_arguments(old: Attributes, given: dict[str, Any], count: int) -> Attributes:
    """Where every process costs the same to move, so does a new one."""
    costs = old["process_move_cost"]
    defaults = DEFAULTS
    if len(costs) and (costs == costs[0]).all():
        defaults = DEFAULTS | {"process_move_cost": costs[0]}
    so_far = Reading(counts={"process": count, "machine": len(old["capacity"])})
    for name, default in defaults.items():
        if name not in given:
            so_far.values[name] = np.full(count, default)
            continue
        try:
            so_far.values[name] = FIELDS[name].check(name, given[name], so_far)
        except InputError as error:
            raise InputError(f"add, {error}") from None
    return so_far.values


def _names(old: Attributes, value: Any, count: int, taken: Iterable[str]) -> tuple[str, ...] | None:
    if value is None:
        return None if old["process_names"] is None else _fresh_names(old, count)
    if old["process_names"] is None and len(old["assignment"]):
        raise InputError("add, process_names: the instance's other processes have no names")
    names = arguments.names(
        "add, process_names", [value] if isinstance(value, str) else value, count
    )
    if repeated := set(names or ()).intersection(taken):
        raise InputError(f"add, process_names: there is a process {min(repeated)!r} already")
    return names


def _fresh_names(old: Attributes, count: int) -> tuple[str, ...]:
    taken = set(old["process_names"])
    names = (f"process-{number}" for number in itertools.count(len(taken)))
    return tuple(itertools.islice((name for name in names if name not in taken), count))


def _services(old: Attributes, value: Any, count: int, names: tuple[str, ...] | None) -> Attributes:
    """A service that is new has the default limits."""
    service_names = None if old["service_names"] is None else list(old["service_names"])
    known = len(old["spread_min"])
    if value is None:
        numbers = _services_of_their_own(old, count)
    else:
        numbers = _given_services(value, count, service_names)
    total = max(known, int(numbers.max()) + 1)
    if service_names is not None:
        wishes = dict(zip(numbers.tolist(), names, strict=True)) if names and value is None else {}
        _name_services(service_names, total, wishes)
    return {
        "service": np.concatenate([old["service"], numbers]),
        "spread_min": np.concatenate([old["spread_min"], np.zeros(total - known, np.int64)]),
        "max_per_machine": np.concatenate(
            [old["max_per_machine"], np.ones(total - known, np.int64)]
        ),
        "service_names": None if service_names is None else tuple(service_names),
    }


def _services_of_their_own(old: Attributes, count: int) -> Ints:
    """An empty service of which nothing is said is used again, so that a fleet in which processes
    come and go does not grow without end."""
    is_vacant = (old["spread_min"] == 0) & (old["max_per_machine"] == 1)
    for in_use in (old["service"], old["dependencies"], old["traffic"].services):
        is_vacant[in_use] = False
    vacant = np.flatnonzero(is_vacant)[:count]
    return np.concatenate([vacant, len(is_vacant) + np.arange(count - len(vacant))])


def _given_services(value: Any, count: int, service_names: list[str] | None) -> Ints:
    """A name that is not among `service_names` is added to them."""
    where = "add, service"
    entries = [value] * count if isinstance(value, str) else value
    if isinstance(entries, Iterable) and any(isinstance(entry, str) for entry in entries):
        if service_names is None:
            raise InputError(f"{where}: expected numbers, as the services have no names")
        number_of = {name: number for number, name in enumerate(service_names)}
        for name in dict.fromkeys(entry for entry in entries if isinstance(entry, str)):
            if name not in number_of:
                number_of[name] = len(service_names)
                service_names += arguments.names(where, [name], 1) or ()
        entries = [number_of[entry] if isinstance(entry, str) else entry for entry in entries]
    return arguments.whole_numbers(where, entries, (count,), most=_core.MAX_SERVICES - 1)


def _name_services(service_names: list[str], total: int, wishes: dict[int, str]) -> None:
    """Name those that have a wish or no name yet. A service of one process is called as that is."""
    while len(service_names) < total:
        service_names.append("")
    for number in wishes:
        service_names[number] = ""
    taken = set(service_names)
    for number in [number for number, name in enumerate(service_names) if not name]:
        others = (f"service-{other}" for other in itertools.count(number))
        candidates = itertools.chain([wishes.get(number, "")], others)
        service_names[number] = next(name for name in candidates if name not in taken)
        taken.add(service_names[number])


def _together(old: Attributes, value: Any, arrivals: Index) -> Attributes:
    """The label of a group that exists, or the number that it reads back as, joins that group."""
    if value is None:
        alone = np.full(arrivals.count, policy.ALONE)
        return {"together": np.concatenate([old["together"], alone])}
    if isinstance(value, np.ndarray):
        value = value.tolist()
    own_numbers, labels = policy.together(value, arrivals)
    known = int(old["together"].max(initial=policy.ALONE)) + 1
    names = list(old["together_names"] or map(str, range(known)))
    number_of = {str(number): number for number in range(known)}
    number_of |= {name: number for number, name in enumerate(names)}
    numbers = []
    for own in range(int(own_numbers.max()) + 1):
        unused = (str(other) for other in itertools.count(len(names)))
        label = labels[own] if labels else next(name for name in unused if name not in number_of)
        if label not in number_of:
            number_of[label] = len(names)
            names.append(label)
        numbers.append(number_of[label])
    # ALONE is -1, and so picks the last entry.
    together = np.array([*numbers, policy.ALONE])[own_numbers]
    return {"together": np.concatenate([old["together"], together]), "together_names": tuple(names)}


def _allowed(old: Attributes, value: Any, arrivals: Index) -> Allowed:
    allowed: Allowed = old["allowed"]
    if value is None:
        anywhere = np.full(arrivals.count, ANYWHERE)
        return replace(allowed, set_of=arguments.frozen(np.concatenate([allowed.set_of, anywhere])))
    machines = Index("machine", len(old["capacity"]), old["machine_names"])
    try:
        return allowed.followed_by(Allowed.from_argument(value, arrivals, machines))
    except InputError as error:
        raise InputError(f"add, {error}") from None


def _groups_with_replicas(old: Attributes, services: Ints) -> tuple[Group, ...]:
    """A rule that has every process of a service was given by that service's name, or might have
    been. It takes the service's new processes too."""
    first = len(old["service"])
    replicas = [
        (set(members), (first + np.flatnonzero(services == service)).tolist())
        for service in set(services.tolist())
        if (members := np.flatnonzero(old["service"] == service).tolist())
    ]

    def extended(processes: tuple[int, ...]) -> tuple[int, ...]:
        joining = [new for members, each in replicas if members.issubset(processes) for new in each]
        return *processes, *sorted(joining)

    return tuple(
        replace(group, members=extended(group.members), others=extended(group.others))
        for group in old["groups"]
    )
