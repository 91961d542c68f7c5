"""The figures of each cluster or pool."""

from dataclasses import dataclass

import numpy as np

from machreassign.fleet.hardware import MEASURED, utilisation_of
from machreassign.fleet.sections import Section, sections_of
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.text import table
from machreassign.model.words import plural
from machreassign.solver import Failover, Placement, failover_of

MOST_ROWS = 12
MOST_PEAKS = 2


@dataclass(frozen=True)
class SectionFigures:
    """One section under one assignment."""

    machines_in_use: int
    processes: int
    running_cost: int | float
    peak: dict[str, float]
    survives: str
    """`yes`, `no`, `not tested`, or `undecided` if the search for a restart reached its limit."""


def figures_by_section(placement: Placement, failover: Failover | None) -> list[SectionFigures]:
    instance, say = placement.instance, labels_of(placement.instance)
    shares = utilisation_of(instance, placement.usage)
    shares[closed_of(instance)] = 0
    counts = np.bincount(placement.machine[placement.placed], minlength=len(shares))
    is_paid, shown = placement.in_use.copy(), telling(instance)
    is_paid[failover.kept if failover else []] = True
    danger = np.zeros(len(shares), np.int64)
    if failover:
        danger[failover.exposed], danger[failover.undecided] = 2, 1

    def standing(section: Section) -> SectionFigures:
        own = section.machines
        return SectionFigures(
            int(placement.in_use[own].sum()),
            int(counts[own].sum()),
            say.cost(int(instance.running_cost[own][is_paid[own]].sum())),
            {say.name("resource", it): float(shares[own, it].max(initial=0)) for it in shown},
            ("yes", "undecided", "no")[danger[own].max(initial=0)] if failover else "not tested",
        )

    return list(map(standing, sections_of(instance)))


def telling(instance: Instance) -> list[int]:
    """The resources that say most about load: the measured ones, or else the first."""
    names = instance.resource_names or ()
    measured = [at for at, name in enumerate(names) if name in MEASURED]
    return measured or list(range(len(instance.transient)))[:MOST_PEAKS]


def section_table(after: Placement) -> str:
    """Those with the most moves, or nothing if the fleet is one section."""
    instance, words = after.instance, labels_of(after.instance).words
    if len(sections := sections_of(instance)) < 2:
        return ""
    before = Placement(instance, instance.assignment)
    old, new = (figures_by_section(it, failover_of(it)) for it in (before, after))
    leaving = np.bincount(before.machine[after.moved], minlength=len(instance.capacity))
    moves = [int(leaving[it.machines].sum()) for it in sections]
    header = [words.section, f"{words.machines} in use", "moves"]
    header += [f"{it} peak" for it in old[0].peak] + ["survives a failure"] * instance.survive
    shown = sorted(sorted(range(len(moves)), key=lambda it: -moves[it])[:MOST_ROWS])
    rows = [
        [
            sections[it].name,
            change(old[it].machines_in_use, new[it].machines_in_use, "{:,}"),
            f"{moves[it]:,}",
            *(change(old[it].peak[name], new[it].peak[name], "{:.0%}") for name in old[it].peak),
            *[change(old[it].survives, new[it].survives)] * instance.survive,
        ]
        for it in shown
    ]
    more = len(sections) - len(shown)
    rest = f"\nA report has the other {more:,} {plural(words.section)} too." * bool(more)
    return table([header, *rows]) + rest


def change(before: object, after: object, form: str = "{}", arrow: str = "->") -> str:
    """One value if the two read the same."""
    return f" {arrow} ".join(dict.fromkeys(map(form.format, (before, after))))
