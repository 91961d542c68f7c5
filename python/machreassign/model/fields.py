"""The table of an instance's fields. It says what each runs over, and how it is checked.

Fields are read in the table's order, so each may rely on those above it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments, policy
from machreassign.model.alignment import Axis, aligned, axis_of, without_saved_index
from machreassign.model.allowed import Allowed
from machreassign.model.arguments import Index, Ints, whole_number, whole_numbers
from machreassign.model.curves import Curves, read_curves
from machreassign.model.goals import checked_goal
from machreassign.model.groups import Group, GroupReader
from machreassign.model.history import read_history, read_risk, read_times, with_means
from machreassign.model.minimums import Minimum, read_minimums
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.protection import count_or_column, is_count
from machreassign.model.traffic import NO_TRAFFIC, Traffic, read_traffic
from machreassign.model.words import plural

DEFAULT_SAFETY_PERCENT = 80
NAMED = ("machine", "process", "resource", "service")


@dataclass
class Reading:
    """The fields that are checked so far, and what they have settled."""

    values: dict[str, Any] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    together_names: tuple[str, ...] = ()
    process_labels: Axis = None

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.counts[axis] for axis in FIELDS[name].axes)

    def each(self, kind: str) -> Ints:
        """A number of its own for each thing of a kind."""
        return np.arange(self.counts[kind])

    def index(self, kind: str) -> Index:
        return Index(kind, self.counts[kind], self.values[f"{kind}_names"])

    def settle(self, name: str, kind: str, count: int, most: int) -> None:
        if count > most:
            raise InputError(f"{name}: expected at most {most} {plural(kind)}; found {count}")
        self.counts[kind] = count


Check = Callable[[str, Any, Reading], Any]
"""Takes a field's name and the caller's value, and gives the attribute."""


@dataclass(frozen=True)
class Field:
    check: Check
    axes: tuple[str, ...] = ()
    """What its dimensions run over. The labels of a data frame are matched along them."""
    default: Callable[[Reading], Any] | None = None
    """What None stands for, where that follows from other fields."""


def _numbers(name: str, value: Any, so_far: Reading) -> Ints:
    return whole_numbers(name, value, so_far.shape(name))


def _flags(name: str, value: Any, so_far: Reading) -> Any:
    return arguments.flags(name, value, *so_far.shape(name))


def _number(name: str, value: Any, _: Reading) -> int:
    return whole_number(name, value)


def _flag(name: str, value: Any, _: Reading) -> bool:
    return arguments.flag(name, value)


def _names(name: str, value: Any, so_far: Reading) -> tuple[str, ...] | None:
    return arguments.names(name, value, so_far.counts[name.removesuffix("_names")])


def _capacity(name: str, value: Any, so_far: Reading) -> Ints:
    table = whole_numbers(name, value, ("machines", "resources"))
    so_far.settle(name, "machine", table.shape[0], _core.MAX_MACHINES)
    so_far.settle(name, "resource", table.shape[1], _core.MAX_RESOURCES)
    return table


def _requirement(name: str, value: Any, so_far: Reading) -> Ints:
    table = whole_numbers(name, value, ("processes", so_far.counts["resource"]))
    so_far.settle(name, "process", len(table), _core.MAX_PROCESSES)
    return table


def _assignment(name: str, value: Any, so_far: Reading) -> Ints:
    return arguments.assignment(name, value, so_far.counts["process"], so_far.counts["machine"])


def _service(name: str, value: Any, so_far: Reading) -> Ints:
    return whole_numbers(name, value, so_far.shape(name), most=_core.MAX_SERVICES - 1)


def _spread_min(name: str, value: Any, so_far: Reading) -> Ints:
    """A list sets the number of services; otherwise the highest service does."""
    count = int(so_far.values["service"].max(initial=-1)) + 1
    spread_min = whole_numbers(name, value, (count if np.isscalar(value) else "services",))
    if len(spread_min) < count:
        raise InputError(f"{name}: expected {count} services or more; found {len(spread_min)}")
    so_far.settle(name, "service", len(spread_min), _core.MAX_SERVICES)
    return spread_min


def _dependencies(name: str, value: Any, so_far: Reading) -> Ints:
    pairs = whole_numbers(name, value, ("pairs", 2), most=so_far.counts["service"] - 1)
    so_far.settle(name, "pair", len(pairs), _core.MAX_DEPENDENCIES)
    return pairs


def _balance(name: str, value: Any, so_far: Reading) -> Ints:
    rows = whole_numbers(name, value, ("balance costs", 4))
    arguments.checked(name, rows[:, :2], ("balance costs", 2), most=so_far.counts["resource"] - 1)
    so_far.settle(name, "balance cost", len(rows), _core.MAX_BALANCES)
    return rows


def _move_matrix(_: str, value: Any, so_far: Reading) -> MoveMatrix:
    return MoveMatrix.from_argument(value, so_far.counts["machine"])


def _allowed(_: str, value: Any, so_far: Reading) -> Allowed:
    return Allowed.from_argument(value, so_far.index("process"), so_far.index("machine"))


def _daemon(name: str, value: Any, so_far: Reading) -> Any:
    daemon = _flags(name, value, so_far)
    homeless = np.flatnonzero(daemon & (so_far.values["assignment"] < 0))
    if homeless.size:
        raise InputError(f"{name}[{homeless[0]}]: a daemon belongs to a machine, and this has none")
    return daemon


def _together(_: str, value: Any, so_far: Reading) -> Ints:
    numbers, so_far.together_names = policy.together(value, so_far.index("process"))
    return numbers


def _max_per_machine(_: str, value: Any, so_far: Reading) -> Ints:
    return policy.max_per_machine(value, so_far.counts["service"])


def _availability(_: str, value: Any, so_far: Reading) -> Any:
    return policy.availability(value, so_far.counts["machine"])


def _even_weight(_: str, value: Any, so_far: Reading) -> Any:
    values = so_far.values
    return policy.even_weight(value, values["load_weight"], values["process_move_weight"])


def _groups(_: str, value: Any, so_far: Reading) -> tuple[Group, ...]:
    return GroupReader(so_far.values, so_far.index("machine")).read(value)


def _survive(name: str, value: Any, _: Reading) -> Any:
    """Columns and clusters are looked up later, in the finished instance."""
    return count_or_column(name, value) if is_count(value) else value


def _minimums(_: str, value: Any, so_far: Reading) -> tuple[Minimum, ...]:
    return read_minimums(value, so_far.index("machine"))


def _curves(_: str, value: Any, so_far: Reading) -> Curves:
    return read_curves(value, so_far.index("resource"), so_far.values["resource_names"])


def _traffic(_: str, value: Any, so_far: Reading) -> Traffic:
    return read_traffic(value, so_far.index("service"), so_far.counts["machine"])


def _history(_: str, value: Any, so_far: Reading) -> Any:
    values = so_far.values
    history = read_history(value, values, so_far.process_labels)
    values["requirement"] = with_means(values["requirement"], history)
    return history


def _default_safety_capacity(so_far: Reading) -> Any:
    return so_far.values["capacity"] * DEFAULT_SAFETY_PERCENT // 100


MACHINE = ("machine",)
PROCESS = ("process",)
RESOURCE = ("resource",)
SERVICE = ("service",)
FIELDS = {
    "capacity": Field(_capacity, MACHINE + RESOURCE),
    "requirement": Field(_requirement, PROCESS + RESOURCE),
    "service": Field(_service, PROCESS, lambda so_far: so_far.each("process")),
    "spread_min": Field(_spread_min, SERVICE),
    "dependencies": Field(_dependencies),
    **{f"{kind}_names": Field(_names) for kind in NAMED},
    "assignment": Field(_assignment, PROCESS),
    "safety_capacity": Field(
        _numbers,
        MACHINE + RESOURCE,
        _default_safety_capacity,
    ),
    "transient": Field(_flags, RESOURCE),
    "load_weight": Field(_numbers, RESOURCE),
    "location": Field(_numbers, MACHINE, lambda so_far: so_far.each("machine")),
    "neighborhood": Field(_numbers, MACHINE),
    "balance": Field(_balance),
    "process_move_cost": Field(_numbers, PROCESS),
    "machine_move_cost": Field(_move_matrix, MACHINE + MACHINE),
    **{f"{kind}_move_weight": Field(_number) for kind in ("process", "service", "machine")},
    "pinned": Field(_flags, PROCESS),
    "goal": Field(lambda _, value, __: checked_goal(value)),
    "running_cost": Field(_numbers, MACHINE),
    "allowed": Field(_allowed, default=lambda _: {}),
    "daemon": Field(_daemon, PROCESS),
    "together": Field(_together, PROCESS),
    "max_per_machine": Field(_max_per_machine, SERVICE),
    "availability": Field(_availability, MACHINE),
    "even_weight": Field(_even_weight, RESOURCE),
    "live": Field(_flag),
    "tolerate_overload": Field(_flag),
    "groups": Field(_groups, default=lambda _: ()),
    "survive": Field(_survive),
    "quorum": Field(_number),
    "minimums": Field(_minimums, default=lambda _: ()),
    "restartable": Field(_flags, PROCESS),
    "limits_restarts": Field(_flags, RESOURCE),
    "curves": Field(_curves, default=lambda _: {}),
    "traffic": Field(_traffic, default=lambda _: NO_TRAFFIC),
    "history": Field(_history, default=lambda _: {}),
    "times": Field(lambda _, value, so_far: read_times(value, so_far.values["history"])),
    "risk": Field(lambda _, value, __: read_risk(value)),
}


def read(given: dict[str, Any]) -> Reading:
    """Check an argument for every field."""
    tables = [name for name in FIELDS if FIELDS[name].axes[1:] == RESOURCE]
    given = given | {name: without_saved_index(name, given[name]) for name in tables}
    capacity = given["capacity"]
    requirement = given["requirement"]
    labels: dict[str, Axis] = {
        "machine": axis_of(capacity, 0, given["machine_names"]),
        "process": axis_of(requirement, 0, given["process_names"]),
        "resource": axis_of(capacity, 1, given["resource_names"]) or axis_of(requirement, 1, None),
        "service": axis_of(None, 0, given["service_names"]),
    }
    so_far = Reading(process_labels=labels["process"])
    for name, entry in FIELDS.items():
        value = aligned(name, given[name], *(labels[axis] for axis in entry.axes))
        if value is None and entry.default:
            value = entry.default(so_far)
        so_far.values[name] = entry.check(name, value, so_far)
    return so_far
