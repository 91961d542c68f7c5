"""The report's long tables, which the page searches, sorts and shows a part of."""

from dataclasses import dataclass

import numpy as np

from machreassign.fleet.explain.changes import MEMORY_NAMES
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.rules import Limits
from machreassign.model.waves import Move
from machreassign.solver import Placement, Plan, refusals

MOST_EXPLAINED = 200
"""Each explanation takes a pass over the fleet."""


@dataclass(frozen=True)
class Listing:
    header: list[str]
    rows: list[list[str]]
    numbers: list[int]
    """The columns that hold numbers."""

    @classmethod
    def of(cls, texts: dict[str, list[str]], numbers: set[str]) -> "Listing":
        rows = list(map(list, zip(*texts.values(), strict=True)))
        return cls(list(texts), rows, [at for at, it in enumerate(texts) if it in numbers])


def still_over(after: Placement) -> Listing:
    """The worst first, by the share of the machine's capacity."""
    instance, say = after.instance, labels_of(after.instance)
    over = after.usage - instance.safety_capacity
    places = np.argwhere(over > 0)
    order = np.argsort(-(over / np.maximum(instance.capacity, 1))[over > 0], kind="stable")
    tables = (over, after.usage, instance.safety_capacity, instance.capacity)
    rows = [
        [say.name("machine", machine), say.name("resource", resource)]
        + [say.roughly(resource, table[machine, resource]) for table in tables]
        for machine, resource in places[order].tolist()
    ]
    header = [say.words.machine, "resource", "over by", "used", "safety capacity", "capacity"]
    return Listing(header, rows, [2, 3, 4, 5])


def moves(after: Placement) -> Listing:
    instance, name = after.instance, labels_of(after.instance).name
    processes = np.flatnonzero(after.moved)
    texts = {
        "process": [name("process", it) for it in processes.tolist()],
        "service": [name("service", it) for it in instance.service[processes].tolist()],
        "from": [name("machine", it) for it in instance.assignment[processes].tolist()],
        "to": [name("machine", it) for it in after.machine[processes].tolist()],
    }
    return Listing.of(texts, set())


def steps(after: Placement, plan: Plan | None, purposes: dict[int, str]) -> Listing:
    """The moves of a fleet, by wave if there is a plan."""
    instance, say, homes = after.instance, labels_of(after.instance), homes_of(after.instance)
    found = [(at, it) for at, wave in enumerate(plan.waves if plan else (), 1) for it in wave.moves]
    if plan is None:
        changed = np.flatnonzero(after.machine != homes).tolist()
        found = [(0, Move(it, homes[it], after.machine[it], "move")) for it in changed]

    def why(move: Move) -> str:
        if move.target != after.machine[move.process]:
            return "a detour, which lets another move go first"
        return "with a restart; " * (move.kind == "restart") + purposes.get(move.process, "")

    texts = {"wave": [str(at) for at, _ in found]} if plan else {}
    texts[say.words.process] = [say.name("process", it.process) for _, it in found]
    for at, name in enumerate(instance.resource_names or ()):
        if name.lower() in MEMORY_NAMES and name not in texts:
            sizes = instance.requirement[:, at]
            texts[name] = [say.roughly(at, sizes[it.process]) for _, it in found]
    numbers = texts.keys() - {say.words.process}
    texts["from"] = [say.name("machine", it.source) for _, it in found]
    texts["to"] = [say.name("machine", it.target) for _, it in found]
    texts["why"] = [why(it) for _, it in found]
    return Listing.of(texts, numbers)


def held(after: Placement, limits: Limits) -> Listing:
    """What is unplaced, and then what may not move."""
    instance, say = after.instance, labels_of(after.instance)
    waiting = [it for it in after.unplaced.tolist() if not limits.pinned[it]]
    reasons = refusals(after, waiting[:MOST_EXPLAINED]) if waiting else {}
    found = [(it, f"unplaced: {reasons[it]}" if it in reasons else "unplaced") for it in waiting]
    found += [
        (it, f"{'held' if after.machine[it] >= 0 else 'unplaced'}: {say.why_pinned(it)}")
        for it in np.flatnonzero(limits.pinned & ~instance.daemon).tolist()
    ]
    rows = [
        [say.name("process", it), say.name("machine", after.machine[it]), why] for it, why in found
    ]
    return Listing([say.words.process, say.words.machine, "why"], rows, [])
