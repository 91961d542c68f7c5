"""The traffic between services, as `Instance(traffic=[...])` takes it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, overload

import numpy as np

from machreassign.errors import InputError
from machreassign.model.arguments import Index, Ints, ReadOnce, frozen, refrozen
from machreassign.model.groups import Scope, read_scope, scope_among
from machreassign.model.labels import Labels
from machreassign.model.millionths import millionths, plain_number
from machreassign.model.words import a_few

TRAFFIC_COLUMNS = ("from", "to", "weight")
"""Those that a table of traffic must have. It may also have a scope."""


class Pair(NamedTuple):
    """Two services by their indices, and what their traffic costs if none of it is local."""

    first: int
    second: int
    weight: float
    scope: str | Scope = "machine"


class Traffic(Sequence[Pair]):
    """The checked pairs. They read as the list that would make them."""

    def __init__(self, rows: Ints, scopes: tuple[str | Scope, ...]) -> None:
        self.rows = frozen(rows)
        """For each pair, its two services, its weight in millionths and its place in `scopes`."""
        self.scopes = scopes

    @classmethod
    def of(cls, pairs: Iterable[tuple[int, int, int, str | Scope]]) -> Traffic:
        """From pairs that are checked, with their weights in millionths."""
        number_of: dict[str | Scope, int] = {}
        rows = [
            (first, second, weight, number_of.setdefault(scope, len(number_of)))
            for first, second, weight, scope in pairs
        ]
        return cls(np.array(rows, np.int64).reshape(-1, 4), tuple(number_of))

    @property
    def services(self) -> Ints:
        """For each pair, its two services."""
        return self.rows[:, :2]

    @property
    def weights(self) -> Ints:
        """In millionths."""
        return self.rows[:, 2]

    @property
    def scope_of(self) -> Ints:
        return self.rows[:, 3]

    def within(self, services: Ints, machines: Ints) -> Traffic:
        """The pairs of these services, which are in order, in the numbers of a part."""
        if not self:
            return self
        rows = self.rows[np.isin(self.services, services).all(axis=1)]
        rows[:, :2] = np.searchsorted(services, rows[:, :2])
        return Traffic(rows, tuple(scope_among(scope, machines) for scope in self.scopes))

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Pair]: ...
    def __getitem__(self, index: int | slice) -> Pair | Sequence[Pair]:
        if isinstance(index, slice):
            return Traffic(self.rows[index], self.scopes)
        first, second, weight, scope = self.rows[index].tolist()
        return Pair(first, second, plain_number(weight), self.scopes[scope])

    def __len__(self) -> int:
        return len(self.rows)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(refrozen(state))

    def __repr__(self) -> str:
        return f"Traffic(pairs={len(self)})"


NO_TRAFFIC = Traffic.of(())


def read_traffic(value: Any, services: Index, machine_count: int) -> Traffic:
    if isinstance(value, Traffic) and _fits(value, services.count, machine_count):
        return value
    if hasattr(value, "columns"):
        value = _rows_of(value)
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(
            f"traffic: expected a list of (service, service, weight); found {value!r:.60}"
        )
    scope_of = partial(ReadOnce[str | Scope](), partial(read_scope, machine_count=machine_count))
    return Traffic.of(
        _pair(f"traffic[{index}]", given, services, scope_of) for index, given in enumerate(value)
    )


def _rows_of(frame: Any) -> list[tuple[Any, ...]]:
    """Columns count by their names if they have those of `traffic.csv`, and else by order."""
    given = {str(column).strip().lower(): column for column in frame.columns}
    if all(name in given for name in TRAFFIC_COLUMNS):
        frame = frame[[given[name] for name in (*TRAFFIC_COLUMNS, "scope") if name in given]]
    elif "weight" in given and list(given).index("weight") != TRAFFIC_COLUMNS.index("weight"):
        raise InputError(
            f"traffic: expected the columns {', '.join(TRAFFIC_COLUMNS)}, or two services and "
            f"then the weight; found {a_few(given)}"
        )
    return list(zip(*(frame[column].to_list() for column in frame.columns), strict=True))


def _fits(traffic: Traffic, service_count: int, machine_count: int) -> bool:
    labelled = (scope for scope in traffic.scopes if isinstance(scope, Scope))
    has_services = bool((traffic.services < service_count).all())
    return has_services and all(len(scope.labels) == machine_count for scope in labelled)


def _pair(
    where: str, given: Any, services: Index, scope_of: Callable[[str, Any], str | Scope]
) -> tuple[int, int, int, str | Scope]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    entries = tuple(given) if is_list else ()
    if len(entries) not in (3, 4):
        raise InputError(
            f"{where}: expected (service, service, weight), and perhaps a scope; "
            f"found {given!r:.60}"
        )
    first, second = services.find(where, entries[:2])
    if first == second:
        raise InputError(f"{where}: {why_not_with_itself(entries[0])}")
    weight = millionths(f"{where}, weight", entries[2])
    if len(entries) == 3 or _is_empty(entries[3]):
        return first, second, weight, "machine"
    return first, second, weight, scope_of(f"{where}, scope", entries[3])


def _is_empty(cell: object) -> bool:
    """An empty cell of a frame may be NaN."""
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def why_not_with_itself(service: object) -> str:
    return (
        f"expected two services; found {service} twice. No placement changes the traffic within "
        "a service, so leave this pair out"
    )


def warn_of_slips(traffic: Traffic, service: Ints, labels: Labels, where: str = "traffic") -> None:
    """Neither is an error: a service may get its processes later, and traffic adds up."""
    if not traffic:
        return
    if empty := np.setdiff1d(traffic.services, service).tolist():
        warnings.warn(
            f"{where}: no process belongs to the service {labels.listed('service', empty)}, "
            "so its pairs count for nothing",
            stacklevel=3,
        )
    keys = np.delete(traffic.rows, 2, axis=1)
    ordered = keys[np.lexsort(keys.T)]
    repeats = ordered[1:][(ordered[1:] == ordered[:-1]).all(axis=1)]
    if repeats.size:
        pairs = (" to ".join(labels.name("service", end) for end in row[:2]) for row in repeats)
        warnings.warn(
            f"{where}: adding up the weights of repeated pairs: {a_few(dict.fromkeys(pairs))}",
            stacklevel=3,
        )
