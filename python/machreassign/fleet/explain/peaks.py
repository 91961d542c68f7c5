"""How full the fullest machine is, as a solution stands and after a failure."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.explain.section_figures import load_measures
from machreassign.fleet.facts import Measure, Quantity, facts_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.instance import Instance
from machreassign.solver import Placement, failover_of

TITLES = {Quantity.CPU: "CPU", Quantity.MEMORY: "memory"}


def peak_lines(after: Placement) -> Iterator[str]:
    instance = after.instance
    old = _peaks(instance, Placement(instance, instance.assignment).usage)
    new = _peaks(instance, after.usage)
    changes = []
    for measure in load_measures(instance):
        was = f"{old[measure.index]:.0%}"
        becomes = f"{new[measure.index]:.0%}"
        change = f"stays at {was}" if was == becomes else f"goes from {was} to {becomes}"
        changes.append(f"{_title(instance, measure)} {change}")
    opening = "The peak"
    if closed_of(instance).any():
        opening = f"On the {labels_of(instance).words.machines} that stay in service, the peak"
    if changes:
        yield f"{opening} of {', and that of '.join(changes)}."


def failure_lines(after: Placement, caveats: Sequence[Caveat]) -> Iterator[str]:
    """The load after the failures that are survived. The others have sentences of their own."""
    instance = after.instance
    failover = failover_of(after)
    if not instance.survive:
        return
    is_survived = after.in_use.copy()
    is_survived[failover.exposed] = False
    for outage in all_outages(after, failover):
        is_survived[outage.machines] = False
    restarts = np.where(is_survived[after.machine], failover.restarts, -1)
    if not (restarts >= 0).any() or not load_measures(instance):
        return
    peaks = _peaks(instance, most_after_a_failure(after, restarts))
    loads = " and ".join(
        f"{peaks[measure.index]:.0%} of {_title(instance, measure)}"
        for measure in load_measures(instance)
    )
    failures = "a failure"
    if (after.in_use & ~is_survived).any():
        failures += " that is survived"
    line = f"With the restarts that were checked, the peak after {failures} is {loads}."
    yield marked(line, "survives", caveats)


def most_after_a_failure(after: Placement, restarts: Ints) -> Ints:
    """The most that each machine holds of each resource after any one failure.

    `restarts` has the machine of each process after its own has failed, or -1.
    """
    machine_count = len(after.in_use)
    restarting = np.flatnonzero(restarts >= 0)
    routes, route_of = np.unique(
        after.machine[restarting] * machine_count + restarts[restarting], return_inverse=True
    )
    arriving = np.zeros((len(routes), after.usage.shape[1]), np.int64)
    np.add.at(arriving, route_of, after.instance.requirement[restarting])
    most_arriving = np.zeros_like(after.usage)
    np.maximum.at(most_arriving, routes % machine_count, arriving)
    return after.usage + most_arriving


def _peaks(instance: Instance, usage: Ints) -> NDArray[np.float64]:
    """By resource, over the machines that are in service and have any of it."""
    is_counted = ~closed_of(instance)[:, None] & (instance.capacity > 0)
    return np.asarray(utilisation_of(instance, usage).max(axis=0, initial=0, where=is_counted))


def _title(instance: Instance, measure: Measure) -> str:
    facts = facts_of(instance)
    if facts.platform is None or measure.quantity not in TITLES:
        return f"resource {measure.name}" if measure.name.isdigit() else measure.name
    if measure.is_measured:
        return f"measured {TITLES[measure.quantity]}"
    return f"{'configured' if facts.is_virtual else 'requested'} {TITLES[measure.quantity]}"
