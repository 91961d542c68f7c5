"""The figures of each cluster or pool."""

from dataclasses import dataclass

import numpy as np

from machreassign.fleet.explain.caveats import caveats_of, qualified_yes
from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.explain.tested import tested_failover
from machreassign.fleet.facts import Measure, measures_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.fleet.sections import Section, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.text import table
from machreassign.model.words import plural
from machreassign.solver import Failover, Placement, failover_of, with_a_restart

MOST_ROWS = 12
"""A summary's table has so many sections, to fit on one screen. A report has them all."""
MOST_PEAKS = 2
"""Where nothing is measured, so many resources get a column, to keep the table narrow."""


@dataclass(frozen=True)
class SectionFigures:
    """One section under one assignment."""

    machines_in_use: int
    processes: int
    running_cost: int | float
    peak: dict[str, float]
    """By the name of a resource, the utilisation of the fullest machine."""
    survives: str
    """`yes`, `no`, `not tested`, or `undecided` if the search for a restart reached its limit."""
    survival_text: str
    """The same for a reader, to whom a `yes` must show what limits it."""


@dataclass(frozen=True)
class SectionChange:
    """What a solution does to one section."""

    section: Section
    before: SectionFigures
    after: SectionFigures
    moves: int
    """Of the processes that ran there."""


def figures_by_section(placement: Placement, failover: Failover | None) -> list[SectionFigures]:
    """`failover` is None where failures were not tested."""
    instance = placement.instance
    utilisation = utilisation_of(instance, placement.peaks)
    utilisation[closed_of(instance)] = 0
    counts = process_counts(placement)
    is_paid_for = placement.in_use.copy()
    if failover:
        is_paid_for[failover.kept] = True
    running_cost = np.where(is_paid_for, instance.running_cost, 0)
    measures = load_measures(instance)
    survivals = survivals_of(placement, failover)
    return [
        SectionFigures(
            machines_in_use=int(placement.in_use[section.machines].sum()),
            processes=int(counts[section.machines].sum()),
            running_cost=labels_of(instance).cost(int(running_cost[section.machines].sum())),
            peak={
                measure.name: float(utilisation[section.machines, measure.index].max(initial=0))
                for measure in measures
            },
            survives=survives,
            survival_text=_survival_text(placement, failover, section, survives),
        )
        for section, survives in zip(sections_of(instance), survivals, strict=True)
    ]


def section_changes(
    after: Placement, *, failover_before: Failover, failover_after: Failover | None
) -> list[SectionChange]:
    instance = after.instance
    before = Placement(instance, instance.assignment)
    departures = np.bincount(before.machine[after.moved], minlength=len(instance.capacity))
    return [
        SectionChange(section, old, new, moves=int(departures[section.machines].sum()))
        for section, old, new in zip(
            sections_of(instance),
            figures_by_section(before, failover_before),
            figures_by_section(after, failover_after),
            strict=True,
        )
    ]


def section_table(after: Placement) -> str:
    """The sections with the most moves, or nothing if the fleet is one section."""
    instance = after.instance
    if len(sections_of(instance)) < 2:
        return ""
    words = labels_of(instance).words
    before = Placement(instance, instance.assignment)
    test = tested_failover if instance.survive else failover_of
    changes = section_changes(after, failover_before=test(before), failover_after=test(after))
    by_moves = sorted(range(len(changes)), key=lambda index: -changes[index].moves)
    rows = [_row(instance, changes[index]) for index in sorted(by_moves[:MOST_ROWS])]
    header = [words.section, f"{words.machines} in use", "moves"]
    header += [f"{name} peak" for name in changes[0].before.peak]
    if instance.survive:
        header.append("survives a failure")
    text = table([header, *rows])
    if len(changes) > MOST_ROWS:
        text += (
            f"\nA report has the other {len(changes) - MOST_ROWS:,} {plural(words.section)} too."
        )
    return text


def process_counts(placement: Placement) -> Ints:
    """How many processes each machine runs."""
    return np.bincount(placement.machine[placement.placed], minlength=len(placement.in_use))


def change_text(before: object, after: object, form: str = "{}", arrow: str = "->") -> str:
    """One value if the two read the same."""
    old = form.format(before)
    new = form.format(after)
    return old if old == new else f"{old} {arrow} {new}"


def load_measures(instance: Instance) -> list[Measure]:
    """The resources that say most about load: the measured ones, or else the first."""
    measures = measures_of(instance)
    measured = [measure for measure in measures if measure.is_measured]
    return measured or list(measures[:MOST_PEAKS])


def survivals_of(placement: Placement, failover: Failover | None) -> list[str]:
    """For each section, what `SectionFigures.survives` says."""
    sections = sections_of(placement.instance)
    if failover is None:
        return ["not tested"] * len(sections)
    fails = np.zeros(len(placement.in_use), bool)
    fails[np.setdiff1d(failover.exposed, failover.undecided)] = True
    for outage in all_outages(placement, failover):
        fails[outage.machines] = True
    has_restart = with_a_restart(placement, failover)

    def survival(machines: Ints) -> str:
        is_all_lost = placement.in_use[machines].any() and not has_restart[machines].any()
        if is_all_lost or fails[machines].any():
            return "no"
        return "undecided" if np.isin(machines, failover.undecided).any() else "yes"

    return [survival(section.machines) for section in sections]


def _survival_text(
    placement: Placement, failover: Failover | None, section: Section, survives: str
) -> str:
    if failover is None or survives != "yes":
        return survives
    lost = int(np.isin(placement.machine[failover.excused], section.machines).sum())
    caveats = caveats_of(placement.instance, {"survives": section.machines})
    return qualified_yes(caveats, lost=lost)


def _row(instance: Instance, change: SectionChange) -> list[str]:
    before = change.before
    after = change.after
    row = [
        change.section.name,
        change_text(before.machines_in_use, after.machines_in_use, "{:,}"),
        f"{change.moves:,}",
        *(change_text(before.peak[name], after.peak[name], "{:.0%}") for name in before.peak),
    ]
    if instance.survive:
        row.append(change_text(before.survival_text, after.survival_text))
    return row
