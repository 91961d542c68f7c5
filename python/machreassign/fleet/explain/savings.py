"""What a solution saves, in the user's units."""

from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.facts import Measure, NoteKind, Quantity, facts_of, measures_of
from machreassign.fleet.hardware import hardware_of, has_prices
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import Placement, failover_of


def saving_lines(after: Placement, freed: Ints, caveats: Sequence[Caveat]) -> Iterator[str]:
    """Empty machines that are put to use, or kept as spares, count against those freed."""
    instance = after.instance
    before = Placement(instance, instance.assignment)
    taken = np.flatnonzero(_paid_for(after) & ~_paid_for(before))
    if taken.size:
        yield f"Idle today, and needed from now on: {labels_of(instance).listed('machine', taken)}."
    if amounts := list(_hardware_saved(before, freed, taken)):
        verb = "saves" if instance.goal in FREEING else "frees"
        yield f"{'On balance, that' if taken.size else 'That'} {verb} {', and '.join(amounts)}."
    if has_prices(instance) and instance.goal in FREEING:
        yield from (marked(line, "price", caveats) for line in _price_lines(before, after))


def hardware_in_use(instance: Instance, assignments: Sequence[Ints]) -> dict[str, list[str]]:
    """Columns for CPU and memory, with what the machines in use have under each assignment."""
    in_use = [Placement(instance, assignment).in_use for assignment in assignments]
    columns = {}
    for measure in _sizes(instance):
        hardware = hardware_of(instance)[:, measure.index]
        amounts = [measure.unit.roughly(round(hardware[mask].sum())) for mask in in_use]
        columns[f"their {_cpu_noun(instance, measure) or measure.name}"] = amounts
    return columns


def _hardware_saved(before: Placement, freed: Ints, taken: Ints) -> Iterator[str]:
    for measure in _sizes(before.instance):
        hardware = hardware_of(before.instance)[:, measure.index]
        saved = round(hardware[freed].sum() - hardware[taken].sum())
        if saved > 0:
            whole = round(hardware[_paid_for(before)].sum())
            noun = _cpu_noun(before.instance, measure) or f"of {measure.name}"
            yield f"{measure.unit.roughly(saved)} of {measure.unit.roughly(whole)} {noun}"


def _sizes(instance: Instance) -> list[Measure]:
    """The resources by which people tell the size of a machine."""
    return [
        measure
        for measure in measures_of(instance)
        if (measure.quantity is Quantity.CPU and not measure.is_measured)
        or measure.is_named_like_memory
    ]


def _cpu_noun(instance: Instance, measure: Measure) -> str | None:
    """Only VMware counts cores. The other platforms count threads."""
    facts = facts_of(instance)
    if facts.platform is None or measure.quantity is not Quantity.CPU:
        return None
    return "cores" if facts.has_clusters else "CPUs"


def _price_lines(before: Placement, after: Placement) -> Iterator[str]:
    instance = after.instance
    labels = labels_of(instance)

    def money(cost: int) -> str:
        return labels.money(labels.cost(cost))

    old = int(instance.running_cost[_paid_for(before)].sum())
    new = int(instance.running_cost[_paid_for(after)].sum())
    if old == new:
        return
    change = f"{'falls' if new < old else 'rises'} by {money(abs(old - new))}"
    units = [note.text for note in facts_of(instance).notes if note.kind is NoteKind.PRICES]
    yield " ".join([f"The running cost {change}, from {money(old)} to {money(new)}.", *units])


def _paid_for(placement: Placement) -> Mask:
    is_paid_for = placement.in_use.copy()
    is_paid_for[failover_of(placement).kept] = True
    return is_paid_for
