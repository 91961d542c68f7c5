"""The report's part on each cluster or pool, with a row for each of its machines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.caveats import MARK, doubted_machines
from machreassign.fleet.explain.freed import freed_machines, unused_machines
from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.explain.peaks import peaks_text, sampling_line
from machreassign.fleet.explain.protections import what_fails
from machreassign.fleet.explain.section_figures import (
    SectionFigures,
    change_text,
    load_measures,
    process_counts,
    section_changes,
)
from machreassign.fleet.explain.tested import tested_failover
from machreassign.fleet.explain.worst_failure import LoadAfterFailure, load_after_failure
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.fleet.hardware import hardware_of, has_prices, shares_of
from machreassign.fleet.report.listings import Columns, Listing
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.solver import Failover, Placement, common_protection, failover_of, with_a_restart

MOST_RESOURCES = 6
"""More columns would not fit on a printed page."""
STATES = {
    "cordoned": "cordoned",
    "evacuate": "being evacuated",
    "drain": "drained",
    "down": "down",
}
TITLES = {Quantity.CPU: "CPU", Quantity.MEMORY: "memory"}
"""Of an import's many resources, only these get columns."""


@dataclass(frozen=True)
class SectionPart:
    name: str
    is_pool: bool
    before: SectionFigures
    after: SectionFigures
    moves: int
    machines: Listing
    asked: str
    """What may fail, such as "any 2 hosts"."""
    peak_after_failure: str
    """It is empty if no failure is survived."""


def sections_today(today: Placement) -> list[SectionPart]:
    return _parts(today, tested_failover(today), last_column={"state": _states(today.instance)})


def sections_after(
    after: Placement, reasons: dict[int, list[str]], *, is_valid: bool
) -> list[SectionPart]:
    """`reasons` say why machines are kept."""
    if not is_valid:
        return _parts(after, None, last_column={"outcome": _states(after.instance)})
    return _parts(after, tested_failover(after), last_column={"outcome": _outcomes(after, reasons)})


def _parts(after: Placement, failover: Failover | None, last_column: Columns) -> list[SectionPart]:
    instance = after.instance
    labels = labels_of(instance)
    before = Placement(instance, instance.assignment)
    failover_before = tested_failover(before)
    figures = _fixed_figures(instance) | _changing_figures(before, after)
    names = [labels.name("machine", machine) for machine in range(len(instance.capacity))]
    survival = _changes(_survival(before, failover_before), _survival(after, failover))
    columns = {labels.words.machine: names, **figures, "survives its failure": survival}
    whole_fleet = Listing.of(columns | last_column, numeric=figures)
    load = load_after_failure(after, failover) if failover else None
    return [
        SectionPart(
            name=change.section.name,
            is_pool=change.section.is_pool,
            before=change.before,
            after=change.after,
            moves=change.moves,
            machines=whole_fleet.only_rows(change.section.machines),
            asked=what_fails(
                common_protection(instance, change.section.machines).survive or 1, labels.words
            ),
            peak_after_failure=_peak_after_failure(instance, load, change.section.machines),
        )
        for change in section_changes(
            after, failover_before=failover_before, failover_after=failover
        )
    ]


def _peak_after_failure(instance: Instance, load: LoadAfterFailure | None, machines: Ints) -> str:
    if load is None or not load.is_survived[machines].any() or not load_measures(instance):
        return ""
    peaks = peaks_text(instance, load.most, machines)
    line = (
        "With the restarts that were checked, the peak after the worst failure that is survived "
        f"is {peaks}."
    )
    if common_protection(instance, machines).count > 1:
        line += f" {sampling_line(instance)}"
    return line


def _changes(before: NDArray[Any], after: NDArray[Any], form: str = "{}") -> list[str]:
    return [
        change_text(old, new, form, arrow="→")
        for old, new in zip(before.tolist(), after.tolist(), strict=True)
    ]


def _fixed_figures(instance: Instance) -> Columns:
    """What no solution changes: the CPUs of an import's machines, and the running costs."""
    facts = facts_of(instance)
    columns = {}
    for measure in measures_of(instance):
        if facts.platform and _is_given_cpu(measure):
            cpus = hardware_of(instance)[:, measure.index] * float(measure.unit.size)
            title = "cores" if facts.has_clusters else "CPUs"
            columns[title] = [f"{round(count, 2):,g}" for count in cpus.tolist()]
    if has_prices(instance):
        costs = map(labels_of(instance).cost, instance.running_cost.tolist())
        columns["running cost"] = list(map(labels_of(instance).money, costs))
    return columns


def _changing_figures(before: Placement, after: Placement) -> Columns:
    instance = after.instance
    labels = labels_of(instance)
    counts = _changes(process_counts(before), process_counts(after), "{:,}")
    columns = {labels.words.processes: counts}
    shares_before = shares_of(instance, before.peaks)
    shares_after = shares_of(instance, after.peaks)
    for measure in _shown_measures(instance):
        old = shares_before[:, measure.index]
        new = shares_after[:, measure.index]
        is_overcommitted = facts_of(instance).is_virtual and measure.index in labels.overcommit
        if is_overcommitted and _is_given_cpu(measure):
            columns["vCPU ratio"] = _changes(old, new, "{:.1f}")
        else:
            columns[_title(instance, measure)] = _changes(old, new, "{:.0%}")
    return columns


def _is_given_cpu(measure: Measure) -> bool:
    """Whether it is the CPUs that processes request or are configured with."""
    return measure.quantity is Quantity.CPU and not measure.is_measured


def _shown_measures(instance: Instance) -> list[Measure]:
    measures = list(measures_of(instance))
    if facts_of(instance).platform:
        measures = [measure for measure in measures if measure.quantity in TITLES]
    return measures[:MOST_RESOURCES]


def _title(instance: Instance, measure: Measure) -> str:
    facts = facts_of(instance)
    if facts.platform is None:
        return f"resource {measure.name}" if measure.name.isdigit() else measure.name
    title = TITLES[measure.quantity]
    if measure.is_measured:
        return f"{title} measured"
    return f"{title} configured" if facts.is_virtual else f"{title} requested"


def _survival(placement: Placement, failover: Failover | None) -> NDArray[np.object_]:
    """Whether the failure of each machine is survived. An empty machine has nothing to lose."""
    answers = np.full(len(placement.in_use), "not tested", object)
    if failover:
        answers[:] = "yes"
        answers[doubted_machines(placement.instance, "survives")] = f"yes{MARK}"
        answers[placement.machine[failover.excused]] = "in part"
        answers[failover.exposed] = "no"
        answers[failover.undecided] = "undecided"
        answers[~with_a_restart(placement, failover)] = "no"
        for outage in all_outages(placement, failover):
            answers[outage.machines] = "no"
    answers[~placement.in_use] = "empty"
    return answers


def _states(instance: Instance) -> list[str]:
    """Empty for a machine that is open."""
    return [STATES.get(availability, "") for availability in instance.availability.tolist()]


def _outcomes(after: Placement, reasons: dict[int, list[str]]) -> list[str]:
    freed = set(freed_machines(after).tolist())
    kept_empty = set(failover_of(after).kept.tolist())
    unused = set(unused_machines(after).tolist())
    outcomes = []
    for machine, state in enumerate(_states(after.instance)):
        sentences = [f"It is {state}."] if state else []
        if machine in freed:
            sentences.append("Freed." if after.instance.goal in FREEING else "Emptied.")
        elif machine in reasons:
            sentences.append(f"Kept: {'; '.join(reasons[machine])}.")
        elif machine in kept_empty:
            sentences.append("Kept, though empty.")
        elif machine in unused:
            sentences.append("It is empty today, and the plan does not use it.")
        outcomes.append(" ".join(sentences))
    return outcomes
