"""What `survive` asks of a solution: it makes no machine unsafe, and frees none that is needed."""

from collections.abc import Iterator

import numpy as np

from machreassign.checker.failover.outcome import failover_of, original_failover
from machreassign.checker.placement import Placement
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, labels_of

NAMED_PROCESSES = 3
"""A sentence names so many stranded processes as examples."""


def survival_violations(placement: Placement) -> Iterator[Violation]:
    """The instance must ask to `survive`, and the placement must keep every other rule."""
    instance = placement.instance
    labels = labels_of(instance)
    failover = failover_of(placement)
    must_survive = ~np.isin(failover.component, exempt_components(placement))
    for machine in _newly_exposed(placement):
        if must_survive[machine]:
            yield Violation("survive", f"{describe_exposure(placement, np.array([machine]))}.")
    was_in_use = Placement(instance, instance.assignment).in_use
    for machine in failover.spares:
        if must_survive[machine] and was_in_use[machine]:
            yield Violation(
                "survive",
                f"Machine {labels.name('machine', machine)} is freed, but without it no restart "
                "was found for the processes of a machine that fails.",
            )


def exempt_components(placement: Placement) -> Ints:
    """The components in which a drain, or placing a process, comes before surviving a failure."""
    instance = placement.instance
    homes = homes_of(instance)
    is_being_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    emptied = np.flatnonzero(is_being_emptied & Placement(instance, homes).in_use)
    given_a_process = placement.machine[(homes < 0) & (placement.machine >= 0)]
    return np.unique(failover_of(placement).component[np.append(emptied, given_a_process)])


def exposure_of(placement: Placement) -> int:
    """The components that do not survive, plus the machines that have become unsafe."""
    failover = failover_of(placement)
    if not failover.exposed.size:
        return 0
    exposed_components = set(failover.component[failover.exposed].tolist())
    return len(exposed_components) + len(_newly_exposed(placement))


def _newly_exposed(placement: Placement) -> Ints:
    """The machines that have become unsafe.

    An empty machine was safe only because it had nothing to lose. So if its component was exposed
    already, it counts as having been exposed too.
    """
    instance = placement.instance
    exposed = failover_of(placement).exposed
    if not exposed.size:
        return exposed
    before = original_failover(instance)
    was_empty = ~Placement(instance, instance.assignment).in_use
    was_exposed = was_empty & np.isin(before.component, before.component[before.exposed])
    was_exposed[before.exposed] = True
    return np.extract(~was_exposed[exposed], exposed)


def describe_exposure(placement: Placement, machines: Ints) -> str:
    """A sentence on some machines that are exposed, without its full stop."""
    labels = labels_of(placement.instance)
    failover = failover_of(placement)
    which = labels.listed("machine", machines)
    if len(machines) > 1:
        which = f"one of {which}"
    if np.isin(machines, failover.undecided).any():
        sentence = (
            f"It could not be decided whether the failure of {which} is survived: no restart was "
            f"found for some {labels.words.processes}"
        )
    else:
        sentence = f"If {which} fails, some of its {labels.words.processes} cannot restart"
    stranded = failover.stranded[np.isin(placement.machine[failover.stranded], machines)]
    if stranded.size:
        sentence += f", such as {labels.listed('process', stranded[:NAMED_PROCESSES])}"
    return sentence
