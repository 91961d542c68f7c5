"""How full the fullest machine is, as a solution stands and after a failure."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.section_figures import load_measures
from machreassign.fleet.explain.worst_failure import load_after_failure
from machreassign.fleet.facts import Measure, Quantity, facts_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import Placement, failover_of, has_wide_scenarios

TITLES = {Quantity.CPU: "CPU", Quantity.MEMORY: "memory"}


def peak_lines(after: Placement) -> Iterator[str]:
    instance = after.instance
    old = _peaks(instance, Placement(instance, instance.assignment).peaks)
    new = _peaks(instance, after.peaks)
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
    if not instance.survive or not load_measures(instance):
        return
    failover = failover_of(after)
    load = load_after_failure(after, failover)
    if not load.has_restarts:
        return
    failures = "the worst failure" if has_wide_scenarios(instance) else "a failure"
    if (after.in_use & ~load.is_survived).any():
        failures += " that is survived"
    is_concerned = np.isin(failover.component, failover.component[load.is_survived])
    loads = peaks_text(instance, load.most, machines=np.flatnonzero(is_concerned))
    line = f"With the restarts that were checked, the peak after {failures} is {loads}."
    is_above = (load.most > np.maximum(instance.capacity, after.peaks)).any(axis=0)
    if (is_above & instance.limits_restarts)[list(after.loads)].any():
        line += " It passes the capacity for no longer than the risk allows."
    if load.is_sampled:
        line += f" {sampling_line(instance)}"
    yield marked(line, "survives", caveats)


def peaks_text(instance: Instance, usage: Ints, machines: Ints) -> str:
    """Such as "90% of CPU and 75% of memory", for the fullest of these machines."""
    is_counted = np.zeros(len(usage), bool)
    is_counted[machines] = True
    peaks = _peaks(instance, usage, among=is_counted)
    return " and ".join(
        f"{peaks[measure.index]:.0%} of {_title(instance, measure)}"
        for measure in load_measures(instance)
    )


def sampling_line(instance: Instance) -> str:
    machines = labels_of(instance).words.machines
    return f"Where several {machines} fail, that is for the fullest and for the largest."


def _peaks(instance: Instance, usage: Ints, among: Mask | bool = True) -> NDArray[np.float64]:
    """By resource, over the machines that are in service and have any of it."""
    is_counted = (~closed_of(instance) & among)[:, None] & (instance.capacity > 0)
    return np.asarray(utilisation_of(instance, usage).max(axis=0, initial=0, where=is_counted))


def _title(instance: Instance, measure: Measure) -> str:
    facts = facts_of(instance)
    if facts.platform is None or measure.quantity not in TITLES:
        return f"resource {measure.name}" if measure.name.isdigit() else measure.name
    if measure.is_measured:
        return f"measured {TITLES[measure.quantity]}"
    return f"{'configured' if facts.is_virtual else 'requested'} {TITLES[measure.quantity]}"
