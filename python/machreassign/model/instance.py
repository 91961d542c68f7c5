"""A fleet: its machines, its processes and where they run now."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from machreassign.model import arguments, fields
from machreassign.model.allowed import Allowed
from machreassign.model.arguments import Flag, Ints, PathLike, Real, Whole
from machreassign.model.changes import changed_attributes
from machreassign.model.chosen_processes import Processes
from machreassign.model.curves import Curves
from machreassign.model.given_assignment import Assignment
from machreassign.model.goals import Goal, checked_goal
from machreassign.model.groups import Group
from machreassign.model.history import DEFAULT_RISK, History, carried_over
from machreassign.model.labels import Labels
from machreassign.model.lookalikes import warn_of_lookalikes
from machreassign.model.minimums import Minimum
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.policy import Availability
from machreassign.model.protection import Protection, Survive, is_count
from machreassign.model.resizing import resized_arguments, with_processes_at_the_end
from machreassign.model.traffic import Traffic, warn_of_slips
from machreassign.model.upper_layers import fleet, formats

if TYPE_CHECKING:
    from machreassign import Rules


class Instance:
    """An immutable problem. Each argument reads back under its own name.

    Amounts and costs are whole, from 0 to 2**32 - 1, and things are numbered from 0. Where the
    length of an argument follows from the others, one number stands for all its entries.
    docs/python.md has the shape and the default of each argument.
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
    goal: Goal
    running_cost: Ints
    allowed: Allowed
    daemon: NDArray[np.bool_]
    together: Ints
    max_per_machine: Ints
    availability: NDArray[np.str_]
    even_weight: NDArray[np.float64]
    live: bool
    tolerate_overload: bool
    groups: tuple[Group, ...]
    survive: int | str
    """A number or a column. Where clusters have their own, it is 1 if any must survive."""
    quorum: int
    minimums: tuple[Minimum, ...]
    restartable: NDArray[np.bool_]
    limits_restarts: NDArray[np.bool_]
    curves: Curves
    traffic: Traffic
    history: History
    times: Ints | None
    risk: float
    _move_matrix: MoveMatrix
    _labels: Labels
    _protections: tuple[Protection, ...] = ()
    """Empty where a number says it all. See `protections_of`."""
    _is_goal_chosen: bool
    """False for an export whose goal is still the default. See `model/rules.py`."""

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
        process_move_weight: Whole = 1,
        service_move_weight: Whole = 1,
        machine_move_weight: Whole = 1,
        pinned: ArrayLike = False,
        machine_names: Iterable[str] | None = None,
        process_names: Iterable[str] | None = None,
        resource_names: Iterable[str] | None = None,
        service_names: Iterable[str] | None = None,
        goal: Goal = "relieve",
        running_cost: ArrayLike = 1,
        allowed: Mapping[Any, Iterable[Whole | str]] | None = None,
        daemon: ArrayLike = False,
        together: Iterable[Any] | None = None,
        max_per_machine: Whole | Literal["any"] | Iterable[Whole | str | None] = 1,
        availability: Availability | Iterable[str] = "open",
        even_weight: ArrayLike | None = None,
        live: Flag = False,
        groups: Iterable[Mapping[str, Any]] | None = None,
        survive: Survive = 0,
        quorum: Whole = 0,
        tolerate_overload: Flag = False,
        minimums: Iterable[Mapping[str, Any] | Minimum] | None = None,
        restartable: ArrayLike = True,
        limits_restarts: ArrayLike = True,
        curves: Mapping[Any, ArrayLike] | None = None,
        traffic: Iterable[Sequence[Any]] | None = None,
        history: Mapping[Any, ArrayLike] | None = None,
        times: ArrayLike | None = None,
        risk: Real = DEFAULT_RISK,
    ) -> None:
        given = locals()
        self._fill({name: given[name] for name in fields.FIELDS}, Labels())
        vars(self).update(_is_goal_chosen=True)
        warn_of_lookalikes(self._labels.names)
        warn_of_slips(self.traffic, self.service, self._labels)

    def replace(self, **changes: Any) -> Instance:
        """The same fleet with other values for some arguments, which are checked as usual.

        A default that followed from a changed argument stays as it was; give None to renew it.
        Machines and processes that are added at the end have the defaults of what is not given.
        """
        if unknown := changes.keys() - fields.FIELDS.keys():
            name = min(unknown)
            raise TypeError(f"Instance.replace() got an unexpected keyword argument {name!r}")
        base = with_processes_at_the_end(self, changes)
        given = base._arguments() | resized_arguments(base, changes)
        if self.limits_restarts.all():
            # A program from before this argument cannot give it when it changes the resources.
            given["limits_restarts"] = True
        copy = object.__new__(type(self))
        carries_history = bool(base.history) and "history" not in changes
        if carries_history:
            given["history"] = None
        copy._fill(given | changes, base._labels.without(changes))
        if carries_history:
            vars(copy).update(carried_over(base, copy, (given | changes)["times"]))
        chooses_goal = "goal" in changes or "even_weight" in changes
        vars(copy).update(_is_goal_chosen=self._is_goal_chosen or chooses_goal)
        if "traffic" in changes:
            warn_of_slips(copy.traffic, copy.service, copy._labels)
        return copy

    def changed(
        self,
        *,
        assignment: Assignment | None = None,
        add: ArrayLike | Mapping[str, Any] | None = None,
        remove: Processes | None = None,
    ) -> Instance:
        """The fleet as it stands later. What stays keeps its order, and new processes come last.

        Args:
            assignment: Where the present processes now run, or a result. Moves count from there.
            add: The requirements of new processes, which are unplaced. Or a mapping of their
                arguments, such as `requirement`, `service`, `process_names` and `allowed`.
            remove: The processes that are gone: indices, names or a mask.
        """
        return self._from(self, **changed_attributes(self, assignment, add, remove))

    def with_goal(self, goal: Goal) -> Instance:
        """The same fleet under another goal."""
        return self._from(self, goal=checked_goal(goal), _is_goal_chosen=True)

    def _arguments(self) -> dict[str, Any]:
        """A pickle of an earlier release lacks some fields, which then take their defaults."""
        known = Instance.__init__.__kwdefaults__ or {}
        known = known | vars(self) | {"machine_move_cost": self._move_matrix}
        known["survive"] = self._protections or known["survive"]
        return {name: known[name] for name in fields.FIELDS}

    def _fill(self, given: dict[str, Any], labels: Labels) -> None:
        read = fields.read(given)
        names = {kind: read.values[f"{kind}_names"] for kind in fields.NAMED}
        if read.values["groups"]:
            names["rule"] = tuple(group.rule for group in read.values["groups"])
        if read.together_names:
            names["together"] = read.together_names
        names = labels.names | {kind: names[kind] for kind in names if names[kind] is not None}
        vars(self).update(
            _move_matrix=read.values.pop("machine_move_cost"),
            _labels=dataclasses.replace(labels, names=names),
            **read.values,
        )
        if not is_count(self.survive):
            # Its columns and clusters are looked up in the instance, which must be whole by then.
            survive = self.survive
            vars(self).update(survive=0, _protections=())
            vars(self).update(formats.survive_fields(self, survive))

    @classmethod
    def read(cls, model: PathLike, assignment: PathLike) -> Instance:
        """Read the challenge's model and assignment files, plain or compressed."""
        return cls(**formats.read_challenge(model, assignment))

    def write(self, model: PathLike, assignment: PathLike) -> None:
        """Write the challenge's two files. Names and pins are left out; other rules are refused."""
        formats.write_challenge(self, model, assignment)

    @classmethod
    def read_tables(
        cls, folder: PathLike, *, usage: PathLike | Iterable[PathLike] = ()
    ) -> Instance:
        """Read `machines.csv`, `processes.csv` and the files beside them, or a workbook.

        Args:
            usage: Tables with a row for each sample, which take the place of `history.csv`.
        """
        paths = [usage] if isinstance(usage, str | os.PathLike) else list(usage)
        return cls._from(formats.read_tables(folder, paths))

    @classmethod
    def read_export(
        cls,
        *paths: PathLike,
        format: Literal["kubernetes", "proxmox", "rvtools"] | None = None,
        load: Literal["measured", "configured"] | None = None,
        usage: PathLike | Iterable[PathLike] | None = None,
        prices: PathLike | None = None,
        overcommit: Mapping[str, Real] | None = None,
        unhold: Iterable[str] = (),
        hold: str | Iterable[str] = (),
        curves: Mapping[str, ArrayLike] | None = None,
        traffic: PathLike | None = None,
    ) -> Instance:
        """Read an export of "kubernetes", "proxmox" or "rvtools". Its notes come as warnings.

        Args:
            load: "measured" or "configured". Default: measured, if there are measurements.
            usage: Files with measurements.
            prices: A table of prices, "cores", "sockets", or "cores:16" for at least so many a
                socket. Default: a machine costs by its size.
            overcommit: For virtual machines, the ratio of "cpu", of "memory" or of both.
            unhold: The reasons to hold a workload that are switched off.
            hold: For Kubernetes, "one-replica" also holds each workload that has one replica.
            curves: For the goal "cost", the points of a curve for some resources.
            traffic: For that goal, a table like `traffic.csv`.
        """
        return fleet.read_export(
            paths,
            format,
            load=load,
            usage=usage,
            prices=prices,
            overcommit=overcommit,
            unhold=unhold,
            hold=hold,
            curves=curves,
            traffic=traffic,
        )

    @classmethod
    def from_frames(
        cls,
        machines: Any,
        processes: Any,
        services: Any = None,
        *,
        rules: Any = None,
        traffic: Any = None,
        history: Any = None,
        **settings: Any,
    ) -> Instance:
        """Read the tables from pandas or Polars frames, with the keys of `settings.toml`."""
        frames = {"machines": machines, "processes": processes, "services": services}
        frames |= {"rules": rules, "traffic": traffic, "history": history}
        return formats.read_frames(frames, settings)

    def write_tables(self, folder: PathLike) -> None:
        """Write tables that read back with the same costs."""
        formats.write_tables(self, folder)

    def write_mps(self, path: PathLike, *, rules: Rules | None = None) -> None:
        """Write the mixed-integer program, in which x_P_M is 1 if process P ends on machine M."""
        formats.write_mps(self, path, rules)

    @cached_property
    def machine_move_cost(self) -> Ints:
        """machines x machines. It is built on first use; the solver never needs it."""
        machines = len(self.capacity)
        dense = np.empty((machines, machines), np.int64)
        for source in range(machines):
            dense[source] = self._move_matrix.costs_from(source)
        return arguments.frozen(dense)

    @classmethod
    def _from(cls, instance: Instance, **checked: Any) -> Instance:
        copy = object.__new__(cls)
        vars(copy).update(instance.__getstate__() | arguments.refrozen(checked))
        return copy

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"an Instance is immutable; use replace() to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("_derived", "machine_move_cost")
        return {name: value for name, value in vars(self).copy().items() if name not in cached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(arguments.refrozen(state))
        if fields.FIELDS.keys() - state.keys() != {"machine_move_cost"}:
            self._fill(self._arguments(), self._labels)
        if "_is_goal_chosen" not in state:
            # This pickle is from before release 0.3.0.
            vars(self).update(_is_goal_chosen=True)
            if self._labels.attachment:
                vars(self).update(_labels=fleet.with_origins_by_name(self))

    def _repr_html_(self) -> str:
        return formats.instance_html(self)

    def __repr__(self) -> str:
        machines, resources = self.capacity.shape
        return (
            f"Instance(processes={len(self.assignment)}, machines={machines}, "
            f"resources={resources}, services={len(self.spread_min)})"
        )
