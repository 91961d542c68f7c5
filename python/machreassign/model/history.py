"""Demand over time, as `Instance(history={...}, times=..., risk=...)` takes it."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.alignment import Axis, aligned
from machreassign.model.arguments import LARGEST, Index, Ints, frozen
from machreassign.model.millionths import MILLION

Series: TypeAlias = NDArray[np.uint32]
"""Processes x moments."""

DEFAULT_RISK = 0.01
RISK_LIMIT = 0.5
"""A number that is not below this is surely a percentage."""
FLOAT_ERROR = 1e-5
"""So little above a whole number is the float's doing, and is not rounded up."""
NEW = -1
"""The row of a process that has no history yet."""


class History(Mapping[int | str, Series]):
    """The checked series. They read as the mapping that would make them."""

    def __init__(self, series: Mapping[int, Series], names: Sequence[str] | None) -> None:
        self.series = {resource: frozen(series[resource]) for resource in sorted(series)}
        """By the index of the resource."""
        self._names = names

    @property
    def moments(self) -> int:
        return next((series.shape[1] for series in self.series.values()), 0)

    @cached_property
    def means(self) -> dict[int, Ints]:
        """By resource, the mean of each process, rounded down. It is the process's requirement."""
        return {
            resource: series.sum(axis=1, dtype=np.int64) // self.moments
            for resource, series in self.series.items()
        }

    def is_cpu(self, resource: int) -> bool:
        """A lack of CPU only slows a process, so that alone may be risked."""
        return self._names is not None and "cpu" in self._names[resource].lower()

    def following(self, rows: Ints, requirement: Ints) -> History:
        """The history of other processes, each of which has the shape of its one of these `rows`.

        A series is scaled to its process's `requirement`, and a `NEW` process is always at that.
        """
        series = {}
        for resource, old in self.series.items():
            wanted = requirement[:, resource]
            means = np.append(self.means[resource], 0)[rows]
            if np.array_equal(rows, np.arange(len(old))) and np.array_equal(means, wanted):
                series[resource] = old
                continue
            new = np.zeros((len(rows), self.moments), np.uint32)
            new[rows != NEW] = old[rows[rows != NEW]]
            changed = np.flatnonzero(means != wanted)
            new[changed] = _scaled(new[changed], wanted[changed])
            series[resource] = new
        return History(series, self._names)

    def multiplied(self, factors: Mapping[int, ArrayLike]) -> History:
        """Each resource has one factor, or a column of one for each process. It rounds up."""
        series = {
            resource: np.ceil(old * np.asarray(factors[resource], float) - FLOAT_ERROR)
            for resource, old in self.series.items()
        }
        return History({key: new.astype(np.uint32) for key, new in series.items()}, self._names)

    def during(self, moments: slice) -> History:
        series = {resource: series[:, moments] for resource, series in self.series.items()}
        return History(series, self._names)

    def __getitem__(self, resource: int | str) -> Series:
        for index, series in self.series.items():
            if resource in (index, self._key(index)):
                return series
        raise KeyError(resource)

    def __iter__(self) -> Iterator[int | str]:
        return map(self._key, self.series)

    def __len__(self) -> int:
        return len(self.series)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping) or self.keys() != other.keys():
            return False
        return all(np.array_equal(self[resource], other[resource]) for resource in self)

    def __reduce__(self) -> tuple[Any, ...]:
        return History, (self.series, self._names)

    def __repr__(self) -> str:
        return f"History(resources={list(self)}, moments={self.moments})"

    def _key(self, resource: int) -> int | str:
        return self._names[resource] if self._names else resource


NO_HISTORY = History({}, None)


def _scaled(series: Series, means: Ints) -> Ints:
    """Each row has exactly its one of the `means`. A row of zeros becomes level."""
    shapes = np.where(series.any(axis=1, keepdims=True), series, 1)
    scaled: Ints = np.rint(shapes * (means / shapes.mean(axis=1))[:, None]).astype(np.int64)
    # Rounding moves a mean by half a unit at most, so only one that fell needs making up for.
    scaled += (scaled.sum(axis=1) // series.shape[1] < means)[:, None]
    if scaled.max(initial=0) > LARGEST:
        raise InputError(
            f"requirement: expected a history to stay at most {LARGEST} when it is scaled to its "
            f"new mean; found {scaled.max()}"
        )
    return scaled


def read_history(value: Any, fields: Mapping[str, Any], processes: Axis) -> History:
    """`fields` has the instance's arguments that are checked so far."""
    names = fields["resource_names"]
    process_count, resource_count = fields["requirement"].shape
    if not isinstance(value, Mapping):
        raise InputError(
            "history: expected a mapping from resources to tables of processes x moments; "
            f"found {value!r:.60}"
        )
    series: dict[int, Series] = {}
    for key, given in value.items():
        where = f"history[{key!r}]"
        (resource,) = Index("resource", resource_count, names).find("history", [key])
        if resource in series:
            raise InputError(f"{where}: this resource has a history already")
        _refuse_other_roles(where, resource, fields)
        moments = next((table.shape[1] for table in series.values()), "moments")
        table = arguments.checked(where, aligned(where, given, processes), (process_count, moments))
        if not 1 <= table.shape[1] <= _core.MAX_MOMENTS:
            raise InputError(
                f"{where}: expected 1 to {_core.MAX_MOMENTS} moments; found {table.shape[1]}"
            )
        series[resource] = table.astype(np.uint32, copy=not isinstance(value, History))
    return History(series, names) if series else NO_HISTORY


def _refuse_other_roles(where: str, resource: int, fields: Mapping[str, Any]) -> None:
    if fields["transient"][resource]:
        raise InputError(f"{where}: a transient resource cannot have a history")
    if resource in fields["balance"][:, :2]:
        raise InputError(f"{where}: a resource with a balance cost cannot have a history")


def carried_over(old: Any, new: Any, times: Any) -> dict[str, Any]:
    """The history and the times of an instance `new` that `replace` made of `old`.

    A series goes with its process and its resource, and is scaled to any new requirement.
    """
    resources = _matches(old, new, "resource", new.requirement.shape[1]).tolist()
    series = {
        resource: old.history.series[origin]
        for resource, origin in enumerate(resources)
        if origin in old.history.series
    }
    for resource in series:
        _refuse_other_roles(f"resource {resource}", resource, vars(new))
    rows = _matches(old, new, "process", len(new.requirement))
    history = History(series, new.resource_names).following(rows, new.requirement)
    return {"history": history, "times": read_times(times, history)}


def _matches(old: Any, new: Any, kind: str, count: int) -> Ints:
    """For each process or resource of `new`, its index in `old`, or `NEW`. Names decide, unless
    there are none or all are others."""
    old_names, new_names = getattr(old, f"{kind}_names"), getattr(new, f"{kind}_names")
    index_of = {name: index for index, name in enumerate(old_names or ())}
    if new_names and not index_of.keys().isdisjoint(new_names):
        return np.array([index_of.get(name, NEW) for name in new_names], np.int64)
    known = len(old.transient if kind == "resource" else old.assignment)
    return np.where(np.arange(count) < known, np.arange(count), NEW)


def with_means(requirement: Ints, history: History) -> Ints:
    """The requirement of a resource that has a history is its mean."""
    if not history:
        return requirement
    table = requirement.copy()
    for resource, means in history.means.items():
        table[:, resource] = means
    return frozen(table)


def with_peaks(requirement: Ints, history: History) -> Ints:
    """The most that each process needs at any moment."""
    table = requirement.copy()
    for resource, series in history.series.items():
        table[:, resource] = series.max(axis=1)
    return table


def read_times(value: Any, history: History) -> Ints | None:
    """Seconds since 1970 in UTC, from those or from dates."""
    if value is None or not history:
        return None
    times = np.asarray(value)
    if times.dtype.kind in "OU":
        times = np.array([_seconds(time) for time in times.ravel().tolist()], object)
    elif times.dtype.kind == "M":
        times = times.astype("datetime64[s]").astype(np.int64)
    times = arguments.whole_numbers("times", times, (history.moments,), most=2**40)
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        raise InputError(f"times[{falls[0] + 1}]: expected a later time than the one before")
    return times


def _seconds(time: Any) -> Any:
    """A date without a zone is in UTC. What is no date is left as it is."""
    if isinstance(time, str | date):
        with suppress(ValueError):
            parsed = datetime.fromisoformat(time if isinstance(time, str) else time.isoformat())
            return round(parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp())
    return time


def read_risk(value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 <= float(value) < RISK_LIMIT:
        raise InputError(
            f"risk: expected a share below {RISK_LIMIT}, such as 0.01 for 1%; found {value!r:.60}"
        )
    return float(value)


def risk_in_millionths(history: History, risk: float, resource: int) -> int:
    return round(risk * MILLION) if history.is_cpu(resource) else 0
