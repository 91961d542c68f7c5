"""How many more processes of one size fit, with nothing moved."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.capacity.amounts import resource_keys, unit_fault
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED, largest_guest
from machreassign.fleet.sections import Section, clusters_of
from machreassign.formats.sheet import Sheet, cell_text, column_key, suggestion
from machreassign.formats.tables import cells
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of, with_more
from machreassign.model.pools import Mask
from machreassign.solver import Placement, failover_of

SECONDS = 6
"""After so long, the best count that has been confirmed stands."""
MOST_PLACEMENTS = 600
"""A cluster with no more ways to take the new processes has them all tried."""
MOST_ADDED = 100_000
"""More new processes than these are tested in batches that stay together."""


@dataclass(frozen=True)
class Fit:
    count: int
    """How many fit while every failure is still survived."""
    limit: str | None
    """The resource that runs out first. None if no machine takes new processes."""
    ignoring_failures: int
    exact: bool
    """False if more might fit in a way that was not tried."""
    clusters: dict[str, "Fit"] = field(default_factory=dict)


def size_of(instance: Instance, given: Any) -> dict[int, int]:
    """From a text such as `cpu=4,memory=16Gi`, or a mapping, to whole amounts by resource."""
    if isinstance(given, str) and all(it.count("=") == 1 for it in given.split(",")):
        pairs = [tuple(it.split("=")) for it in given.split(",")]
    elif isinstance(given, Mapping):
        pairs = [(str(name), cell_text(it)) for name, it in given.items()]
    else:
        raise InputError(f"fit: expected a size such as cpu=4,memory=16Gi; found {given!r:.60}")
    keys, size = resource_keys(instance), dict[int, int]()
    for name, cell in pairs:
        if (key := column_key(name)) not in keys or keys.index(key) in size:
            raise InputError(
                f"fit: expected each of {', '.join(keys)} at most once; found "
                f"{name!r}{suggestion(name, set(keys) - {key})}"
            )
        resource = keys.index(key)
        try:
            sheet = Sheet("", ",", 0, [key], [[cell.strip()]], [0])
            (value,) = cells.numbers(sheet, key, with_units=True)
        except InputError as error:
            raise InputError(f"fit, {name}: {str(error).partition(': ')[2]}") from None
        if fault := unit_fault(instance, resource, cell.strip(), value):
            raise InputError(f"fit, {name}: {fault}")
        size[resource] = min(math.ceil(value / labels_of(instance).unit(resource).size), 2**40)
    if not any(size.values()):
        raise InputError(f"fit: expected an amount above zero; found {given!r:.60}")
    return size


def fit_of(instance: Instance, given: dict[int, int], inside: Mask) -> Fit:
    """The goal must not be `pack`, under which an empty machine is gone."""
    end = time.monotonic() + SECONDS
    is_tainted = [bool(facts_of(instance).machine(at).taints) for at in range(len(inside))]
    takes = inside & (instance.availability == "open") & ~np.array(is_tainted, bool)
    clusters = [it for it in clusters_of(instance) if inside[it.machines].any()]
    if facts_of(instance).has_clusters:
        clusters = [it for it in clusters if it.is_pool]
    found = {}
    for at, cluster in enumerate(clusters):
        now = time.monotonic()
        room = Room(instance, cluster, takes, given)
        found[cluster.name] = room.fit(now + (end - now) / min(len(clusters) - at, 4))
    roomiest = max(
        found.values(),
        key=lambda it: (it.count, it.ignoring_failures, bool(it.limit)),
        default=None,
    )
    return Fit(
        sum(it.count for it in found.values()),
        roomiest.limit if roomiest else None,
        sum(it.ignoring_failures for it in found.values()),
        all(it.exact for it in found.values()),
        found,
    )


class Room:
    """What one cluster has left."""

    def __init__(
        self, instance: Instance, cluster: Section, takes: Mask, given: dict[int, int]
    ) -> None:
        machines, today = cluster.machines, Placement(instance, instance.assignment)
        self._is_safe = not np.isin(failover_of(today).exposed, machines).any()
        works = np.flatnonzero(np.isin(today.machine, machines) & ~instance.daemon)
        self._size = _completed(instance, given, works)
        is_large_enough = (self._size <= largest_guest(instance)[machines]).all(axis=1)
        self._is_open, self._takes = takes[machines].any(), takes[machines] & is_large_enough
        restarts = works[~np.isin(works, failover_of(today).excused)]
        self._leaving = Placement(
            instance, np.where(np.isin(np.arange(len(today.machine)), restarts), today.machine, -1)
        ).usage[machines]
        self._free = np.maximum(instance.capacity - today.usage, 0)[machines]
        self._free *= (instance.availability[machines] == "open")[:, None]
        self._fleet = instance
        if len(machines) < len(instance.capacity):
            places = np.searchsorted(machines, today.machine[works])
            self._fleet = part_of(instance, machines, works, places)

    def fit(self, deadline: float) -> Fit:
        if not self._is_open:
            return Fit(0, None, 0, exact=True)
        needed = np.flatnonzero(self._size)
        each = self._free[:, needed] // self._size[needed] * self._takes[:, None]
        slots, by_resource = each.min(axis=1), each.sum(axis=0)
        whole, say = int(slots.sum()), labels_of(self._fleet)
        if not self._fleet.survive or not self._is_safe:
            limit = say.name("resource", needed[by_resource.argmin()])
            return Fit(whole * self._is_safe, limit, whole, exact=True)
        left = self._free.sum(axis=0) - (self._free + self._leaving).max(axis=0)
        by_resource = np.minimum(by_resource - each.max(axis=0), left[needed] // self._size[needed])
        limit = say.name("resource", needed[by_resource.argmin()])
        most = max(int(min(by_resource.min(), whole - slots.max())), 0)
        batch = most // MOST_ADDED + 1
        count = batch * self._confirmed(slots // batch, most // batch, batch, deadline)
        is_tried = _is_small(slots) and batch == 1 and time.monotonic() < deadline
        return Fit(count, limit, whole, count == most or is_tried)

    def _confirmed(self, slots: Ints, most: int, batch: int, deadline: float) -> int:
        """The answer is seldom far below `most`, so the steps down from there start small."""
        low, high, step = 0, most, 0
        while low < high and (not low or time.monotonic() < deadline):
            count = (low + high + 1) // 2 if low else max(high - step, (high + 1) // 2)
            if any(self._survives(it, batch) for it in _placements(slots, count)):
                low = count
            else:
                high, step = count - 1, max(3 * step, 1, most // 100)
        return low

    def _survives(self, counts: Ints, batch: int) -> bool:
        places = np.repeat(np.arange(len(counts)), counts)
        fleet = with_more(self._fleet, self._size * batch, places, np.flatnonzero(self._takes))
        found = failover_of(Placement(fleet, fleet.assignment))
        return not found.exposed.size and (found.excused < len(self._fleet.assignment)).all().item()


def _completed(instance: Instance, given: dict[int, int], works: Ints) -> Ints:
    """A new process counts as one pod, and uses as much of its size as its neighbours do."""
    keys, size = resource_keys(instance), np.zeros(len(instance.transient), np.int64)
    size[list(given)] = list(given.values())
    totals = instance.requirement[works].sum(axis=0).tolist()
    for at, key in enumerate(keys):
        if at not in given and key == "pods" and facts_of(instance).platform:
            size[at] = math.ceil(1 / labels_of(instance).unit(at).size)
        elif at not in given and MEASURED.get(key) in keys:
            base = keys.index(MEASURED[key])
            size[at] = min(int(size[base]) * totals[at] // max(totals[base], 1), 2**40)
    return size


def _is_small(slots: Ints) -> bool:
    return math.prod((slots[slots > 0][:64] + 1).tolist()) <= MOST_PLACEMENTS


def _placements(slots: Ints, count: int) -> Iterator[Ints]:
    """The room that is left over lies evenly on all machines, or on the few that have most."""
    order, spare = np.argsort(-slots, kind="stable"), int(slots.sum()) - count
    fewest = int(np.searchsorted(np.cumsum(slots[order]), spare)) + 1
    for width in dict.fromkeys((len(slots), fewest + 1, fewest)):
        chosen = order[:width]
        levels = np.arange(slots.max() + 1)
        held = np.cumsum(len(chosen) - np.searchsorted(slots[chosen][::-1], levels, "right"))
        level = int(np.searchsorted(held, spare))
        counts, kept = slots.copy(), np.minimum(slots[chosen], level)
        kept[: spare - kept.sum()] += 1
        counts[chosen] -= kept
        yield counts
    if _is_small(slots):
        every = product(*(range(it + 1) for it in slots.tolist()))
        yield from (np.array(it) for it in every if sum(it) == count)
