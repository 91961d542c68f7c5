"""A fleet: its machines, its processes and where they run now."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments, policy
from machreassign.model.alignment import aligned, axis_of, without_saved_index
from machreassign.model.allowed import Allowed
from machreassign.model.arguments import (
    UNPLACED,
    Ints,
    PathLike,
    whole_number,
    whole_numbers,
)
from machreassign.model.labels import Labels
from machreassign.model.lookalikes import warn_of_lookalikes
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.native import native_instance
from machreassign.model.storage import formats
from machreassign.model.tariff import Tariff, tariff_of

DEFAULT_SAFETY_PERCENT = 80


class Instance:
    """An immutable problem. Each argument reads back under its own name.

    All numbers are whole, from 0 to 2**32 - 1, and things are numbered from 0. Where the length
    of an argument follows from the others, one number stands for all its entries.

    Args:
        capacity: machines x resources.
        requirement: processes x resources.
        assignment: The machine that each process starts on, or -1 if it is unplaced.
        safety_capacity: machines x resources. Default: 80% of capacity, rounded down.
        transient: For each resource, whether a moved process holds it on both machines.
        load_weight: For each resource, the cost of a unit above the safety capacity.
        location: For each machine. Default: each machine is its own location.
        neighborhood: For each machine. Default: all share one.
        service: For each process. Default: each process is its own service.
        spread_min: For each service, the fewest locations that it may run in.
        dependencies: Pairs of a service and a service that it depends on.
        balance: Rows of (resource 1, resource 2, target, weight).
        process_move_cost: For each process.
        machine_move_cost: machines x machines, from row to column. One number is the cost of
            every move, and staying is then free.
        pinned: For each process, whether it may never move.
        goal: "relieve", "even" or "pack".
        running_cost: For each machine, what it costs to keep in use.
        allowed: Maps a process to the machines that it may end on, by index or name.
        daemon: For each process, whether it belongs to its machine.
        together: For each process, a label or None. Those with the same label share a machine.
        max_per_machine: For each service, a number or "any".
        availability: For each machine, "open", "cordoned", "drain" or "down".
        even_weight: For each resource, what its unevenness counts beside the moves; any real
            number. Default: `load_weight` over its mean, divided by `process_move_weight`.
        live: Whether a solution must be reachable with no restart.
    """

    capacity: Ints
    requirement: Ints
    assignment: Ints
    safety_capacity: Ints
    transient: NDArray[np.bool_]
    load_weight: Ints
    location: Ints
    neighborhood: Ints
    service: Ints
    spread_min: Ints
    dependencies: Ints
    balance: Ints
    process_move_cost: Ints
    process_move_weight: int
    service_move_weight: int
    machine_move_weight: int
    pinned: NDArray[np.bool_]
    machine_names: tuple[str, ...] | None
    process_names: tuple[str, ...] | None
    resource_names: tuple[str, ...] | None
    service_names: tuple[str, ...] | None
    goal: str
    running_cost: Ints
    allowed: Allowed
    daemon: NDArray[np.bool_]
    together: Ints
    max_per_machine: Ints
    availability: NDArray[np.str_]
    even_weight: NDArray[np.float64]
    live: bool
    _move_matrix: MoveMatrix
    _labels: Labels

    def __init__(
        self,
        *,
        capacity: ArrayLike,
        requirement: ArrayLike,
        assignment: ArrayLike,
        safety_capacity: ArrayLike | None = None,
        transient: ArrayLike = False,
        load_weight: ArrayLike = 1,
        location: ArrayLike | None = None,
        neighborhood: ArrayLike = 0,
        service: ArrayLike | None = None,
        spread_min: ArrayLike = 0,
        dependencies: ArrayLike = (),
        balance: ArrayLike = (),
        process_move_cost: ArrayLike = 1,
        machine_move_cost: ArrayLike = 0,
        process_move_weight: int = 1,
        service_move_weight: int = 1,
        machine_move_weight: int = 1,
        pinned: ArrayLike = False,
        machine_names: Sequence[str] | None = None,
        process_names: Sequence[str] | None = None,
        resource_names: Sequence[str] | None = None,
        service_names: Sequence[str] | None = None,
        goal: str = "relieve",
        running_cost: ArrayLike = 1,
        allowed: Mapping[Any, Iterable[int | str]] | None = None,
        daemon: ArrayLike = False,
        together: Iterable[Any] | None = None,
        max_per_machine: int | str | Iterable[int | str | None] = 1,
        availability: str | Iterable[str] = "open",
        even_weight: ArrayLike | None = None,
        live: bool = False,
    ) -> None:
        capacity = without_saved_index("capacity", capacity)
        requirement = without_saved_index("requirement", requirement)
        by_machine = axis_of(capacity, 0, machine_names)
        by_process = axis_of(requirement, 0, process_names)
        by_resource = axis_of(capacity, 1, resource_names) or axis_of(requirement, 1, None)
        capacity = aligned("capacity", capacity, by_machine, by_resource)
        requirement = aligned("requirement", requirement, by_process, by_resource)
        safety_capacity = without_saved_index("safety_capacity", safety_capacity)
        safety_capacity = aligned("safety_capacity", safety_capacity, by_machine, by_resource)
        transient = aligned("transient", transient, by_resource)
        load_weight = aligned("load_weight", load_weight, by_resource)
        location = aligned("location", location, by_machine)
        neighborhood = aligned("neighborhood", neighborhood, by_machine)
        machine_move_cost = aligned("machine_move_cost", machine_move_cost, by_machine, by_machine)
        assignment = aligned("assignment", assignment, by_process)
        service = aligned("service", service, by_process)
        process_move_cost = aligned("process_move_cost", process_move_cost, by_process)
        pinned = aligned("pinned", pinned, by_process)
        by_service = axis_of(None, 0, service_names)
        spread_min = aligned("spread_min", spread_min, by_service)

        capacity = whole_numbers("capacity", capacity, ("machines", "resources"))
        machines, resources = capacity.shape
        requirement = whole_numbers("requirement", requirement, ("processes", resources))
        processes = len(requirement)
        _within_limit("capacity", machines, _core.MAX_MACHINES, "machines")
        _within_limit("capacity", resources, _core.MAX_RESOURCES, "resources")
        _within_limit("requirement", processes, _core.MAX_PROCESSES, "processes")
        if safety_capacity is None:
            safety_capacity = capacity * DEFAULT_SAFETY_PERCENT // 100
        location = np.arange(machines) if location is None else location
        service = np.arange(processes) if service is None else service
        service, spread_min, dependencies = _services(processes, service, spread_min, dependencies)
        names = {
            "machine": arguments.names("machine_names", machine_names, machines),
            "process": arguments.names("process_names", process_names, processes),
            "resource": arguments.names("resource_names", resource_names, resources),
            "service": arguments.names("service_names", service_names, len(spread_min)),
        }
        vars(self).update(
            {f"{kind}_names": given for kind, given in names.items()},
            capacity=capacity,
            requirement=requirement,
            assignment=arguments.assignment("assignment", assignment, processes, machines),
            safety_capacity=whole_numbers("safety_capacity", safety_capacity, capacity.shape),
            transient=arguments.flags("transient", transient, resources),
            load_weight=whole_numbers("load_weight", load_weight, (resources,)),
            location=whole_numbers("location", location, (machines,)),
            neighborhood=whole_numbers("neighborhood", neighborhood, (machines,)),
            service=service,
            spread_min=spread_min,
            dependencies=dependencies,
            balance=_balance(balance, resources),
            process_move_cost=whole_numbers("process_move_cost", process_move_cost, (processes,)),
            process_move_weight=whole_number("process_move_weight", process_move_weight),
            service_move_weight=whole_number("service_move_weight", service_move_weight),
            machine_move_weight=whole_number("machine_move_weight", machine_move_weight),
            pinned=arguments.flags("pinned", pinned, processes),
            _move_matrix=MoveMatrix.from_argument(machine_move_cost, machines),
            _labels=Labels({kind: given for kind, given in names.items() if given is not None}),
        )
        self._set_policy(
            goal=goal,
            running_cost=aligned("running_cost", running_cost, by_machine),
            allowed=allowed,
            daemon=aligned("daemon", daemon, by_process),
            together=aligned("together", together, by_process),
            max_per_machine=aligned("max_per_machine", max_per_machine, by_service),
            availability=aligned("availability", availability, by_machine),
            even_weight=aligned("even_weight", even_weight, by_resource),
            live=live,
        )
        warn_of_lookalikes(self._labels.names)

    def _set_policy(self, **given: Any) -> None:
        """What is not given takes its default."""
        fields, groups = policy.checked(self, given)
        vars(self).update(fields)
        if groups:
            self._labels.names["together"] = groups

    def with_goal(self, goal: str) -> Instance:
        """The same fleet under another goal."""
        return self._replaced(goal=policy.goal(goal))

    @classmethod
    def read(cls, model: PathLike, assignment: PathLike) -> Instance:
        """Read the challenge's model and assignment files, plain or compressed."""
        return cls(**formats.read_challenge(model, assignment))

    def write(self, model: PathLike, assignment: PathLike) -> None:
        """Write the challenge's two files. Names and pins are left out; other rules are refused."""
        formats.write_challenge(self, model, assignment)

    @classmethod
    def read_tables(cls, folder: PathLike) -> Instance:
        """Read `machines.csv`, `processes.csv` and the files beside them, or a workbook."""
        return cls._from(formats.read_tables(folder))

    @classmethod
    def read_export(cls, *paths: PathLike, format: str | None = None) -> Instance:
        """Read an export of "kubernetes", "proxmox" or "rvtools". Its notes come as warnings."""
        return formats.read_export(paths, format)

    @classmethod
    def from_frames(
        cls, machines: Any, processes: Any, services: Any = None, **settings: Any
    ) -> Instance:
        """Read the tables from pandas or Polars frames, with the keys of `settings.toml`."""
        return formats.read_frames(
            {"machines": machines, "processes": processes, "services": services}, settings
        )

    def write_tables(self, folder: PathLike) -> None:
        """Write tables that read back with the same costs."""
        formats.write_tables(self, folder)

    @cached_property
    def machine_move_cost(self) -> Ints:
        """machines x machines. It is built on first use; the solver never needs it."""
        machines = len(self.capacity)
        dense = np.empty((machines, machines), np.int64)
        for source in range(machines):
            dense[source] = self._move_matrix.costs_from(source)
        return arguments.frozen(dense)

    @cached_property
    def _native(self) -> _core.Instance:
        return native_instance(self)

    @cached_property
    def _tariff(self) -> Tariff:
        return tariff_of(self)

    @cached_property
    def _homes(self) -> Ints:
        """Where each process really runs at the start."""
        return self._running(self.assignment)

    @property
    def _is_closed(self) -> NDArray[np.bool_]:
        return np.isin(self.availability, ("drain", "down"))

    @property
    def _beyond_challenge(self) -> list[str]:
        """The features in use that the challenge does not have, besides pins and drains."""
        uses = {
            "a goal": self.goal != "relieve",
            "unplaced processes": (self.assignment == UNPLACED).any(),
            "allowed machines": self.allowed._sets,
            "daemons": self.daemon.any(),
            "together": (self.together != policy.ALONE).any(),
            "max_per_machine": (self.max_per_machine != 1).any(),
            "availability": (
                (self.availability == "cordoned") | (self.availability == "down")
            ).any(),
            "live": self.live,
        }
        return [name for name, is_used in uses.items() if is_used]

    @property
    def _is_fleet(self) -> bool:
        """Whether its reader is an operator, who wants figures before costs."""
        return self._labels.has_names or bool(self._beyond_challenge)

    def _running(self, assignment: Ints) -> Ints:
        """A process on a machine that is down is unplaced."""
        is_down = self.availability == "down"
        return np.where(is_down[assignment], UNPLACED, assignment) if is_down.any() else assignment

    @classmethod
    def _from(cls, instance: Instance, **fields: Any) -> Instance:
        copy = object.__new__(cls)
        copy.__setstate__(instance.__getstate__() | fields)
        return copy

    def _replaced(self, **fields: Any) -> Instance:
        return self._from(self, **fields)

    def _checked_assignment(self, value: ArrayLike, name: str = "assignment") -> Ints:
        value = aligned(name, value, self.process_names)
        return arguments.assignment(name, value, len(self.assignment), len(self.capacity))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"an Instance is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("_native", "_tariff", "_homes", "machine_move_cost")
        return {name: value for name, value in vars(self).copy().items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(arguments.refrozen(state))
        if "goal" not in state:
            self._set_policy()

    def __repr__(self) -> str:
        machines, resources = self.capacity.shape
        return (
            f"Instance(processes={len(self.assignment)}, machines={machines}, "
            f"resources={resources}, services={len(self.spread_min)})"
        )


def _within_limit(name: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"{name}: expected at most {limit} {things}; found {count}")


def _services(
    processes: int, service: ArrayLike, spread_min: ArrayLike, dependencies: ArrayLike
) -> tuple[Ints, Ints, Ints]:
    """A list for `spread_min` sets the number of services; otherwise the highest one does."""
    service = whole_numbers("service", service, (processes,), most=_core.MAX_SERVICES - 1)
    count = int(service.max(initial=-1)) + 1
    shape = (count if np.isscalar(spread_min) else "services",)
    spread_min = whole_numbers("spread_min", spread_min, shape)
    if len(spread_min) < count:
        raise InputError(f"spread_min: expected {count} services or more; found {len(spread_min)}")
    _within_limit("spread_min", len(spread_min), _core.MAX_SERVICES, "services")
    dependencies = whole_numbers(
        "dependencies", dependencies, ("pairs", 2), most=len(spread_min) - 1
    )
    _within_limit("dependencies", len(dependencies), _core.MAX_DEPENDENCIES, "pairs")
    return service, spread_min, dependencies


def _balance(value: ArrayLike, resources: int) -> Ints:
    balance = whole_numbers("balance", value, ("balance costs", 4))
    arguments.checked("balance", balance[:, :2], ("balance costs", 2), most=resources - 1)
    _within_limit("balance", len(balance), _core.MAX_BALANCES, "balance costs")
    return balance
