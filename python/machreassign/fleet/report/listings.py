"""The report's long tables, which the page searches, sorts and shows a part of."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from machreassign.fleet.facts import measures_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, labels_of, why_held
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits
from machreassign.model.waves import Move
from machreassign.solver import Placement, Plan, local_parts, pair_costs, refusals

MOST_PAIRS = 8
"""So many pairs of services fit beside the table of the costs."""
MOST_REFUSALS = 200
"""So many unplaced processes are told why no machine takes them. Each takes a pass over all."""

Columns = dict[str, list[str]]
"""The cells under each heading."""


@dataclass(frozen=True)
class Listing:
    header: list[str]
    rows: list[list[str]]
    numbers: list[int]
    """The columns that hold numbers."""

    @classmethod
    def of(cls, columns: Columns, *, numeric: Collection[str] = ()) -> Listing:
        return cls(
            header=list(columns),
            rows=[list(row) for row in zip(*columns.values(), strict=True)],
            numbers=[index for index, heading in enumerate(columns) if heading in numeric],
        )

    def only_rows(self, indices: Ints) -> Listing:
        """The last column is left out if it is empty in all of them."""
        rows = [self.rows[index] for index in indices]
        if any(row[-1] for row in rows):
            return replace(self, rows=rows)
        return replace(self, header=self.header[:-1], rows=[row[:-1] for row in rows])


def still_over(after: Placement) -> Listing:
    """The machines above a safety capacity, the worst first, by the share of their capacity."""
    instance = after.instance
    labels = labels_of(instance)
    excess = after.peaks - instance.safety_capacity
    shares = (excess / np.maximum(instance.capacity, 1))[excess > 0]
    places = np.argwhere(excess > 0)[np.argsort(-shares, kind="stable")].tolist()

    def amounts(table: Ints) -> list[str]:
        return [labels.roughly(resource, table[machine, resource]) for machine, resource in places]

    figures = {
        "over by": amounts(excess),
        "peak" if after.loads else "used": amounts(after.peaks),
        "safety capacity": amounts(instance.safety_capacity),
        "capacity": amounts(instance.capacity),
    }
    names = {
        labels.words.machine: _names(instance, "machine", (machine for machine, _ in places)),
        "resource": _names(instance, "resource", (resource for _, resource in places)),
    }
    return Listing.of(names | figures, numeric=figures)


def challenge_moves(after: Placement) -> Listing:
    instance = after.instance
    processes = np.flatnonzero(after.moved)
    columns = {
        "process": _names(instance, "process", processes.tolist()),
        "service": _names(instance, "service", instance.service[processes].tolist()),
        "from": _names(instance, "machine", instance.assignment[processes].tolist()),
        "to": _names(instance, "machine", after.machine[processes].tolist()),
    }
    return Listing.of(columns)


def fleet_moves(after: Placement, plan: Plan | None, purposes: dict[int, str]) -> Listing:
    """By wave if there is a plan."""
    instance = after.instance
    waves: Columns = {}
    if plan is None:
        moves = _direct_moves(after)
    else:
        moves = [move for wave in plan.waves for move in wave.moves]
        waves["wave"] = [
            str(number) for number, wave in enumerate(plan.waves, 1) for _ in wave.moves
        ]
    processes = [move.process for move in moves]
    memory = _memory_columns(instance, processes)
    columns = {
        **waves,
        labels_of(instance).words.process: _names(instance, "process", processes),
        **memory,
        "from": _names(instance, "machine", (move.source for move in moves)),
        "to": _names(instance, "machine", (move.target for move in moves)),
        "why": [_why_moved(after, move, purposes) for move in moves],
    }
    return Listing.of(columns, numeric=waves | memory)


def held(after: Placement, limits: Limits) -> Listing:
    """What is unplaced, and then what may not move."""
    instance = after.instance
    labels = labels_of(instance)
    waiting = [process for process in after.unplaced.tolist() if not limits.pinned[process]]
    why = dict.fromkeys(waiting, "unplaced")
    if waiting:
        for process, refusal in refusals(after, waiting[:MOST_REFUSALS]).items():
            why[process] = f"unplaced: {refusal}"
    for process in np.flatnonzero(limits.pinned & ~instance.daemon).tolist():
        state = "held" if after.machine[process] >= 0 else "unplaced"
        why[process] = f"{state}: {why_held(instance, process)}"
    columns = {
        labels.words.process: _names(instance, "process", why),
        labels.words.machine: _names(instance, "machine", after.machine[list(why)].tolist()),
        "why": list(why.values()),
    }
    return Listing.of(columns)


def _names(instance: Instance, kind: str, indices: Iterable[int]) -> list[str]:
    labels = labels_of(instance)
    return [labels.name(kind, index) for index in indices]


def _direct_moves(after: Placement) -> list[Move]:
    homes = homes_of(after.instance)
    return [
        Move(process, source=homes[process], target=after.machine[process], kind="move")
        for process in np.flatnonzero(after.machine != homes).tolist()
    ]


def _memory_columns(instance: Instance, processes: list[int]) -> Columns:
    """Its memory is what a move has to copy."""
    return {
        measure.name: [
            measure.unit.roughly(amount)
            for amount in instance.requirement[processes, measure.index].tolist()
        ]
        for measure in measures_of(instance)
        if measure.is_named_like_memory
    }


def _why_moved(after: Placement, move: Move, purposes: dict[int, str]) -> str:
    if move.target != after.machine[move.process]:
        return "a detour, which lets another move go first"
    purpose = purposes.get(move.process, "")
    return f"with a restart; {purpose}" if move.kind == "restart" else purpose


def remote_pairs(after: Placement) -> list[list[str]]:
    """The pairs whose traffic costs most: their services, their local shares and that cost."""
    instance = after.instance
    labels = labels_of(instance)
    costs = pair_costs(after)
    old, whole = local_parts(Placement(instance, instance.assignment))
    new, _ = local_parts(after)
    return [
        [
            *(labels.name("service", service) for service in instance.traffic.services[pair]),
            f"{old[pair] / whole[pair]:.0%} → {new[pair] / whole[pair]:.0%}",
            labels.total_money(costs[pair]),
        ]
        for pair in np.argsort(-costs, kind="stable")[:MOST_PAIRS]
        if costs[pair]
    ]
