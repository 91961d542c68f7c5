"""What the replay of a history says of a plan."""

from collections.abc import Iterator

from machreassign.fleet.busy import count_above_safety
from machreassign.model.arguments import Ints
from machreassign.model.derived import keeps_headroom, labels_of
from machreassign.model.instance import Instance
from machreassign.model.words import opening, time_share
from machreassign.solver import Placement, time_above


def above_safety_text(before: Placement, after: Placement) -> str:
    """A sentence without its full stop."""
    machines = opening(labels_of(after.instance).words.machines)
    when = " at some moment" if after.loads else ""
    return (
        f"{machines} above their safety capacity{when}: {count_above_safety(before):,} today, "
        f"and {count_above_safety(after):,} afterwards"
    )


def replay_lines(after: Placement) -> Iterator[str]:
    """For each resource that has a history, the time above its limits, against the risk."""
    instance = after.instance
    labels = labels_of(instance)
    before = Placement(instance, instance.assignment)

    def change(resource: int, limits: Ints) -> str:
        old, new = (
            time_share(time_above(placement, placement.loads[resource], limits[:, resource]))
            for placement in (before, after)
        )
        return f"{old} before and after" if old == new else f"{old} before and {new} after"

    for resource in after.loads:
        above_safety = change(resource, instance.safety_capacity)
        above_capacity = change(resource, instance.capacity)
        if instance.goal == "cost" and not keeps_headroom(instance):
            above_capacity += f", {_against_risk(instance, resource)}"
        else:
            above_safety += f", {_against_risk(instance, resource)}"
        yield (
            f"In the history, the {labels.words.machine}-time with "
            f"{labels.name('resource', resource)} above the safety capacity is {above_safety}. "
            f"Above the capacity it is {above_capacity}."
        )


def _against_risk(instance: Instance, resource: int) -> str:
    if instance.history.is_cpu(resource) and instance.risk:
        return f"against a risk of {100 * instance.risk:g}%"
    return "with no risk allowed"
