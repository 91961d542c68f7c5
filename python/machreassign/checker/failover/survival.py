"""What `survive` asks of a solution: it makes no machine unsafe, and frees none that is needed."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from machreassign.checker.failover.outcome import Failover, failover_of, original_failover
from machreassign.checker.placement import Placement
from machreassign.checker.validity import needs_repair, needs_repair_on
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.scenarios import protection_of

NAMED_PROCESSES = 3
"""A sentence names so many stranded processes as examples."""


def survival_violations(placement: Placement) -> Iterator[Violation]:
    """The instance must ask to `survive`, and the placement must keep every other rule."""
    instance = placement.instance
    labels = labels_of(instance)
    failover = failover_of(placement)
    newly_exposed = _newly_exposed(placement)
    was_in_use = Placement(instance, instance.assignment).in_use
    freed_spares = failover.spares[was_in_use[failover.spares]]
    if not newly_exposed.size and not freed_spares.size:
        return
    exempt = exempt_components(placement)

    @cache
    def must_survive(component: int) -> bool:
        """A repair comes before surviving a failure too."""
        machines = np.flatnonzero(failover.component == component)
        return component not in exempt and not needs_repair_on(instance, machines)

    for machine in newly_exposed:
        if must_survive(failover.component[machine]):
            yield Violation("survive", f"{describe_exposure(placement, np.array([machine]))}.")
    for machine in freed_spares:
        if must_survive(failover.component[machine]):
            yield Violation(
                "survive",
                f"Machine {labels.name('machine', machine)} is freed, but without it no restart "
                f"was found for the processes of {_what_fails(placement, machine)}.",
            )


def exempt_components(placement: Placement) -> Ints:
    """The components in which a drain, or placing a process, comes before surviving a failure."""
    instance = placement.instance
    homes = homes_of(instance)
    is_being_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    emptied = np.flatnonzero(is_being_emptied & Placement(instance, homes).in_use)
    given_a_process = placement.machine[(homes < 0) & (placement.machine >= 0)]
    return np.unique(failover_of(placement).component[np.append(emptied, given_a_process)])


def _what_fails(placement: Placement, machine: int) -> str:
    is_wide = protection_of(placement.instance, machine).is_wide
    return "machines that fail together" if is_wide else "a machine that fails"


def exposure_of(placement: Placement) -> int:
    """The components that do not survive, plus the machines that have become unsafe.

    A component counts twice if it should survive several failures and does not survive even one.
    """
    failover = failover_of(placement)
    if not failover.exposed.size:
        return 0
    doubly = [
        machine
        for machine in failover.exposed_alone.tolist()
        if protection_of(placement.instance, machine).is_wide
    ]
    components = sum(
        len(set(failover.component[own].tolist())) for own in (failover.exposed, doubly)
    )
    return components + len(_newly_exposed(placement))


def _newly_exposed(placement: Placement) -> Ints:
    """The machines that have become unsafe, alone or with others.

    An empty machine was safe only because it had nothing to lose. So it counts as having been as
    exposed as any of its component.
    """
    instance = placement.instance
    after = failover_of(placement)
    if not after.exposed.size:
        return after.exposed
    component = after.component
    was_empty = ~Placement(instance, instance.assignment).in_use

    def are_new(exposed: Ints, exposed_before: Ints) -> Ints:
        was_exposed = was_empty & np.isin(component, component[exposed_before])
        was_exposed[exposed_before] = True
        return np.extract(~was_exposed[exposed], exposed)

    before, before_alone = unsafe_today(instance)
    return np.union1d(are_new(after.exposed, before), are_new(after.exposed_alone, before_alone))


def unsafe_today(instance: Instance) -> tuple[Ints, Ints]:
    """The machines that a solution may leave exposed, and those that it may leave so alone.

    Where the original is broken, restarts are refused for a rule that was broken before them.
    A machine that has room for its restarts today must not lose it on that account.
    """
    today = original_failover(instance)
    if not needs_repair(instance):
        return today.exposed, today.exposed_alone
    return (
        np.intersect1d(today.exposed, today.stranding),
        np.intersect1d(today.exposed_alone, today.stranding_alone),
    )


def describe_exposure(placement: Placement, machines: Ints) -> str:
    """A sentence on some machines that are exposed, without its full stop."""
    failover = failover_of(placement)
    alone = machines[np.isin(machines, failover.exposed_alone)]
    if alone.size:
        return _describe_single_failures(placement, failover, alone)
    return _describe_wide_failure(placement, failover, machines)


def _describe_single_failures(placement: Placement, failover: Failover, machines: Ints) -> str:
    labels = labels_of(placement.instance)
    which = labels.listed("machine", machines)
    if len(machines) > 1:
        which = f"one of {which}"
    if np.isin(machines, failover.undecided).any():
        sentence = _undecided(placement, which)
    else:
        sentence = f"If {which} fails, some of its {labels.words.processes} cannot restart"
    stranded = failover.stranded_alone
    return sentence + _examples(placement, stranded[np.isin(placement.machine[stranded], machines)])


def _describe_wide_failure(placement: Placement, failover: Failover, machines: Ints) -> str:
    """It names one scenario, if possible one of theirs that is certain to strand something."""
    labels = labels_of(placement.instance)
    words = labels.words
    components = failover.component[machines]
    outcomes = [
        outcome
        for outcome in failover.unsurvived
        if failover.component[outcome.scenario.machines[0]] in components
    ]
    if not outcomes:
        count = protection_of(placement.instance, machines[0]).count
        return (
            f"It is not shown that the failure of any {count} {words.machines} is survived: there "
            "are too many sets to try, and too little room is free to show it without trying"
        )
    outcome = min(
        outcomes,
        key=lambda each: (each.is_undecided, not np.isin(machines, each.scenario.machines).any()),
    )
    which = labels.listed("machine", outcome.scenario.machines)
    if outcome.scenario.domain:
        which = f"the {words.machines} with {outcome.scenario.domain}"
    if outcome.is_undecided:
        sentence = _undecided(placement, f"{which} at once")
    else:
        sentence = f"If {which} fail at once, some of their {words.processes} cannot restart"
    return sentence + _examples(placement, outcome.stranded)


def _undecided(placement: Placement, which: str) -> str:
    return (
        f"It could not be decided whether the failure of {which} is survived: no restart was "
        f"found for some {labels_of(placement.instance).words.processes}"
    )


def _examples(placement: Placement, stranded: Ints) -> str:
    if not stranded.size:
        return ""
    return (
        f", such as {labels_of(placement.instance).listed('process', stranded[:NAMED_PROCESSES])}"
    )
