"""The report's section for each cluster or pool, with a row for each of its machines."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.failures import tested_failover
from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.explain.section_figures import SectionFigures, change, figures_by_section
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED, hardware_of, shares_of
from machreassign.fleet.report.listings import Listing
from machreassign.fleet.sections import sections_of
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.solver import Failover, Placement, failover_of

MOST_RESOURCES = 6
STATES = {
    "cordoned": "cordoned",
    "evacuate": "being evacuated",
    "drain": "drained",
    "down": "down",
}
TITLES = {"cpu": "CPU", "memory": "memory"}


@dataclass(frozen=True)
class Part:
    name: str
    is_pool: bool
    before: SectionFigures
    after: SectionFigures
    moves: int
    machines: Listing


def sections(
    after: Placement, reasons: dict[int, list[str]] | None, *, is_valid: bool
) -> list[Part]:
    """Without `reasons` there is no solution, and `after` is the fleet as it is."""
    instance, say = after.instance, labels_of(after.instance)
    before = Placement(instance, instance.assignment)
    failovers = [tested_failover(before), tested_failover(after) if is_valid else None]
    texts = {say.words.machine: [say.name("machine", it) for it in range(len(instance.capacity))]}
    texts |= dict(_figures(before, after))
    numbers = texts.keys() - {say.words.machine}
    texts["survives its failure"] = _changes(
        _survival(before, failovers[0]), _survival(after, failovers[1])
    )
    if any(states := _states(after, reasons, is_valid=is_valid)):
        texts["state" if reasons is None else "outcome"] = states
    whole = Listing.of(texts, numbers)
    leaving = np.bincount(before.machine[after.moved], minlength=len(instance.capacity))
    return [
        Part(
            section.name,
            section.is_pool,
            old,
            new,
            int(leaving[section.machines].sum()),
            Listing(whole.header, [whole.rows[it] for it in section.machines], whole.numbers),
        )
        for section, old, new in zip(
            sections_of(instance),
            figures_by_section(before, failovers[0]),
            figures_by_section(after, failovers[1]),
            strict=True,
        )
    ]


def _changes(before: NDArray[Any], after: NDArray[Any], form: str = "{}") -> list[str]:
    return [
        change(*it, form, arrow="→") for it in zip(before.tolist(), after.tolist(), strict=True)
    ]


def _figures(before: Placement, after: Placement) -> Iterator[tuple[str, list[str]]]:
    instance, say = after.instance, labels_of(after.instance)
    names = [say.name("resource", it) for it in range(len(instance.transient))]
    if facts_of(instance).platform and "cpu" in names:
        cores = hardware_of(instance)[:, names.index("cpu")] * float(
            say.unit(names.index("cpu")).size
        )
        title = "cores" if facts_of(instance).has_clusters else "CPUs"
        yield title, [f"{round(it, 2):,g}" for it in cores.tolist()]
    if (instance.running_cost * float(say.cost_unit) != 1).any():
        yield "running cost", [f"{say.cost(it):,}" for it in instance.running_cost.tolist()]
    had, has = (
        np.bincount(it.machine[it.placed], minlength=len(instance.capacity))
        for it in (before, after)
    )
    yield say.words.processes, _changes(had, has, "{:,}")
    old, new = (shares_of(instance, it.usage) for it in (before, after))
    for at in _shown(instance, names):
        name, is_virtual = names[at], facts_of(instance).is_virtual
        if name == "cpu" and is_virtual and at in say.overcommit:
            yield "vCPU ratio", _changes(old[:, at], new[:, at], "{:.1f}")
            continue
        if facts_of(instance).platform and name in MEASURED:
            name = f"{TITLES[MEASURED[name]]} measured"
        elif facts_of(instance).platform and name in TITLES:
            name = f"{TITLES[name]} {'configured' if is_virtual else 'requested'}"
        yield (
            f"resource {name}" if name.isdigit() else name,
            _changes(old[:, at], new[:, at], "{:.0%}"),
        )


def _shown(instance: Instance, names: list[str]) -> list[int]:
    is_import = facts_of(instance).platform is not None
    found = [at for at, it in enumerate(names) if not is_import or it in (*TITLES, *MEASURED)]
    return found[:MOST_RESOURCES]


def _survival(placement: Placement, found: Failover | None) -> NDArray[np.str_]:
    """An empty machine has nothing to lose."""
    words = np.full(len(placement.in_use), "yes" if found else "not tested", "U10")
    if found:
        words[placement.machine[found.excused]] = "in part"
        words[found.exposed], words[found.undecided] = "no", "undecided"
    return np.where(placement.in_use, words, "empty")


def _states(after: Placement, reasons: dict[int, list[str]] | None, *, is_valid: bool) -> list[str]:
    instance = after.instance
    states = [STATES.get(it, "") for it in instance.availability.tolist()]
    if reasons is None or not is_valid:
        return states
    outcomes = {it: f"Kept: {'; '.join(found)}." for it, found in reasons.items() if found}
    is_packed = instance.goal == "pack"
    outcomes |= dict.fromkeys(freed_machines(after).tolist(), "Freed." if is_packed else "Emptied.")
    outcomes |= {
        it: "Kept, though empty." for it in failover_of(after).kept.tolist() if it not in outcomes
    }
    return [
        " ".join(filter(None, [state and f"It is {state}.", outcomes.get(at)]))
        for at, state in enumerate(states)
    ]
